#include <gnuradio/skts/paper/cascade.h>

#include <algorithm>

namespace skts::paper {

Cascade::Cascade(Index taps, Index filters, Index beam)
    : taps_(all_taps(taps)),
      stages_(filters),
      search_(beam),
      variances_(Vec::Zero(taps)),
      rough_(Vec::Zero(taps)),
      energy_(Vec::Zero(taps)),
      matched_(CMat::Zero(taps, 1)) {
  for (Index n = 0; n + 1 < filters; ++n) stages_[n].objective.clear(taps);
}

CMat Cascade::update(const Measurements& measurements, const Settings& settings, double step,
                     const Poll& poll) {
  CMat signal = CMat::Zero(count(taps_), measurements.snapshots());
  for (Index t = 0; t < measurements.snapshots(); ++t) {
    measurements.load(t, taps_, adjoint_, y_);
    advance(settings, step, poll);
    for (Index tap : support_) signal(tap, t) = filter().mean()(tap, 0);
  }
  return signal;
}

// The rough estimate, with running means in place of the means over a pool and over the block.
void Cascade::follow_variances(const Settings& settings) {
  if (!adjoint_.cols()) return;
  const double keep = 1 - 1 / settings.pool;
  matched_ *= keep;
  energy_ *= keep;
  heard_ = keep * heard_ + y_.squaredNorm();
  Kernels<Complex>::add_ab(matched_, 1, adjoint_, y_);
  for (Index n = 0; n < adjoint_.cols(); ++n) energy_ += adjoint_.col(n).cwiseAbs2();
  const double weight = std::max(settings.forgetting / 2, 1.0 / (seen_ + 1));
  for (Index m : taps_) {
    if (energy_[m] > 0) rough_[m] += weight * (std::norm(matched_(m, 0) / energy_[m]) - rough_[m]);
  }
}

// Every tap leaks into every rough variance, so their sum is about M / N times too large. A smoother
// shrugs that off; a filter, whose d and Phi rest on a few snapshots, does not. So each filter scales them
// until its own support accounts for the power received.
void Cascade::choose_variances(const Settings& settings) {
  if (settings.variances.size()) {
    variances_ = settings.variances;
    return;
  }
  double expected = 0;
  for (Index tap : support_) expected += rough_[tap] * energy_[tap];
  variances_ = rough_ * (expected > 0 ? heard_ / expected : 0);
}

void Cascade::advance(const Settings& settings, double step, const Poll& poll) {
  follow_variances(settings);
  support_ = settings.support;
  for (Index n = 0; n < count(stages_); ++n) {
    auto& [kalman, objective] = stages_[n];
    choose_variances(settings);
    decay_.set(settings.correlation, variances_, step);
    if (seen_) {
      kalman.predict(decay_);
    } else {
      kalman.start(variances_.cast<Complex>().asDiagonal());
    }
    masked_.setZero(adjoint_.rows(), adjoint_.cols());
    for (Index tap : support_) masked_.row(tap) = adjoint_.row(tap);
    kalman.correct(masked_, y_, settings.noise_var, nullptr, poll);
    if (n + 1 == count(stages_)) break;
    if (y_.rows()) {
      objective.d *= 1 - settings.forgetting;
      objective.phi *= 1 - settings.forgetting;
      term_.add(objective, settings.forgetting, adjoint_, y_, kalman.mean(), kalman.covariance());
      Kernels<double>::mirror(objective.phi);
    }
    support_ = search_.run(objective, settings.schedule[n], poll);
  }
  // Until some power has been seen there is no prior to start from.
  if (seen_ || variances_.any()) ++seen_;
}

}  // namespace skts::paper
