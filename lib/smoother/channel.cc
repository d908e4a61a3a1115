#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/smoother/channel.h>

namespace skts {
namespace {

constexpr Index kStrip = 1024;  // carriers evaluated at a time, which bounds the work space

template <class Scalar>
using Strip = Eigen::Map<Matrix<Scalar>, 0, Eigen::OuterStride<>>;

// The power of the paths that the residual shows outside the delay range.
double stray_power(const OfdmOperator& op, const Posterior& posterior) {
  const CMat filters = periodogram_filters(posterior);
  const Eigen::ArrayXf heights = op.scan_outside(posterior.residual, filters).power().rowwise().sum();
  double total = 0;
  for (const double height : heights) {
    const double excess = height / op.grid_energy(0) - filters.cols();
    if (excess > kStrayDeviations * std::sqrt(filters.cols()) + kStrayMargin) total += excess;
  }
  return total * op.step() / op.resolution / (posterior.precision * op.grid_energy(0));
}

// exp(-2 pi i carriers delays / fft_len), (C, K).
template <class Real>
Matrix<std::complex<Real>> steering(const Vec& delays, Index fft_len,
                                    const Eigen::Ref<const IVec>& carriers) {
  const Index count = carriers.size();
  const std::int64_t first = carriers.minCoeff(), last = carriers.maxCoeff();
  const bool consecutive = ((carriers.tail(count - 1) - carriers.head(count - 1)).array() == 1).all();
  Matrix<std::complex<Real>> result(count, delays.size());
  Phasor phasor;
  for (Index k = 0; k < delays.size(); ++k) {
    phasor.reset(-kTau * delays(k) / static_cast<double>(fft_len), first, last);
    if (consecutive) phasor.fill(result.col(k).data(), count);
    for (Index c = 0; c < count && !consecutive; ++c) result(c, k) = std::complex<Real>(phasor(carriers(c)));
  }
  return result;
}

// The symbol at or before `time` and the fraction of the way to the next, clamped to the batch.
std::pair<Index, double> locate(const std::vector<double>& times, double time) {
  const Index t = std::upper_bound(times.begin() + 1, times.end() - 1, time) - times.begin() - 1;
  return {t, std::clamp((time - times[t]) / (times[t + 1] - times[t]), 0.0, 1.0)};
}

}  // namespace

ChannelModel::ChannelModel(const OfdmProblem& problem, const Posterior& found, const Posterior& p)
    : fft_len(problem.ofdm.fft_len),
      paths(p.model.paths()),
      positions(p.model.atom_positions()),
      powers(found.realised_powers() * std::pow(problem.unit(), 2)),
      mixing(p.mixing * problem.unit()),
      active((p.snr.array() > kFaintMode).count()),
      dynamics(p.model.dynamics),
      timing(p.model.timing),
      origin(problem.origin),
      span(problem.bases.span),
      noise(p.model.noise * problem.scale * problem.scale),
      phase_variance(p.model.phase_error.variance),
      doppler(problem.known.doppler.value_or(std::hypot(dynamics.doppler, dynamics.decay / kTau))) {
  // A cluster spread already stands for the errors of the delays.
  const double learned = (&found == &p ? paths : 0) + timing.parameters() + 0.5 * p.model.phase_error.dof;
  inflation = 1 + learned / std::max(p.dof, 1.0);
  // With no path found, one that is just too weak to detect may still be there.
  const double hidden =
      p.atoms() ? 0 : std::log(problem.op->delay_bins()) / (p.precision * problem.op->grid_energy(0));
  missing = (stray_power(problem.ofdm, p) + hidden) * std::pow(problem.unit(), 2);
}

// H(t, c) = sum_k gains(t, k) exp(-2 pi i c (positions(k) + shifts(t)) / fft_len)
template <class Real>
void Channel::response(const IVec& carriers, const Vec& at, std::complex<Real>* out) const {
  using Scalar = std::complex<Real>;
  const Index width = carriers.size();
  const Matrix<Scalar> right = gains(at).transpose().cast<Scalar>();
  const Vec shifts = model->shifts(at);
  const double common = at.size() ? shifts(0) : 0;
  std::fill_n(out, width * at.size(), 0);
  for (Index first = 0; first < width; first += kStrip) {
    const auto strip = carriers.segment(first, std::min(kStrip, width - first));
    Kernels<Scalar>::add_ab(Strip<Scalar>(out + first, strip.size(), at.size(), Eigen::OuterStride<>(width)),
                            1, steering<Real>(model->positions.array() + common, model->fft_len, strip),
                            right);
  }
  Matrix<Scalar> ramp;
  for (Index t = 1; t < at.size() && width > 0; ++t) {
    if (shifts(t) == common) continue;
    if (shifts(t) != shifts(t - 1))
      ramp = steering<Real>(Vec::Constant(1, shifts(t) - common), model->fft_len, carriers);
    for (Index c = 0; c < width; ++c) out[t * width + c] *= ramp(c);
  }
}

// missing + sum_m |(steering mixing)(c, m)|^2 min(1, inflation variances(t, m))
template <class Real>
void Channel::error_var(const IVec& carriers, const Vec& at, Real* out) const {
  using Scalar = std::complex<Real>;
  const Index width = carriers.size();
  const Matrix<Real> right = (model->inflation * variances(at)).cwiseMin(1).transpose().cast<Real>();
  const Matrix<Scalar> mixing = model->mixing.cast<Scalar>();
  std::fill_n(out, width * at.size(), static_cast<Real>(model->missing));
  for (Index first = 0; first < width; first += kStrip) {
    const auto strip = carriers.segment(first, std::min(kStrip, width - first));
    Matrix<Scalar> shapes = Matrix<Scalar>::Zero(strip.size(), mixing.cols());
    Kernels<Scalar>::add_ab(shapes, 1, steering<Real>(model->positions, model->fft_len, strip), mixing);
    Kernels<Real>::add_ab(Strip<Real>(out + first, strip.size(), at.size(), Eigen::OuterStride<>(width)), 1,
                          Matrix<Real>(shapes.cwiseAbs2()), right);
  }
}

template void Channel::response(const IVec&, const Vec&, std::complex<float>*) const;
template void Channel::response(const IVec&, const Vec&, std::complex<double>*) const;
template void Channel::error_var(const IVec&, const Vec&, float*) const;
template void Channel::error_var(const IVec&, const Vec&, double*) const;

BatchChannel::BatchChannel(const OfdmProblem& problem, const Posterior& found, const Posterior& p)
    : basis_(p.basis),
      weights_(scale_columns(p.weights, Vec(problem.unit() * p.root_powers))),
      variances_(p.variances),
      phases_(p.model.phase_error.phases) {
  model = std::make_shared<ChannelModel>(problem, found, p);
  for (const double time : problem.times()) times.push_back(time + problem.origin);
}

CMat BatchChannel::gains(const Vec& at) const {
  const Vec local = at.array() - model->origin;
  CMat result = product(basis_->at(local, weights_.rows()), weights_);
  for (Index i = 0; i < at.size(); ++i) {
    double phase = kTau * model->dynamics.cfo * local(i);
    if (phases_.size()) {
      const auto [t, fraction] = locate(times, at(i));
      phase += phases_(t) + fraction * (phases_(t + 1) - phases_(t));
    }
    if (phase != 0) result.row(i) *= cis(phase);
  }
  return result;
}

Mat BatchChannel::variances(const Vec& at) const {
  const Mat squares = basis_->at(at.array() - model->origin, weights_.rows()).cwiseAbs2();
  Vec unseen = (1 - squares.rowwise().sum().array()).max(0);
  // The common phase is a Brownian bridge, or a free walk outside the batch.
  for (Index i = 0; i < at.size() && phases_.size(); ++i) {
    const auto [t, fraction] = locate(times, at(i));
    const double outside = std::max({times.front() - at(i), at(i) - times.back(), 0.0});
    unseen(i) += model->phase_variance * (fraction * (1 - fraction) * (times[t + 1] - times[t]) + outside);
  }
  return product(squares, variances_).colwise() + unseen;
}

}  // namespace skts
