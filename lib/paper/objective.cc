#include <gnuradio/skts/paper/kalman.h>
#include <gnuradio/skts/paper/objective.h>

#include <algorithm>

namespace skts::paper {

template <class Scalar>
void ObjectiveTerm<Scalar>::add(Objective& sum, double weight, const Block& adjoint, const Block& y,
                                const Block& mean, const Block& covariance) {
  using Eigen::numext::conj;
  const Index taps = mean.rows();
  matched_.setZero(taps, kColumns<Scalar>);
  Kernels<Scalar>::add_ab(matched_, 1, adjoint, y);
  gram_.setZero(taps, taps);
  Kernels<Scalar>::add_abh(gram_, weight, adjoint, adjoint, true);
  for (Index j = 0; j < taps; ++j) {
    sum.d[j] += 2 * weight * std::real(std::conj(entry(matched_, j)) * entry(mean, j));
#pragma omp simd
    for (Index i = j; i < taps; ++i) {
      Scalar moment = covariance(i, j);
      for (Index c = 0; c < kColumns<Scalar>; ++c) moment += mean(i, c) * conj(mean(j, c));
      sum.phi(i, j) += std::real(conj(gram_(i, j)) * moment);
    }
  }
}

template class ObjectiveTerm<double>;
template class ObjectiveTerm<Complex>;

Vec rough_variances(const Measurements& measurements, Index pool) {
  const Index taps = measurements.taps(), total = measurements.snapshots();
  const Index groups = std::max<Index>(1, total / std::max<Index>(1, pool));
  const Support all = all_taps(taps);
  Vec sum = Vec::Zero(taps), terms = sum, energy;
  CMat adjoint, y, matched;
  for (Index group = 0; group < groups; ++group) {
    matched.setZero(taps, 1);
    energy.setZero(taps);
    for (Index t = total * group / groups; t < total * (group + 1) / groups; ++t) {
      measurements.load(t, all, adjoint, y);
      Kernels<Complex>::add_ab(matched, 1, adjoint, y);
      for (Index n = 0; n < adjoint.cols(); ++n) energy += adjoint.col(n).cwiseAbs2();
    }
    for (Index m = 0; m < taps; ++m) {
      if (energy[m] == 0) continue;  // These snapshots do not see the tap.
      sum[m] += std::norm(matched(m, 0) / energy[m]);
      terms[m] += 1;
    }
  }
  return sum.cwiseQuotient(terms.cwiseMax(1));
}

Vec column_energies(const Measurements& measurements) {
  const Support all = all_taps(measurements.taps());
  Vec energy = Vec::Zero(measurements.taps());
  CMat adjoint, y;
  for (Index t = 0; t < measurements.snapshots(); ++t) {
    measurements.load(t, all, adjoint, y);
    for (Index n = 0; n < adjoint.cols(); ++n) energy += adjoint.col(n).cwiseAbs2();
  }
  return energy;
}

}  // namespace skts::paper
