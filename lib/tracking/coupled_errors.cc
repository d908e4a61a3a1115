#include <gnuradio/skts/tracking/mode_errors.h>

namespace skts {

void CoupledErrors::predict(const State& step) {
  const Covariance both = step.lazyProduct(step.adjoint());
  for (Index l = 0; l < reduction_.cols(); l += kOrder) {
    for (Index m = l; m < reduction_.rows(); m += kOrder)
      reduction_.block<kOrder, kOrder>(m, l).array() *= both.array();
  }
}

void CoupledErrors::prepare(const ModeRows& rows, const ModeStates&, const Covariance& stationary,
                            bool afresh) {
  const Index modes = reduction_.rows() / kOrder;
  afresh_ = afresh;
  Meter::add(2 * reduction_.size());
  CMat cross = CMat::Zero(kOrder * modes, modes), among(modes, modes);  // the states with the gains, and P
  for (Index l = 0; l < modes; ++l) {
    for (Index m = l; m < modes && !afresh; ++m) {
      const Covariance block = reduction_.block<kOrder, kOrder>(kOrder * m, kOrder * l);
      cross.block<kOrder, 1>(kOrder * l, m) = -block.colwise().sum().adjoint();
      cross.block<kOrder, 1>(kOrder * m, l) = -block.rowwise().sum();
    }
    cross.block<kOrder, 1>(kOrder * l, l) += stationary.rowwise().sum();
    for (Index m = 0; m < modes; ++m) among(m, l) = cross.block<kOrder, 1>(kOrder * m, l).sum();
    among(l, l) += kLeastVariance;
  }
  CMat a = rows.dense(), spread = product(a, among);
  variances_ = spread.cwiseProduct(a.conjugate()).real().rowwise().sum();
  basis_.resize(0, 0);
  if (a.rows() > kPilotsPerMode * modes) {
    Vec energies;
    eigen(inner(a, a), energies, basis_);
    const double least = modes ? kLeastVariance * energies(0) : 0;
    for (double& energy : energies) energy = energy > least ? 1 / std::sqrt(energy) : 0;
    basis_ = product(a, scale_columns(basis_, energies));
    a = inner(basis_, a), spread = product(a, among);
  }
  Kernels<Complex>::add_abh(whitener_.setIdentity(a.rows(), a.rows()), 1, spread, a, true);
  cholesky(whitener_, 1);
  invert_lower(whitener_);
  Kernels<Complex>::add_abh(gain_.setZero(cross.rows(), a.rows()), 1, cross, product(whitener_, a));
}

double CoupledErrors::solve(const CVec& innovations, CVec& weighted, bool) {
  const bool reduced = basis_.rows() > 0;
  const CMat seen = reduced ? inner(basis_, CMat(innovations)) : CMat(innovations);
  whitened_ = product(whitener_, seen);
  weighted = inner(whitener_, CMat(whitened_));
  if (!reduced) return whitened_.squaredNorm();
  const CVec unseen = innovations - product(basis_, seen);
  weighted = unseen + product(basis_, CMat(weighted));
  return whitened_.squaredNorm() + unseen.squaredNorm();
}

// x += gain whitened, and reduction += gain gain^H.
void CoupledErrors::commit(ModeStates& states) {
  if (afresh_) reduction_.setZero();
  Kernels<Complex>::add_abh(reduction_, 1, gain_, gain_, true);
  const CMat change = product(gain_, CMat(whitened_));
  for (Index m = 0; m < count(states); ++m) {
    states[m].mean += State(change.block<kOrder, 1>(kOrder * m, 0));
    auto own = reduction_.block<kOrder, kOrder>(kOrder * m, kOrder * m);
    for (int j = 0; j < kOrder; ++j) {
      own(j, j) = own(j, j).real();
      for (int l = 0; l < j; ++l) own(l, j) = std::conj(own(j, l));
    }
    states[m].covariance_reduction = own;
  }
}

CMat CoupledErrors::root(Index first, Index active, Index modes) const {
  CMat covariance = CMat::Identity(modes, modes);
  for (Index l = 0; l < active; ++l) {
    for (Index m = l; m < active; ++m)
      covariance(m, l) -= reduction_.block<kOrder, kOrder>(kOrder * (first + m), kOrder * (first + l)).sum();
  }
  cholesky(covariance, kLeastVariance);
  return covariance;
}

}  // namespace skts
