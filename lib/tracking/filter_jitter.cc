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
    const double weight = model_->mixing.col(m).squaredNorm();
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
  const auto move = [&](const Offset& change) { jitter_ += change, take_out(symbol, change); };
  if (!(values_.squaredNorm() > 0 && predicted_.squaredNorm() > 0)) return;

  if (jitter.has(kDelay)) {
    const double seen = jitter.values.col(kDelay).cwiseAbs().maxCoeff();
    const double far = std::min(kJitterReach * seen, model_->fft_len / 2.0);
    move(Offset::Unit(kDelay) * timing_offset(symbol, std::min(last, 0.0) - far, std::max(last, 0.0) + far));
  }
  if (jitter.has(kPhase)) move(Offset::Unit(kPhase) * std::arg(predicted_.dot(values_)));
  if (jitter.has(kLogGain)) move(Offset::Unit(kLogGain) * std::log(values_.norm() / predicted_.norm()));

  factor();
  const Index size = symbol.size();
  const CVec turns = Complex(0, kTau / model_->fft_len) * symbol.carriers.cast<double>();
  CMat rows(size, kOffsetKinds + 1);  // the derivatives of the values, and r
  for (Index step = 0; step < kJitterSteps; ++step) {
    rows.col(kDelay) = turns.cwiseProduct(values_);
    rows.col(kPhase) = Complex(0, -1) * values_;
    rows.col(kLogGain) = -values_;
    rows.col(kOffsetKinds) = values_ - predicted_;
    const CMat whitened = product(whitener_, inner(scaled_, rows));
    const Mat sums = 2 * (real_inner(rows, rows) - real_inner(whitened, whitened));
    Mat curvature = sums.topLeftCorner(kOffsetKinds, kOffsetKinds);
    Vec gradient = sums.col(kOffsetKinds).head(kOffsetKinds);
    gradient(kLogGain) += 2 * size;
    curvature(kLogGain, kLogGain) += 2 * size;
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
    move(change / std::max(1.0, change.tail<2>().cwiseAbs().maxCoeff() / kMaxJitterMove));
    if (-change.dot(gradient) < kTolerance) return;
  }
}

}  // namespace skts
