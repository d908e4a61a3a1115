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
      phases(p.model.phase_error.phases),
      jitter(p.model.jitter),
      origin(problem.origin),
      span(problem.bases.span),
      spacing(problem.bases.spacing),
      noise(p.model.noise * problem.scale * problem.scale),
      phase_variance(p.model.phase_error.variance),
      doppler(problem.known.doppler.value_or(std::hypot(dynamics.doppler, dynamics.decay / kTau))) {
  for (const double time : problem.times()) times.push_back(time + origin);
  for (Index t = 0; t < count(times) && jitter.has(kDelay); ++t) {
    if (problem.op->counts[t] < kLeastDelayPilots) thin.push_back(times[t]);
  }
  // Over a flat band, a delay of one bin turns the carriers by a uniform phase.
  const Offset turns(std::pow(kPi / problem.op->resolution, 2) / 3, 1, 1);
  jitter_power = -2 * std::expm1(-jitter.variances.dot(turns));
  // A cluster spread already stands for the errors of the delays.
  const double learned = (&found == &p ? paths : 0) + timing.parameters() + 0.5 * p.model.phase_error.dof;
  inflation = 1 + learned / std::max(p.dof, 1.0);
  // With no path found, one that is just too weak to detect may still be there.
  const double hidden =
      p.atoms() ? 0 : std::log(problem.op->delay_bins()) / (p.precision * problem.op->grid_energy(0));
  // Each real parameter of the jitter takes in half an observation's noise.
  const double fitted = 0.5 * jitter.dof / (p.precision * problem.op->grid_energy(0));
  missing = (stray_power(problem.ofdm, p) + hidden + fitted) * std::pow(problem.unit(), 2);
}

Index ChannelModel::holder(const std::vector<double>& symbols, double time) const {
  return std::upper_bound(symbols.begin() + 1, symbols.end(), time + kSameTime * spacing) - symbols.begin() -
         1;
}

Offset Channel::wander(double time) const {
  const ChannelModel& m = *model;
  Offset result = Offset::Zero();
  if (m.jitter.kinds()) result = m.jitter.values.row(m.holder(m.times, time));
  if (m.phases.size()) {
    const auto [t, fraction] = locate(m.times, time);
    result(kPhase) += m.phases(t) + fraction * (m.phases(t + 1) - m.phases(t));
  }
  return result;
}

// The common phase is a Brownian bridge, or a free walk outside the batch.
double Channel::wander_variance(double time) const {
  const ChannelModel& m = *model;
  double jittered = 0;
  if (m.jitter.kinds()) {
    const double since = m.times[m.holder(m.times, time)];
    jittered = std::binary_search(m.thin.begin(), m.thin.end(), since) ? m.jitter_power
                                                                       : m.jitter_change(time - since);
  }
  if (m.phases.size() == 0) return jittered;
  const auto [t, fraction] = locate(m.times, time);
  const double outside = std::max({m.times.front() - time, time - m.times.back(), 0.0});
  return jittered + m.phase_variance * (fraction * (1 - fraction) * (m.times[t + 1] - m.times[t]) + outside);
}

Mat Channel::offsets(const Vec& at) const {
  Mat result(at.size(), kOffsetKinds);
  for (Index t = 0; t < at.size(); ++t) result.row(t) = offset(at(t)) + model->datum;
  return result;
}

// H(t, c) = gain(t) exp(i phase(t)) sum_k gains(t, k) exp(-2 pi i c (positions(k) + delay(t)) / fft_len)
template <class Real>
void Channel::response(const IVec& carriers, const Vec& at, std::complex<Real>* out) const {
  using Scalar = std::complex<Real>;
  const Index width = carriers.size();
  CMat turned = gains(at);
  Vec shifts(at.size());
  for (Index t = 0; t < at.size(); ++t) {
    const Offset own = offset(at(t));
    shifts(t) = own(kDelay);
    if (const Complex exponent(own(kLogGain), own(kPhase)); exponent != 0.0)
      turned.row(t) *= std::exp(exponent);
  }
  const Matrix<Scalar> right = turned.transpose().cast<Scalar>();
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

// gain(t)^2 (missing + sum_m |(steering mixing)(c, m)|^2 min(1, inflation variances(t, m)))
template <class Real>
void Channel::error_var(const IVec& carriers, const Vec& at, Real* out) const {
  using Scalar = std::complex<Real>;
  const Index width = carriers.size();
  Mat unsure = variances(at);
  for (Index t = 0; t < at.size(); ++t) unsure.row(t).array() += wander_variance(at(t));
  const Matrix<Real> right = (model->inflation * unsure).cwiseMin(1).transpose().cast<Real>();
  const Matrix<Scalar> mixing = model->mixing.cast<Scalar>();
  std::fill_n(out, width * at.size(), static_cast<Real>(model->missing));
  for (Index first = 0; first < width; first += kStrip) {
    const auto strip = carriers.segment(first, std::min(kStrip, width - first));
    Matrix<Scalar> shapes = Matrix<Scalar>::Zero(strip.size(), mixing.cols());
    Kernels<Scalar>::add_ab(shapes, 1, steering<Real>(model->positions, model->fft_len, strip), mixing);
    Kernels<Real>::add_ab(Strip<Real>(out + first, strip.size(), at.size(), Eigen::OuterStride<>(width)), 1,
                          Matrix<Real>(shapes.cwiseAbs2()), right);
  }
  // Wrong jitter misses by up to twice the power that the channel has, whatever its prior.
  for (Index t = 0; t < at.size() && model->jitter.kinds(); ++t) {
    const auto least = static_cast<Real>(std::min(wander_variance(at(t)), 2.0) * model->powers.sum());
    const auto level = static_cast<Real>(std::exp(2 * wander(at(t))(kLogGain)));
    for (Index c = 0; c < width; ++c) out[t * width + c] = level * std::max(out[t * width + c], least);
  }
}

template void Channel::response(const IVec&, const Vec&, std::complex<float>*) const;
template void Channel::response(const IVec&, const Vec&, std::complex<double>*) const;
template void Channel::error_var(const IVec&, const Vec&, float*) const;
template void Channel::error_var(const IVec&, const Vec&, double*) const;

BatchChannel::BatchChannel(const OfdmProblem& problem, const Posterior& found, const Posterior& p)
    : basis_(p.basis),
      weights_(scale_columns(p.weights, Vec(problem.unit() * p.root_powers))),
      variances_(p.variances) {
  model = std::make_shared<ChannelModel>(problem, found, p);
  times = model->times;
}

CMat BatchChannel::gains(const Vec& at) const {
  return product(basis_->at(at.array() - model->origin, weights_.rows()), weights_);
}

Mat BatchChannel::variances(const Vec& at) const {
  const Mat squares = basis_->at(at.array() - model->origin, weights_.rows()).cwiseAbs2();
  const Vec unseen = (1 - squares.rowwise().sum().array()).max(0);
  return product(squares, variances_).colwise() + unseen;
}

}  // namespace skts
