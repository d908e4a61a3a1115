#include <gnuradio/skts/phy/decision_tracker.h>
#include <gnuradio/skts/phy/tuning.h>

#include <cstring>

namespace skts::phy {
namespace {

// Against a channel of unit power. It keeps sums of squares over the least noise within single precision.
constexpr float kLoudest = 1e5f;

float unusual_ratio(float residuals) { return 1 + kUnusualSigmas / std::sqrt(std::max(residuals, 1.f)); }

bool is_step(Sample gain) { return std::norm(gain - 1.f) > kLeastGainStep * kLeastGainStep; }

void clip_lanes(Lanes& lanes) {
  for (Lane& x : lanes) x = {x.re.min(kLoudest).max(-kLoudest), x.im.min(kLoudest).max(-kLoudest)};
}

}  // namespace

// The state of one antenna in one run. It works at the scale at which the reference's channel has unit power.
class DecisionTracker::Pass {
 public:
  Pass(const DecisionTracker& tracker, const FrameView& frame, const std::vector<float>& data, Index antenna,
       const Sample* channel)
      : slicer_(tracker.slicer_),
        smoother_(*tracker.smoother_),
        frame_(frame),
        antenna_(antenna),
        size_(tracker.carriers()),
        lanes_(lanes_for(size_)),
        data_(data),
        row_(lanes_),
        fit_(lanes_),
        stepped_(lanes_),
        response_(lanes_),
        slope_(lanes_),
        raw_(lanes_),
        innovation_(lanes_),
        excess_(lanes_, Floats::Zero()),
        counts_(excess_),
        symbol_vars_(frame.symbols) {
    double power = 0;
    for (Index c = 0; c < size_; ++c) power += std::norm(Complex(channel[c]));
    power /= static_cast<double>(size_);
    unit_ = power > 1e-60 ? static_cast<float>(std::sqrt(power)) : 1;
    to_lanes(channel, size_, 1 / unit_, response_);
  }

  void predict() {
    const Sample turned = std::polar(1.f, cfo_rad_);
    for (Index i = 0; i < lanes_; ++i) response_[i] = turn(plus(response_[i], slope_[i]), turned);
    clip_lanes(response_);
  }

  void adopt(const Sample* channel) {
    const double before = energy(response_);
    to_lanes(channel, size_, 1 / unit_, response_);
    for (Lane& h : response_) h = turn(h, steps_);
    clip_lanes(response_);
    // Where the given channel steps, the noise may too.
    if (is_step(static_cast<float>(std::sqrt(energy(response_) / (before + kTiny))))) symbols_ = 0;
  }

  // Decides on symbol t, and turns the response by its common phase error and any step.
  void observe(Index t, const std::optional<Evidence>& others) {
    load(t);
    row_.others = others;
    fit_.gain = 1;
    const bool first = symbols_ == 0;
    if (!first) slicer_.decide(row_, response_, noise_var_, false, fit_);
    limit_ = unusual_ratio(row_.size) * noise_var_;
    const Sample blind = slicer_.blind_gain(row_, response_, noise_var_);
    const bool resized = is_step(std::abs(blind)) && is_step(std::abs(blind) / (level_ + kTinyFloat));
    bool step = false;
    // A dense constellation has a point near any value, so its residuals need not show a step.
    if (first || fit_.residual > limit_ || resized) {
      slicer_.settle(row_, response_, false, fit_);
      step = is_step(blind) && std::abs(blind) > 1 / kLoudest && try_step(blind, resized, first);
    }
    const Sample phase = unit_phasor(fit_.correction);
    gain_ = fit_.gain * phase;
    for (Lane& h : response_) h = turn(h, gain_);
    if (step) {
      steps_ *= gain_;
      if (!(std::abs(steps_) > 1 / kLoudest && std::abs(steps_) < kLoudest)) steps_ = unit_phasor(steps_);
      symbols_ = 0;  // The noise may have stepped too.
    }
    phase_error_rad_ = step ? 0 : std::arg(gain_);
    odd_energy_ = resized && !step;
    new_level_ = std::abs(blind) / std::abs(gain_);
  }

  // Of the symbols so far.
  double snr() const { return symbols_ > 0 ? energy(response_) / symbol_var_ : 0; }

  void add_to(Evidence& evidence) const { evidence.add(row_.received, response_, present_noise_var()); }

  // Decides again, with the evidence of the antennas that `observe` was not told of too.
  void reconsider(const Evidence& later) {
    row_.others->add(later);
    fit_.gain = 1;
    slicer_.decide(row_, response_, present_noise_var(), false, fit_);
  }

  // The noise of this symbol, which is the usual one unless above the limit, and how far to trust it. A bad
  // fit at the usual energy may be the prediction's own error, which the symbol must correct.
  void weigh() {
    const float own = fit_.noise_var;
    const float bearable = symbols_ > 0 ? std::min(own, kDisturbed * noise_var_) : own;
    trust_ = odd_energy_ ? bearable / own : 1;
    const float share = row_.size / static_cast<float>(size_);
    symbols_ = std::min(symbols_ + share, kNoiseSymbols);
    if (share > 0) noise_var_ += (bearable - noise_var_) * share / symbols_;
    symbol_var_ = own > limit_ ? own : noise_var_;
    const float precision = 1 / symbol_var_;
    for (Index i = 0; i < lanes_; ++i) {
      excess_[i] += fit_.residuals[i] * precision;
      counts_[i] += row_.used[i];
    }
    if (trust_ == 1 && row_.size > 0) level_ = new_level_;
    if (row_.others && trust_ == 1) confirmed_ = std::clamp(std::abs(fit_.correction), kLeastNoise, 1.f);
  }

  void correct() {
    for (Index i = 0; i < lanes_; ++i) {
      const Lane &x = fit_.sent[i], error = times_conj(minus(row_.received[i], times(x, response_[i])), x);
      const Floats weight = trust_ / power_of(x).max(slicer_.power());
      raw_[i] = {error.re * weight, error.im * weight};
    }
    smoother_.run(raw_, innovation_);
    const Sample kept = (1 - kSlopeLeak) * gain_ * std::polar(1.f, cfo_rad_);
    for (Index i = 0; i < lanes_; ++i) {
      slope_[i] = plus(turn(slope_[i], kept), turn(innovation_[i], kSlopeGain));
      response_[i] = plus(response_[i], turn(innovation_[i], kResponseGain));
    }
    clip_lanes(slope_);
    cfo_rad_ += kSlopeGain * trust_ * phase_error_rad_;
  }

  // Writes all of symbol t but its variance.
  void write(Index t, const TrackedFrame& out) {
    from_lanes(response_, size_, unit_, out.response + row_of(t) * size_);
    from_lanes(fit_.sent, size_, 1, out.sent + t * size_);
    out.steps[row_of(t)] = steps_;
    out.disturbed[row_of(t)] = trust_ < 1;
    symbol_vars_[t] = symbol_var_ / confirmed_;
  }

  // Writes the rest. The rows up to `reference` get those of `channel`, which are `stride` apart.
  void finish(Index reference, const Sample* channel, Index stride, const TrackedFrame& out) {
    for (Index t = 0; t <= reference; ++t) {
      std::copy_n(channel + t * stride, size_, out.response + row_of(t) * size_);
      out.steps[row_of(t)] = 1;
      out.disturbed[row_of(t)] = false;
      symbol_vars_[t] = noise_var_;
    }
    const std::vector<float> factors = carrier_factors();
    for (Index t = 0; t < frame_.symbols; ++t) {
      const auto variance = static_cast<float>(std::min(in_units(symbol_vars_[t]), 1e37));
      float* row = out.variance + row_of(t) * size_;
      for (Index c = 0; c < size_; ++c) row[c] = variance * factors[c];
    }
    out.noise_vars[antenna_] = in_units(noise_var_);
  }

 private:
  Index row_of(Index t) const { return antenna_ * frame_.symbols + t; }
  double in_units(double variance) const { return variance * unit_ * unit_; }

  // For the decisions of all antennas. A symbol whose energy is off can fit the wrong points well.
  float present_noise_var() const {
    const float noise_var = symbols_ == 0 || fit_.noise_var > limit_ ? fit_.noise_var : noise_var_;
    const auto power = static_cast<float>(energy(response_) / static_cast<double>(size_));
    return odd_energy_ ? std::max(noise_var, power) : noise_var / confirmed_;
  }

  // Each carrier's noise over the median carrier's: 1, unless it is unusually high.
  std::vector<float> carrier_factors() const {
    std::vector<float> factors(size_), seen;
    const auto count_at = [&](Index c) { return counts_[c / kLanes][c % kLanes]; };
    for (Index c = 0; c < size_; ++c) {
      if (count_at(c) > 0) seen.push_back(factors[c] = excess_[c / kLanes][c % kLanes] / count_at(c));
    }
    if (seen.empty()) seen.push_back(1);
    const auto middle = seen.begin() + count(seen) / 2;
    std::nth_element(seen.begin(), middle, seen.end());
    for (Index c = 0; c < size_; ++c) {
      const float ratio = factors[c] / (*middle + kLeastNoise);
      factors[c] = ratio > unusual_ratio(count_at(c)) ? ratio : 1;
    }
    return factors;
  }

  void load(Index t) {
    to_lanes(frame_.received + row_of(t) * size_, size_, 1 / unit_, row_.received);
    clip_lanes(row_.received);
    to_lanes(frame_.pilots + t * size_, size_, 1, row_.pilots);
    Floats used = Floats::Zero();
    for (Index i = 0; i < lanes_; ++i) {
      Floats& data = row_.data[i] = Eigen::Map<const Floats>(&data_[t * size_ + i * kLanes]);
      for (Index j = size_ - i * kLanes; j < kLanes; ++j) data[j] = 0;
      Lane& pilot = row_.pilots[i];
      pilot = {pilot.re * (1 - data), pilot.im * (1 - data)};
      used += row_.used[i] = (data + power_of(pilot) * (1 / kTinyFloat)).min(1);
    }
    row_.size = used.sum();
  }

  // A step leaves the fit about as good as it was. Where the channel is merely lost, some other gain is more
  // likely too. So the size may change only if the energy has since the last symbol, and the phase alone only
  // to a much better fit.
  bool try_step(Sample blind, bool resized, bool first) {
    stepped_.gain = resized ? blind : unit_phasor(blind);
    slicer_.settle(row_, response_, resized, stepped_);
    const bool likelier = stepped_.log_likelihood > fit_.log_likelihood + kGainStepPrice;
    const bool as_before =
        first || stepped_.noise_var < kDisturbed * std::max(1.f, std::norm(blind)) * noise_var_;
    const bool much_better = kDisturbed * stepped_.residual < fit_.residual;
    if (!(likelier && as_before && (resized || much_better) && is_step(stepped_.gain / fit_.gain)))
      return false;
    std::swap(fit_, stepped_);
    return true;
  }

  const SoftSlicer& slicer_;
  const BandFilter& smoother_;
  const FrameView& frame_;
  Index antenna_, size_, lanes_;
  const std::vector<float>& data_;  // (T, C): 1 at the places
  CarrierRow row_;
  SoftDecisions fit_, stepped_;
  Lanes response_, slope_, raw_, innovation_;
  std::vector<Floats> excess_, counts_;  // of each carrier: the sum of its residuals over their expectations
  std::vector<float> symbol_vars_;
  Sample gain_ = 1, steps_ = 1;
  float level_ = 1;  // the last sound symbol's amplitude over that which the response predicted
  float unit_ = 1, cfo_rad_ = 0, phase_error_rad_ = 0;
  float noise_var_ = kLeastNoise, symbols_ = 0, symbol_var_ = kLeastNoise, trust_ = 1;
  // Of the present symbol: the noise that would be unusual, its level, and whether that is off without a
  // step.
  float limit_ = 0, new_level_ = 1;
  bool odd_energy_ = false;
  // The share of the response that the decisions of all antennas bear out. The rest was learned from noise.
  float confirmed_ = 1;
};

void DecisionTracker::observe_together(Index t, std::vector<Pass>& passes) const {
  std::vector<std::pair<double, Pass*>> order;
  for (Pass& pass : passes) order.emplace_back(std::min(0.0, -pass.snr()), &pass);  // never NaN
  std::sort(order.begin(), order.end());
  std::optional<Evidence> earlier(lanes_for(carriers()));
  Evidence later = *earlier;
  for (const auto& [rank, pass] : order) {
    pass->observe(t, earlier);
    pass->add_to(*earlier);
  }
  for (Index k = count(order) - 1; k > 0; --k) {
    order[k].second->add_to(later);
    order[k - 1].second->reconsider(later);
  }
}

void DecisionTracker::run(const FrameView& frame, Index reference, const Sample* channel, bool given,
                          const TrackedFrame& out) const {
  const Index size = carriers(), stride = given ? size : 0;
  const auto channel_at = [&](Index antenna, Index t) {
    return channel + antenna * (given ? frame.symbols : 1) * size + t * stride;
  };
  std::vector<float> data(frame.symbols * size + kLanes);
  for (Index n = 0; n < frame.place_count; ++n) data[frame.places[n]] = 1;
  std::vector<Pass> passes;
  passes.reserve(frame.antennas);
  for (Index a = 0; a < frame.antennas; ++a)
    passes.emplace_back(*this, frame, data, a, channel_at(a, reference));
  for (Index t = reference + 1; t < frame.symbols; ++t) {
    for (Index a = 0; a < frame.antennas; ++a)
      given ? passes[a].adopt(channel_at(a, t)) : passes[a].predict();
    frame.antennas > 1 ? observe_together(t, passes) : passes[0].observe(t, std::nullopt);
    for (Pass& pass : passes) {
      pass.weigh();
      pass.write(t, out);
      if (!given && t + 1 < frame.symbols) pass.correct();
    }
  }
  std::copy_n(frame.pilots, (reference + 1) * size, out.sent);
  for (Index a = 0; a < frame.antennas; ++a) passes[a].finish(reference, channel_at(a, 0), stride, out);
}

void equalise_places(const Sample* received, const Sample* response, const float* variance, Index antennas,
                     Index elements, const std::int64_t* places, Index size, Sample* points, float* sinr) {
  constexpr float kLeast = std::numeric_limits<float>::min();
  constexpr Index kBatch = 256;
  for (Index first = 0; first < size; first += kBatch) {
    const Index width = std::min(kBatch, size - first);
    float *out = reinterpret_cast<float*>(points + first), *total = sinr + first;
    for (Index grid = 0; grid < antennas * elements; grid += elements) {
      // The values are gathered first, so that the arithmetic vectorises.
      float y[2 * kBatch], h[2 * kBatch], noise[kBatch], own[2 * kBatch];
      for (Index n = 0; n < width; ++n) {
        const Index place = grid + places[first + n];
        std::memcpy(y + 2 * n, received + place, sizeof(Sample));
        std::memcpy(h + 2 * n, response + place, sizeof(Sample));
        noise[n] = variance[place];
      }
      float *point = grid ? own : out, *ratio = grid ? noise : total;
#pragma omp simd
      for (Index n = 0; n < width; ++n) {
        const float power = h[2 * n] * h[2 * n] + h[2 * n + 1] * h[2 * n + 1], scale = 1 / (power + kLeast);
        const float re = h[2 * n] * scale, im = h[2 * n + 1] * scale;
        point[2 * n] = y[2 * n] * re + y[2 * n + 1] * im;
        point[2 * n + 1] = y[2 * n + 1] * re - y[2 * n] * im;
        ratio[n] = power / (noise[n] + power * kLeastNoise + kLeast);
      }
      if (!grid) continue;
#pragma omp simd
      for (Index n = 0; n < width; ++n) {
        const float sum = total[n] + ratio[n], scale = 1 / (sum + kLeast);
        const float kept = total[n] * scale, added = ratio[n] * scale;
        out[2 * n] = kept * out[2 * n] + added * own[2 * n];
        out[2 * n + 1] = kept * out[2 * n + 1] + added * own[2 * n + 1];
        total[n] = sum;
      }
    }
  }
}

void slice_places(const Sample* received, const Sample* response, const std::int64_t* places, Index size,
                  const std::vector<Sample>& points, std::uint8_t* labels) {
  for (Index first = 0; first < size; first += kLanes) {
    const Index width = std::min(kLanes, size - first);
    Lane y, h;
    for (Index j = 0; j < width; ++j) {
      const std::int64_t place = places[first + j];
      y.re[j] = received[place].real();
      y.im[j] = received[place].imag();
      h.re[j] = response[place].real();
      h.im[j] = response[place].imag();
    }
    Floats least = Floats::Constant(std::numeric_limits<float>::infinity());
    int nearest[kLanes] = {};
    for (int m = 0; m < count(points); ++m) {
      const Floats distance = power_of(minus(y, turn(h, points[m])));
#pragma omp simd
      for (Index j = 0; j < kLanes; ++j) nearest[j] = distance[j] < least[j] ? m : nearest[j];
      least = least.min(distance);
    }
    std::copy_n(nearest, width, labels + first);
  }
}

}  // namespace skts::phy
