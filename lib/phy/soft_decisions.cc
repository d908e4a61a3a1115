#include <gnuradio/skts/phy/soft_decisions.h>
#include <gnuradio/skts/phy/tuning.h>

#include <set>

namespace skts::phy {
namespace {

// exp(-x) for x >= 0, to within 0.01, as (1 - x / 32)^32. It is cut off before it would underflow.
EIGEN_ALWAYS_INLINE Floats quick_decay(const Floats& x) {
  Floats value = 1 - x.min(16) * (1.f / 32);
  for (int n = 0; n < 5; ++n) value = value.square();
  return value;
}

// Moments of the points x under the weights exp(least - cost), for cost = a |x|^2 + b Re x + c Im x.
struct PointMoments {
  Floats least, total = Floats::Zero(), energy = Floats::Zero();
  Lane mean;
};

EIGEN_ALWAYS_INLINE PointMoments point_moments(const std::vector<Sample>& points, const Floats& a,
                                               const Floats& b, const Floats& c) {
  PointMoments sums;
  sums.least = Floats::Constant(std::numeric_limits<float>::max());
  Floats costs[kMaxPoints];
  for (Index m = 0; m < count(points); ++m) {
    const Sample x = points[m];
    sums.least = sums.least.min(costs[m] = a * std::norm(x) + b * x.real() + c * x.imag());
  }
  for (Index m = 0; m < count(points); ++m) {
    const Sample x = points[m];
    const Floats weight = quick_decay(costs[m] - sums.least);
    sums.total += weight;
    sums.energy += weight * std::norm(x);
    sums.mean = plus(sums.mean, {weight * x.real(), weight * x.imag()});
  }
  return sums;
}

// The same along the real axis.
template <int Levels>
EIGEN_ALWAYS_INLINE PointMoments axis_moments(const float* levels, const Floats& a, const Floats& b) {
  PointMoments sums;
  Floats costs[Levels];
  sums.least = costs[0] = (a * levels[0] + b) * levels[0];
#pragma GCC unroll 8
  for (int m = 1; m < Levels; ++m) sums.least = sums.least.min(costs[m] = (a * levels[m] + b) * levels[m]);
#pragma GCC unroll 8
  for (int m = 0; m < Levels; ++m) {
    const Floats weight = quick_decay(costs[m] - sums.least), moment = weight * levels[m];
    sums.total += weight;
    sums.mean.re += moment;
    sums.energy += moment * levels[m];
  }
  return sums;
}

// On a square grid the two axes are independent.
template <int Levels>
EIGEN_ALWAYS_INLINE PointMoments grid_moments(const float* levels, const Floats& a, const Floats& b,
                                              const Floats& c) {
  const PointMoments re = axis_moments<Levels>(levels, a, b), im = axis_moments<Levels>(levels, a, c);
  return {re.least + im.least,
          re.total * im.total,
          re.energy * im.total + im.energy * re.total,
          {re.mean.re * im.total, im.mean.re * re.total}};
}

}  // namespace

void Evidence::add(const Evidence& other) {
  for (Index i = 0; i < count(matched); ++i) {
    matched[i] = plus(matched[i], other.matched[i]);
    strength[i] += other.strength[i];
  }
}

void Evidence::add(const Lanes& received, const Lanes& response, float noise_var) {
  constexpr float kSurest = 1e4f;  // A higher SNR would round away the likelihood that it is added to.
  for (Index i = 0; i < count(matched); ++i) {
    const Floats power = power_of(response[i]), precision = 1 / (noise_var + power * (1 / kSurest));
    const Lane product = times_conj(received[i], response[i]);
    matched[i] = plus(matched[i], {product.re * precision, product.im * precision});
    strength[i] += power * precision;
  }
}

SoftSlicer::SoftSlicer(std::vector<Sample> points) : points_(std::move(points)) {
  std::set<float> levels;
  std::set<std::pair<float, float>> distinct;
  for (const Sample point : points_) {
    power_ += std::norm(point) / static_cast<float>(points_.size());
    levels.insert({point.real(), point.imag()});
    distinct.emplace(point.real(), point.imag());
  }
  if (distinct.size() == points_.size() && levels.size() * levels.size() == points_.size()) {
    levels_.assign(levels.begin(), levels.end());
  }
}

void SoftSlicer::decide(const CarrierRow& row, const Lanes& response, float noise_var, bool scored,
                        SoftDecisions& out) const {
  switch (levels_.size()) {
    case 2:
      return decide_on<2>(row, response, noise_var, scored, out);
    case 4:
      return decide_on<4>(row, response, noise_var, scored, out);
    case 8:
      return decide_on<8>(row, response, noise_var, scored, out);
    default:
      return decide_on<0>(row, response, noise_var, scored, out);
  }
}

template <int Levels>
void SoftSlicer::decide_on(const CarrierRow& row, const Lanes& response, float noise_var, bool scored,
                           SoftDecisions& out) const {
  const float precision = 1 / noise_var, cap = kLargestResidual * noise_var;
  Floats residual = Floats::Zero(), capped = residual, energy = residual, score = residual;
  Lane cross;
  for (Index i = 0; i < count(response); ++i) {
    const Lane h = turn(response[i], out.gain), &y = row.received[i], matched = times_conj(y, h);
    const Floats strength = power_of(h), &data = row.data[i], &used = row.used[i];
    // |y - h x|^2 / noise_var, less the part that all points share.
    Floats a = strength * precision, b = matched.re * (-2 * precision), c = matched.im * (-2 * precision);
    if (row.others) {
      a += row.others->strength[i];
      b -= 2 * row.others->matched[i].re;
      c -= 2 * row.others->matched[i].im;
    }
    PointMoments sums;
    if constexpr (Levels > 0) {
      sums = grid_moments<Levels>(levels_.data(), a, b, c);
    } else {
      sums = point_moments(points_, a, b, c);
    }
    const Floats share = data / sums.total;
    const Lane mean{sums.mean.re * share, sums.mean.im * share};
    const Floats doubt = (sums.energy * share - power_of(mean)).max(0);
    const Lane x = out.sent[i] = plus(mean, row.pilots[i]);
    const Floats error = out.residuals[i] = used * (power_of(minus(y, times(x, h))) + doubt * strength);
    residual += error;
    capped += error.min(cap);
    cross = plus(cross, times_conj(matched, x));
    energy += strength * (power_of(x) + doubt);
    if (scored) {
      Floats shared = power_of(y) * precision;
      if (row.others) shared += power_of(row.others->matched[i]) / (row.others->strength[i] + 1e-6f);
      const Floats nearest = data * (sums.least + shared) + (1 - data) * error * precision;
      score += data * sums.total.log() - nearest.max(0).min(kLargestResidual);
    }
  }
  const float used = std::max(row.size, 1.f);
  out.residual = residual.sum() / used + kLeastNoise;
  out.noise_var = capped.sum() / used + kLeastNoise;
  out.correction = Sample(cross.re.sum(), cross.im.sum()) / (energy.sum() + kTinyFloat);
  if (scored) out.log_likelihood = score.sum() - row.size * std::log(noise_var);
}

void SoftSlicer::settle(const CarrierRow& row, const Lanes& response, bool size, SoftDecisions& out) const {
  decide(row, response, kLeastNoise, false, out);
  float noise_var = out.residual;
  for (int round = 1; round <= kSettlingRounds; ++round) {
    const bool usable = size && std::abs(out.correction) > 0.5f && std::abs(out.correction) < 2;
    out.gain *= usable ? out.correction : unit_phasor(out.correction);
    decide(row, response, noise_var, round == kSettlingRounds, out);
    // Among dense points the noise is underrated, and creeps up. A step is then worth several.
    const float growth = std::max(1.f, std::min(out.noise_var / noise_var, kLargestNoiseGrowth));
    noise_var = round < kSettlingRounds ? out.noise_var * growth * growth : out.noise_var;
  }
}

Sample SoftSlicer::blind_gain(const CarrierRow& row, const Lanes& response, float noise_var) const {
  Floats heard = Floats::Zero(), expected = heard;
  Lane cross;
  for (Index i = 0; i < count(response); ++i) {
    heard += row.used[i] * power_of(row.received[i]);
    expected += power_of(response[i]) * (row.data[i] * power_ + power_of(row.pilots[i]));
    cross = plus(cross, times_conj(row.received[i], times(response[i], row.pilots[i])));
  }
  const float ratio = heard.sum() / (expected.sum() + row.size * noise_var + kTinyFloat);
  return std::sqrt(ratio) * unit_phasor({cross.re.sum(), cross.im.sum()});
}

}  // namespace skts::phy
