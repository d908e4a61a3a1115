#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/smoother/channel.h>

namespace skts {
namespace {

constexpr Index kStrip = 2048;   // carriers evaluated at a time, which bounds the work space
constexpr Index kFewTimes = 10;  // with more, the atoms' rows are worth making

template <class Scalar>
using Strip = Eigen::Map<Matrix<Scalar>, 0, Eigen::OuterStride<>>;

bool is_run(const Eigen::Ref<const IVec>& carriers) {
  std::int64_t faults = carriers.size() == 0;
  for (Index c = 1; c < carriers.size(); ++c) faults |= carriers(c) - carriers(c - 1) - 1;
  return faults == 0;
}

// exp(-2 pi i carriers delays / fft_len), (C, K).
template <class Real>
Matrix<std::complex<Real>> atom_rows(const Vec& delays, Index fft_len,
                                     const Eigen::Ref<const IVec>& carriers) {
  const Index count = carriers.size();
  const std::int64_t first = carriers.minCoeff(), last = carriers.maxCoeff();
  const bool consecutive = is_run(carriers);
  Matrix<std::complex<Real>> result(count, delays.size());
  Phasor phasor;
  for (Index k = 0; k < delays.size(); ++k) {
    phasor.reset(-kTau * delays(k) / static_cast<double>(fft_len), first, last);
    if (consecutive) phasor.fill(result.col(k).data(), count);
    for (Index c = 0; c < count && !consecutive; ++c) result(c, k) = std::complex<Real>(phasor(carriers(c)));
  }
  return result;
}

// Complex columns, each as a column of real parts and then one of imaginary parts.
template <class Real>
void multiply(Real* out, const Real* a, const Real* b, Index size) {
#pragma omp simd
  for (Index k = 0; k < size; ++k) {
    const Real re = a[k] * b[k] - a[size + k] * b[size + k], im = a[k] * b[size + k] + a[size + k] * b[k];
    out[k] = re, out[size + k] = im;
  }
}

// Sets `count` such columns to start step^n, entry by entry. Doubling keeps the rounding errors from adding
// up.
template <class Real>
void fill_powers(Real* table, Index count, const Mat& start, Mat& step) {
  const Index size = step.rows();
  std::copy_n(start.data(), 2 * size, table);
  Matrix<Real> by;
  for (Index done = 1; done < count; done *= 2, multiply(step.data(), step.data(), step.data(), size)) {
    by = step.cast<Real>();
    for (Index n = 0; n < std::min(done, count - done); ++n)
      multiply(table + 2 * size * (done + n), table + 2 * size * n, by.data(), size);
  }
}

// out(c, t) = sum_k gains(k, t) exp(-2 pi i (first + c) delays(k) / fft_len). With few times the atoms' rows
// would cost more than their product. So the run is cut into pieces, and the gains take the phasors of each
// one's middle. Those of the kHalf offsets to each side are conjugate, which leaves a real product.
template <class Scalar>
void fill_run(const Vec& delays, Index fft_len, const CMat& gains, std::int64_t first, Strip<Scalar> out) {
  using Real = typename Scalar::value_type;
  constexpr Index kHalf = 16;
  const Index atoms = delays.size(), width = out.rows(), pieces = (width - 1) / (2 * kHalf) + 1;
  Mat half(atoms, 2), step(atoms, 2), middle(atoms, 2), start(atoms, 2);
  for (Index k = 0; k < atoms; ++k) {
    const Complex value = cis(-kPi / static_cast<double>(fft_len) * delays(k));
    half(k, 0) = value.real(), half(k, 1) = value.imag();
  }
  // The first middle lies an odd number of half carriers from zero.
  const std::int64_t halves = 2 * (first + kHalf) - 1;
  middle = step = half;
  for (std::int64_t bits = std::abs(halves) / 2; bits > 0; bits /= 2) {
    multiply(step.data(), step.data(), step.data(), atoms);
    if (bits % 2) multiply(middle.data(), middle.data(), step.data(), atoms);
  }
  if (halves < 0) middle.col(1) *= -1;

  Matrix<Real> fine(atoms, 2 * kHalf), coarse(atoms, 2 * pieces * gains.cols());
  multiply(step.data(), half.data(), half.data(), atoms);
  fill_powers(fine.data(), kHalf, half, step);
  multiply(step.data(), step.data(), step.data(), atoms);
  for (Index t = 0; t < gains.cols(); ++t) {
    start.col(0) = gains.col(t).real(), start.col(1) = gains.col(t).imag();
    multiply(start.data(), start.data(), middle.data(), atoms);
    fill_powers(coarse.data() + 2 * atoms * pieces * t, pieces, start, half = step);
  }
  Matrix<Real> sums = Matrix<Real>::Zero(2 * kHalf, coarse.cols());
  Kernels<Real>::add_ahb(sums, 1, fine, coarse);
  for (Index n = 0; n < pieces * gains.cols(); ++n) {
    const Real *re = &sums(0, 2 * n), *im = &sums(0, 2 * n + 1);
    const Index top = n % pieces * 2 * kHalf;
    Scalar* to = &out(top, n / pieces);
    for (Index j = 0; j < kHalf; ++j) {
      if (top + kHalf - 1 - j < width)
        to[kHalf - 1 - j] = {re[2 * j] + im[2 * j + 1], im[2 * j] - re[2 * j + 1]};
      if (top + kHalf + j < width) to[kHalf + j] = {re[2 * j] - im[2 * j + 1], im[2 * j] + re[2 * j + 1]};
    }
  }
}

// Likewise for any carriers.
template <class Scalar>
void fill_rows(const Vec& delays, Index fft_len, const CMat& gains, const Eigen::Ref<const IVec>& carriers,
               Strip<Scalar> out) {
  if (gains.cols() <= kFewTimes && is_run(carriers))
    return fill_run(delays, fft_len, gains, carriers(0), out);
  Kernels<Scalar>::add_ab(out.setZero(), 1, atom_rows<typename Scalar::value_type>(delays, fft_len, carriers),
                          Matrix<Scalar>(gains.cast<Scalar>()));
}

// The symbol at or before `time` and the fraction of the way to the next, clamped to the batch.
std::pair<Index, double> locate(const std::vector<double>& times, double time) {
  const Index t = std::upper_bound(times.begin() + 1, times.end() - 1, time) - times.begin() - 1;
  return {t, std::clamp((time - times[t]) / (times[t + 1] - times[t]), 0.0, 1.0)};
}

// A root of the modes' covariance at each symbol, with its own pilots in place of its share of the batch's.
std::vector<CMat> symbol_roots(const Operator& op, const Posterior& p, Index beam) {
  const Index modes = p.snr.size();
  if (op.diversity == 0 || op.ports > 1 || modes == 0 || modes > kMaxOwnModes || p.eigenmodes->borrowed())
    return {};
  const Mat variances =
      product(Mat(p.functions.cwiseAbs2()), Mat(p.variances.middleRows(beam * p.rank(), p.rank())));
  const double level = p.levels(beam);
  Indices outliers = p.model.outliers;
  for (Index& row : outliers) row -= beam * op.lanes() * kLanes;
  std::vector<CMat> roots(op.symbols());
  for (Index t = 0; t < op.symbols(); ++t) {
    if (level * op.share(t) * p.snr(0) * variances(t, 0) < kOwnShare) continue;
    const CMat columns = product(op.rows(p.geometry->atoms, t, outliers), p.mixing);
    CMat precision = inner(columns, columns) / (p.model.noise / level);
    for (Index m = 0; m < modes; ++m)
      precision(m, m) += std::max(1 / variances(t, m) - level * op.share(t) * p.snr(m), 1.0);
    cholesky(precision, 1);
    invert_lower(precision);
    roots[t] = precision.adjoint();
  }
  return roots;
}

}  // namespace

CMat Channel::steering(const IVec& carriers) const {
  return atom_rows<double>(model->positions, model->fft_len, carriers);
}

const CMat* Channel::root(double time) const {
  if (roots_.empty()) return nullptr;
  const Index t = model->holder(times, time);
  return roots_[t].size() && std::abs(time - times[t]) <= kSameTime * model->spacing ? &roots_[t] : nullptr;
}

Vec Channel::extrapolation_variances(const IVec& carriers) const {
  const Extrapolation& known = model->extrapolation;
  const Index paths = known.slopes.rows();
  const Indices beyond = select(paths ? carriers.size() : 0, [&](Index c) {
    return carriers(c) < known.first || carriers(c) > known.last;
  });
  if (beyond.empty()) return {};
  IVec outer(count(beyond));
  for (Index c = 0; c < outer.size(); ++c) outer(c) = carriers(beyond[c]);
  const CMat rows = steering(outer);
  CMat errors = scale_rows(Vec(outer.cast<double>()), product(CMat(rows.leftCols(paths)), known.slopes));
  Kernels<Complex>::add_ab(errors, -1, rows, known.absorbed);
  Vec result = Vec::Zero(carriers.size());
  for (Index c = 0; c < outer.size(); ++c)
    result(beyond[c]) = std::min(errors.row(c).squaredNorm(), model->profile.power());
  return result;
}

Mat Channel::joint_variances(const IVec& carriers, const Vec& at) const {
  Mat result;
  CMat shapes;
  for (Index t = 0; t < at.size(); ++t) {
    const CMat* own = root(at(t));
    if (!own) continue;
    if (result.size() == 0) {
      shapes = product(steering(carriers), model->mixing);
      result.setZero(carriers.size(), at.size());
    }
    result.col(t) = model->inflation * product(shapes, *own).rowwise().squaredNorm();
  }
  return result;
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
  const double outside = std::max({times.front() - time, time - times.back(), 0.0});
  double change = m.unseen_fading(outside);
  if (m.jitter.kinds()) {
    const double since = m.times[m.holder(m.times, time)];
    change += std::binary_search(m.thin.begin(), m.thin.end(), since) ? m.jitter_power
                                                                      : m.jitter_change(time - since);
  }
  if (m.phases.size() == 0) return change;
  const auto [t, fraction] = locate(m.times, time);
  return change + m.phase_variance * (fraction * (1 - fraction) * (m.times[t + 1] - m.times[t]) + outside);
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
  const auto [functions, weights] = gains(at);
  const bool factored = functions.size() > 0;
  CMat turned = factored ? CMat(functions.cast<Complex>()) : weights;
  Vec shifts(at.size());
  for (Index t = 0; t < at.size(); ++t) {
    const Offset own = offset(at(t));
    shifts(t) = own(kDelay);
    if (const Complex exponent(own(kLogGain), own(kPhase)); exponent != 0.0)
      turned.row(t) *= std::exp(exponent);
  }
  const double common = at.size() ? shifts(0) : 0;
  const Vec delays = model->positions.array() + common;
  const CMat right = factored ? weights.transpose() : CMat(turned.transpose());
  for (Index first = 0; first < width; first += kStrip) {
    const auto strip = carriers.segment(first, std::min(kStrip, width - first));
    Strip<Scalar> part(out + first, strip.size(), at.size(), Eigen::OuterStride<>(width));
    Matrix<Scalar> shapes(strip.size(), functions.cols());
    const Strip<Scalar> each(shapes.data(), strip.size(), shapes.cols(), Eigen::OuterStride<>(strip.size()));
    fill_rows(delays, model->fft_len, right, strip, factored ? each : part);
    if (factored)
      Kernels<Scalar>::add_ab(part.setZero(), 1, shapes, Matrix<Scalar>(turned.transpose().cast<Scalar>()));
  }
  Matrix<Scalar> ramp;
  for (Index t = 1; t < at.size() && width > 0; ++t) {
    if (shifts(t) == common) continue;
    if (shifts(t) != shifts(t - 1))
      ramp = atom_rows<Real>(Vec::Constant(1, shifts(t) - common), model->fft_len, carriers);
    for (Index c = 0; c < width; ++c) out[t * width + c] *= ramp(c);
  }
}

// gain(t)^2 (missing + extrapolation + joint + sum_m |(steering mixing)(c, m)|^2 min(1, inflation
// variances(t, m)))
template <class Real>
void Channel::error_var(const IVec& carriers, const Vec& at, Real* out) const {
  using Scalar = std::complex<Real>;
  const Index width = carriers.size();
  Mat unsure = variances(at);
  for (Index t = 0; t < at.size(); ++t) {
    if (root(at(t))) unsure.row(t).setZero();
    unsure.row(t).array() += wander_variance(at(t));
  }
  const Matrix<Real> right = (model->inflation * unsure).cwiseMin(1).transpose().cast<Real>();
  const Matrix<Scalar> mixing = model->mixing.cast<Scalar>();
  std::fill_n(out, width * at.size(), static_cast<Real>(model->missing));
  for (Index first = 0; first < width; first += kStrip) {
    const auto strip = carriers.segment(first, std::min(kStrip, width - first));
    const Vec outer = extrapolation_variances(strip);
    for (Index t = 0; t < at.size(); ++t) {
      for (Index c = 0; c < outer.size(); ++c) out[t * width + first + c] += static_cast<Real>(outer(c));
    }
    const Mat joint = joint_variances(strip, at);
    for (Index t = 0; t < joint.cols(); ++t) {
      for (Index c = 0; c < joint.rows(); ++c) out[t * width + first + c] += static_cast<Real>(joint(c, t));
    }
    if (right.isZero(0)) continue;
    Matrix<Scalar> shapes = Matrix<Scalar>::Zero(strip.size(), mixing.cols());
    Kernels<Scalar>::add_ab(shapes, 1, atom_rows<Real>(model->positions, model->fft_len, strip), mixing);
    Kernels<Real>::add_ab(Strip<Real>(out + first, strip.size(), at.size(), Eigen::OuterStride<>(width)), 1,
                          Matrix<Real>(shapes.cwiseAbs2()), right);
  }
  // Wrong jitter misses by up to twice the power that the channel has, whatever its prior.
  for (Index t = 0; t < at.size() && model->jitter.kinds(); ++t) {
    const auto least = static_cast<Real>(std::min(wander_variance(at(t)), 2.0) * model->profile.power());
    const auto level = static_cast<Real>(std::exp(2 * wander(at(t))(kLogGain)));
    for (Index c = 0; c < width; ++c) out[t * width + c] = level * std::max(out[t * width + c], least);
  }
}

template void Channel::response(const IVec&, const Vec&, std::complex<float>*) const;
template void Channel::response(const IVec&, const Vec&, std::complex<double>*) const;
template void Channel::error_var(const IVec&, const Vec&, float*) const;
template void Channel::error_var(const IVec&, const Vec&, double*) const;

Channels BatchChannel::of_branches(const OfdmProblem& problem, const Posterior& found, const Posterior& p) {
  const auto shared = std::make_shared<ChannelModel>(problem, found, p);
  const CMat weights = scale_columns(p.weights, Vec(problem.unit() * p.root_powers));
  Channels channels;
  const BatchChannel* last = nullptr;
  for (Index l = 0, rank = p.rank(); l < p.branches(); ++l) {
    auto own = std::make_unique<BatchChannel>(shared, p.basis, weights.middleRows(l * rank, rank),
                                              p.variances.middleRows(l * rank, rank));
    const bool alike = last && p.levels(l) == p.levels(l - 1) && p.model.outliers.empty();
    own->roots_ = alike ? last->roots_ : symbol_roots(*problem.op, p, l);
    last = own.get();
    channels.push_back(std::move(own));
  }
  return channels;
}

BatchChannel::BatchChannel(std::shared_ptr<const ChannelModel> own, std::shared_ptr<const TimeBasis> basis,
                           CMat weights, Mat variances)
    : basis_(std::move(basis)), weights_(std::move(weights)), variances_(std::move(variances)) {
  model = std::move(own);
  times = model->times;
}

Channel::Gains BatchChannel::gains(const Vec& at) const {
  const Vec lags = at.array() - model->origin;
  const Mat functions = basis_->at(lags, weights_.rows());
  if (!bands.empty()) {
    CMat sum = product(functions, weights_);
    for (const auto& [centre, basis, weights] : bands)
      sum += rotate(kTau * centre * lags, product(basis->at(lags, weights.rows()), weights));
    return {{}, std::move(sum)};
  }
  const bool thinner = 4 * (functions.size() + weights_.size()) < 3 * at.size() * weights_.cols();
  return thinner ? Gains{functions, weights_} : Gains{{}, product(functions, weights_)};
}

Mat BatchChannel::variances(const Vec& at) const {
  const Mat squares = basis_->at(at.array() - model->origin, weights_.rows()).cwiseAbs2();
  const Vec unseen = (1 - squares.rowwise().sum().array()).max(0);
  return product(squares, variances_).colwise() + unseen;
}

}  // namespace skts
