#include <gnuradio/skts/search/objective.h>

namespace skts {

double objective(const Problem& problem, const Posterior& posterior) {
  return posterior.evidence + log_prior(problem, posterior.model);
}

double log_prior(const Problem&, const Model& model) {
  return -4.0 * model.paths() - kTimingPrice * model.timing.parameters() -
         kShapePrice * model.scatter.weights.size() - price(model.dynamics) - price(model.phase_error);
}

double price(const Dynamics& dynamics) {
  return kDopplerPrice * (dynamics.doppler > 0) + kDecayPrice * (dynamics.decay > 0) +
         kCfoPrice * (dynamics.cfo != 0);
}

double price(const CommonPhaseError& error) { return error.phases.size() ? kPhaseErrorPrice : 0; }

double path_price(const Problem& problem, const Model& model, double position, Index self) {
  const Operator& op = *problem.op;
  if (seen_earlier(problem, position)) return kEarlierPathPrice;
  double places = op.delay_bins();
  const double found = model.paths();
  if (!op.continuous()) {
    const double more = found * std::min(kMoreTaps + kMoreTapsGrowth * found, kMostMoreTaps);
    return std::max(std::log(places / (1 + more)), 0.0) + kTapPrice;
  }
  for (Index k = 0; k < model.paths(); ++k) {
    if (k != self)
      places = std::min(places, kClusterPlaces * (1 + std::abs(model.delays(k) - position) / op.resolution));
  }
  if (!model.scatter.empty()) places = std::max(places, std::min(op.delay_bins(), kPlacesInScatter));
  return std::log(places) + kPathPrice;
}

bool seen_earlier(const Problem& problem, double position) {
  return distance(problem.known.earlier_delays, position) <= kEarlierPathReach * problem.op->resolution;
}

}  // namespace skts
