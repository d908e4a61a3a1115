#include <gnuradio/skts/search/cluster_spread.h>

namespace skts {

// The share is a band-pass function of the Doppler cycles: first order below, second order above.
ClusterSpread::ClusterSpread(const Problem& problem, const Posterior& plain, double most_cycles)
    : problem_(problem), plain_(plain), model_(plain.model) {
  const double cycles = model_.dynamics.doppler * problem.bases.span,
               reach = kSpreadReach * problem.op->resolution;
  if (cycles == 0 || cycles > most_cycles || model_.paths() == 0 || !model_.scatter.empty()) return;
  const double share = kSpreadShare / (1 + std::pow(kSpreadOnset / cycles, 2)) /
                       (1 + std::pow(cycles / (kSpreadRollOff * most_cycles), 4));
  model_.scatter = {join(model_.delays.array() - reach, model_.delays.array() + reach),
                    join(model_.powers, model_.powers), Vec::Constant(1, share)};
  attempts_left_ = kSpreadAttempts;
}

bool ClusterSpread::step() {
  if (attempts_left_ == 0) return false;
  if (!geometry_) {  // a step of its own
    geometry_ = geometry_of(*problem_.op, model_);
    return true;
  }
  const Index paths = model_.paths();
  spread_.emplace(problem_, model_, geometry_);
  const double shortfall = plain_.evidence - kSpreadCost * (2 + paths) - spread_->evidence;
  if (shortfall < 0) {
    attempts_left_ = 0;
  } else if (--attempts_left_ == 0) {
    spread_.reset();
  } else {
    model_.scatter.weights /= std::clamp(std::exp(shortfall / paths), kLeastDimming, kMostDimming);
  }
  return true;
}

const Posterior& ClusterSpread::result() {
  while (step()) {
  }
  return spread_ ? *spread_ : plain_;
}

}  // namespace skts
