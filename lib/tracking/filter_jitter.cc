// How ModeFilter finds a symbol's own delay, phase and gain.
#include <gnuradio/skts/tracking/mode_filter.h>

namespace skts {

// The pilots cannot correct a change that the jitter could be, so on a constant channel the states would
// drift off together. This takes out of them what `step` would multiply all paths by.
void ModeFilter::hold_still(const State& step) {
  if (model_->dynamics.doppler > 0 || model_->dynamics.decay > 0 || model_->dynamics.cfo != 0) return;
  Complex match = 0;
  double power = 0;
  for (Index m = 0; m < count(states_); ++m) {
    const Complex before = states_[m].mean.sum(), after = states_[m].mean.cwiseProduct(step).sum();
    const double weight = model_->mixing.col(m % model_->active).squaredNorm() *
                          std::pow(beam_.amplitudes(m / model_->active), 2);
    match += weight * std::conj(before) * after, power += weight * std::norm(before);
  }
  // After a pause the gains are rightly forgotten.
  if (!(std::abs(match) > kStillLikeness * power)) return;
  const Jitter& jitter = model_->jitter;
  const Complex factor = std::polar(jitter.has(kLogGain) ? power / std::abs(match) : 1,
                                    jitter.has(kPhase) ? -std::arg(match) : 0);
  for (ModeState& state : states_) state.mean *= factor;
}

// Takes the jitter out of the values. It minimises r^H C^-1 r + 2 n log gain and its prior, where r is the
// values' difference from their prediction: by the best match, and then by Gauss-Newton steps.
void ModeFilter::follow_jitter(const Pilots& symbol) {
  const Jitter& jitter = model_->jitter;
  const std::vector<double>& learned = model_->times;
  if (const Index t = model_->holder(learned, symbol.time());
      std::abs(learned[t] - symbol.time()) <= kSameTime * model_->spacing) {
    return take_out(symbol, jitter_ = jitter.values.row(t));
  }
  const double last = std::exchange(jitter_, Offset::Zero())(kDelay);
  if (!(values_.squaredNorm() > 0)) return;
  const bool blind = !(predicted_.squaredNorm() > 0);
  if (jitter.has(kDelay)) {
    const double seen = jitter.values.col(kDelay).cwiseAbs().maxCoeff();
    const double far = std::min(kJitterReach * seen, model_->fft_len / 2.0);
    const double delay = blind ? blind_delay(symbol, far)
                               : timing_offset(symbol, std::min(last, 0.0) - far, std::max(last, 0.0) + far);
    add_jitter(symbol, Offset::Unit(kDelay) * delay);
  }
  if (blind) return;
  if (jitter.has(kPhase)) add_jitter(symbol, Offset::Unit(kPhase) * std::arg(predicted_.dot(values_)));
  if (jitter.has(kLogGain))
    add_jitter(symbol, Offset::Unit(kLogGain) * std::log(values_.norm() / predicted_.norm()));
  leave_out_spurs();
  refine_jitter(symbol);
  if (leave_out_spurs()) refine_jitter(symbol);

  // A symbol that is nothing like its prediction would pass for noise under a huge gain.
  const double shrunk = std::log(values_.norm() / predicted_.norm()) + kGainMargin;
  if (jitter.has(kLogGain) && shrunk < 0 && std::isfinite(shrunk))
    add_jitter(symbol, Offset::Unit(kLogGain) * shrunk);
}

// Taking out a gain leaves nothing to correct the states' level by, so they drift. A small one can do them no
// harm and is put back. The symbol's gain is then what the states have not followed of it.
void ModeFilter::keep_gain() {
  const CVec values = std::exp(jitter_(kLogGain)) * std::conj(turn_) * values_;
  errors().solve(values - predicted_, weighted_, false);
  const CVec fitted = values - weighted_;
  const double change =
      fitted.dot(weighted_).real() / (fitted.squaredNorm() + 0.5 / model_->jitter.variances(kLogGain));
  jitter_(kLogGain) = std::clamp(change, -kMaxJitterMove, kMaxJitterMove);
}

// A filter's first symbol has no prediction to match, only the paths' delays and powers.
double ModeFilter::blind_delay(const Pilots& symbol, double reach) {
  const CVec values = values_;
  const auto likelihood = [&](double delay) {
    take_out(symbol, Offset::Unit(kDelay) * delay);
    const double cost = errors().solve(values_, weighted_, true);
    values_ = values;
    return -cost;
  };
  double best = 0, top = -INFINITY, step = std::max(kJumpStep, reach / kMaxShifts);
  for (double delay = -reach; delay <= reach; delay += step) {
    if (const double here = likelihood(delay); here > top) std::tie(top, best) = std::pair(here, delay);
  }
  for (; step > kFineJumpStep; step /= 2)
    best += step * vertex(likelihood(best - step), likelihood(best), likelihood(best + step));
  return std::isfinite(best) ? best : 0;
}

void ModeFilter::add_jitter(const Pilots& symbol, const Offset& change) {
  jitter_ += change;
  take_out(symbol, change);
}

// An interferer pulls the jitter its way, so that every pilot misses. It still stands out from the others.
bool ModeFilter::leave_out_spurs() {
  Vec misses = (values_ - predicted_).cwiseAbs2();
  if (!(misses.maxCoeff() > kOutlier)) return false;
  for (Index n = 0; n < misses.size(); ++n) misses(n) /= 1 + errors().variance(n);
  const double limit = kOutlier * std::max(median(misses) / std::log(2.0), 1.0);
  return leave_out(select(misses.size(), [&](Index n) { return misses(n) > limit; }));
}

void ModeFilter::refine_jitter(const Pilots& symbol) {
  const Jitter& jitter = model_->jitter;
  const Index size = symbol.size();
  const CVec turns = Complex(0, kTau / model_->fft_len) * symbol.carriers.cast<double>();
  CMat rows(size, kOffsetKinds + 1);  // the derivatives of the values, and r
  CMat weighted = CMat::Zero(size, kOffsetKinds);
  for (Index step = 0; step < kJitterSteps; ++step) {
    rows.col(kDelay) = turns.cwiseProduct(values_);
    rows.col(kPhase) = Complex(0, -1) * values_;
    rows.col(kLogGain) = -values_;
    rows.col(kOffsetKinds) = values_ - predicted_;
    for (Index kind = 0; kind < kOffsetKinds; ++kind) {
      if (jitter.has(kind)) errors().solve(rows.col(kind), weighted_, true), weighted.col(kind) = weighted_;
    }
    const Mat sums = 2 * real_inner(weighted, rows);
    Mat curvature = sums.leftCols(kOffsetKinds);
    Vec gradient = sums.col(kOffsetKinds);
    gradient(kLogGain) += 2 * used_;
    curvature(kLogGain, kLogGain) += 2 * used_;
    for (Index kind = 0; kind < kOffsetKinds; ++kind) {
      if (jitter.has(kind)) {
        curvature(kind, kind) += 1 / jitter.variances(kind);
        gradient(kind) += jitter.uniform(kind) ? 0 : jitter_(kind) / jitter.variances(kind);
      } else {
        curvature.row(kind).setZero(), curvature.col(kind).setZero();
        curvature(kind, kind) = 1, gradient(kind) = 0;
      }
    }
    const Offset change = -product(inverse(std::move(curvature)), Mat(gradient));
    if (!change.allFinite()) return;
    add_jitter(symbol, change / std::max(1.0, change.tail<2>().cwiseAbs().maxCoeff() / kMaxJitterMove));
    if (-change.dot(gradient) < kTolerance) return;
  }
}

}  // namespace skts
