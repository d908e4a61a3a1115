#include <gnuradio/skts/search/starts.h>

namespace skts {
namespace {

// The symbols' CIRs on the scan grid, (G, T). Shifts are in samples.
struct Cirs {
  Cirs(const Problem& problem, const Scan& scan)
      : times(problem.times()),
        step(problem.op->grid(1) - problem.op->grid(0)),
        resolution(problem.op->resolution),
        complex(scan),
        power(complex.power()) {
    repeat();
    if (problem.op->alias_period == 0) return;
    // On staggered combs a path's alias changes sign with each symbol, and would cancel it in a comparison.
    const Index top = place_of_max(pdp({}).data(), power.rows());
    for (Index g = 0; g < power.rows(); ++g) {
      if (2 * step * std::abs(g - top) > problem.op->alias_period) power.row(g).setZero();
    }
    repeat();
  }

  void repeat() {
    twice.resize(2 * power.rows(), power.cols());
    twice.topRows(power.rows()) = twice.bottomRows(power.rows()) = power;
  }

  // The PDP once `timing` is taken out.
  Eigen::ArrayXf pdp(const Timing& timing) const {
    const Index bins = power.rows();
    Eigen::ArrayXf total = Eigen::ArrayXf::Zero(bins);
    for (Index t = 0; t < times.size(); ++t) {
      const Index shift = std::lround(timing.at(times(t)) / step) % bins;
      total += twice.col(t).segment(shift < 0 ? shift + bins : shift, bins);
    }
    return total;
  }

  double sharpness(const Timing& timing) const {
    const Eigen::ArrayXf total = pdp(timing);
    return (total - total.mean()).square().sum();
  }

  // The SFO that makes the PDP sharpest, if that is clearly sharper than without one.
  Timing sharpest_sfo() const {
    Timing best;
    double top = (1 + kSharpening) * sharpness({});
    for (double moved = std::max(resolution, step); moved < kMostMovement * step;
         moved += std::max(step, kMovementStep * moved)) {
      for (const double sign : {-1, 1}) {
        const Timing timing{sign * moved / (times(times.size() - 1) - times(0)), {}};
        if (const double here = sharpness(timing); here > top) std::tie(best, top) = std::pair(timing, here);
      }
    }
    return best;
  }

  const Vec& times;
  double step, resolution;
  const Scan& complex;
  Eigen::ArrayXXf power, twice;  // the latter holds every circular shift
};

// How well the peaks of each symbol's CIR match the next few, at each shift between them.
class Matches {
 public:
  explicit Matches(const Cirs& cirs)
      : times_(cirs.times),
        step_(cirs.step),
        resolution_(cirs.resolution),
        reach_(static_cast<Index>((kMaxJump + 2 * resolution_) / step_) + 1),
        heights_(2 * reach_ + 1, kLags * times_.size()) {
    for (Index lag = 1; lag <= kLags; ++lag) weights_.push_back(std::pow(lag, -kLagDecay));
    for (Index t = 0; t + 1 < times_.size(); ++t) correlate(cirs, t);
  }

  // The median shift between neighbours is the SFO. Jumps are then added, the clearest first.
  Timing timing() const {
    const Index pairs = times_.size() - 1;
    Vec rates(pairs);
    for (Index t = 0; t < pairs; ++t) rates(t) = shift_after(t) / (times_(t + 1) - times_(t));
    Timing timing{median(rates), {}};
    Vec shifts = timing.at(times_);
    for (;;) {
      Step best;
      Index where = 0;
      for (Index t = 0; t < pairs; ++t) {
        if (const Step here = best_step(shifts, t); here.gain > best.gain)
          std::tie(best, where) = std::pair(here, t);
      }
      if (best.gain == 0) break;
      if (count(timing.jumps) == std::min(kMaxJumps, pairs / kSymbolsPerJump)) return {};
      timing.jumps.push_back({0.5 * (times_(where) + times_(where + 1)), best.size});
      shifts.tail(pairs - where).array() += best.size;
    }
    if (std::abs(timing.sfo) * (times_(pairs) - times_(0)) <= resolution_) timing.sfo = 0;
    return timing;
  }

 private:
  struct Step {
    double size = 0, gain = 0;
  };

  // heights(shift, lag) = |sum_g conj(x(g, t)) x(g + shift, t + 1 + lag)|, over the peaks g of symbol t.
  void correlate(const Cirs& cirs, Index t) {
    const auto power = cirs.power.col(t);
    const Scan& x = cirs.complex;
    const float peak = power.maxCoeff();
    const float least = std::min(std::max(kCirFloor * peak, kCirPeak * power.mean()), kCirCore * peak);
    const Index lags = std::min(kLags, times_.size() - 1 - t);
    Scan sums{Eigen::ArrayXXf::Zero(heights_.rows(), kLags), Eigen::ArrayXXf::Zero(heights_.rows(), kLags)};
    for (Index g = 0; g < power.size(); ++g) {
      if (power(g) <= least) continue;
      const Index first = std::max<Index>(g - reach_, 0),
                  size = std::min(g + reach_ + 1, power.size()) - first;
      const float a = x.re(g, t), b = x.im(g, t);
      for (Index lag = 0; lag < lags; ++lag) {
        const float *c = &x.re(first, t + 1 + lag), *d = &x.im(first, t + 1 + lag);
        float *sum_re = &sums.re(first - g + reach_, lag), *sum_im = &sums.im(first - g + reach_, lag);
#pragma omp simd
        for (Index n = 0; n < size; ++n) sum_re[n] += a * c[n] + b * d[n], sum_im[n] += a * d[n] - b * c[n];
      }
    }
    heights_.middleCols(kLags * t, kLags) = sums.power().sqrt();
  }

  // The match of symbol t with a `later` one that lies `shift` after it, interpolated by a parabola.
  double height(Index t, Index later, double shift) const {
    const double place = shift / step_ + reach_;
    if (!(place > 0.5 && place < 2 * reach_ - 0.5)) return 0;
    const auto nearest = static_cast<Index>(place + 0.5);
    const float* h = &heights_(nearest, kLags * t + later - t - 1);
    const double x = place - nearest;
    return h[0] + 0.5 * x * (h[1] - h[-1] + x * (h[1] + h[-1] - 2 * h[0]));
  }

  // How far the CIR of symbol t + 1 lies after that of symbol t.
  double shift_after(Index t) const {
    const float* heights = &heights_(0, kLags * t);
    const Index near = reach_ - 1 + place_of_max(heights + reach_ - 1, 3);
    Index top = place_of_max(heights, heights_.rows());
    if ((1 + kClearRise) * heights[near] > heights[top]) top = near;
    if (top == 0 || top == 2 * reach_) return 0;
    return step_ * (top - reach_ + vertex(heights[top - 1], heights[top], heights[top + 1]));
  }

  // The jump after symbol t that most improves the matches across it, or none if it is not clearly better.
  Step best_step(const Vec& shifts, Index t) const {
    const auto across = [&](double size) {
      double sum = 0;
      for (Index before = std::max<Index>(t + 1 - kLags, 0); before <= t; ++before) {
        for (Index after = t + 1; after <= std::min(before + kLags, times_.size() - 1); ++after) {
          sum += height(before, after, shifts(after) - shifts(before) + size) * weights_[after - before - 1];
        }
      }
      return sum;
    };
    // Fading can mislead the distant symbols all alike, so the neighbours must agree.
    const auto neighbours = [&](double size) { return height(t, t + 1, shifts(t + 1) - shifts(t) + size); };
    const double stay = across(0), least = (1 + kClearRise) * neighbours(0);
    double size = 0, top = stay;
    for (Index n = 1; n < reach_ - 1; ++n) {
      for (const double here : {-step_ * n, step_ * n}) {
        if (neighbours(here) <= least) continue;
        if (const double sum = across(here); sum > top) std::tie(size, top) = std::pair(here, sum);
      }
    }
    if (!(top > (1 + kClearRise) * stay)) return {};
    return {size + step_ * vertex(across(size - step_), top, across(size + step_)), top - stay};
  }

  const Vec& times_;
  double step_, resolution_;
  Index reach_;
  std::vector<double> weights_;  // of each lag
  Eigen::ArrayXXf heights_;      // (shifts, symbols * kLags)
};

}  // namespace

Timing coarse_timing(const Problem& problem, const Scan& scan) {
  const Cirs cirs(problem, scan);
  const Timing stepped = Matches(cirs).timing(), steady = cirs.sharpest_sfo();
  const double margin = stepped.jumps.empty() ? 1 + kSharper : 1 - kSharpening;
  return cirs.sharpness(stepped) > margin * cirs.sharpness(steady) ? stepped : steady;
}

}  // namespace skts
