#include <gnuradio/skts/paper/kalman.h>

#include <algorithm>

namespace skts::paper {
namespace {

// Rows are taken in groups of at most this many, which is exact and keeps the cost linear in N.
constexpr Index kGroup = 48;

}  // namespace

template <class Scalar>
void KalmanFilter<Scalar>::start(Block covariance) {
  covariance_ = std::move(covariance);
  mean_.setZero(covariance_.rows(), kColumns<Scalar>);
  log_likelihood_ = 0;
}

template <class Scalar>
void KalmanFilter<Scalar>::predict(const Decay& decay) {
  for (Index j = 0; j < mean_.rows(); ++j) {
    mean_.row(j) *= decay.a[j];
    covariance_.col(j).array() *= decay.a[j] * decay.a.array();
    covariance_(j, j) += decay.v[j];
  }
}

template <class Scalar>
void KalmanFilter<Scalar>::predict(const Block& transition, const Block& drive) {
  using K = Kernels<Scalar>;
  residual_.setZero(mean_.rows(), mean_.cols());
  K::add_ab(residual_, 1, transition, mean_);
  mean_ = residual_;
  cross_.setZero(mean_.rows(), mean_.rows());
  K::add_ab(cross_, 1, transition, covariance_);
  covariance_ = drive;
  K::add_abh(covariance_, 1, cross_, transition, true);
  K::mirror(covariance_);
}

template <class Scalar>
void KalmanFilter<Scalar>::correct(const Block& adjoint, const Block& y, double noise_var,
                                   std::vector<Correction<Scalar>>* record, const Poll& poll) {
  using K = Kernels<Scalar>;
  const Index taps = mean_.rows(), total = y.rows(), groups = (total + kGroup - 1) / kGroup;
  for (Index group = 0; group < groups; ++group) {
    if (poll) poll();
    const Index first = total * group / groups, size = total * (group + 1) / groups - first;
    const auto rows = adjoint.middleCols(first, size);

    cross_.setZero(taps, size);  // P B^H
    K::add_ab(cross_, 1, covariance_, rows);
    whitener_.setZero(size, size);  // B P B^H + noise_var I, and then L^-1
    whitener_.diagonal().setConstant(noise_var);
    K::add_ahb(whitener_, 1, rows, cross_);
    const double log_det = cholesky(whitener_, noise_var);
    invert_lower(whitener_);
    residual_ = y.middleRows(first, size);  // y - B s
    K::add_ahb(residual_, -1, rows, mean_);

    Correction<Scalar>& step = record ? record->emplace_back() : last_;
    step.innovation.setZero(size, kColumns<Scalar>);
    K::add_ab(step.innovation, 1, whitener_, residual_);
    step.gain.setZero(taps, size);
    K::add_abh(step.gain, 1, cross_, whitener_);
    if (record) {
      step.rows.setZero(taps, size);
      K::add_abh(step.rows, 1, rows, whitener_);
    }

    K::add_ab(mean_, 1, step.gain, step.innovation);          // s += G e
    K::add_abh(covariance_, -1, step.gain, step.gain, true);  // P -= G G^H
    K::mirror(covariance_);
    log_likelihood_ -= step.innovation.squaredNorm() + log_det + size * std::log(kPi);
  }
}

template class KalmanFilter<double>;
template class KalmanFilter<Complex>;

}  // namespace skts::paper
