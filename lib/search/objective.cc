#include <gnuradio/skts/search/objective.h>

namespace skts {
namespace {

// The price of a set of delays: for each, the logarithm of the places where it could be given those before
// it.
double price_of_set(const Operator& op, Vec delays, bool beside_scatter) {
  const double bins = op.delay_bins(), fewest = beside_scatter ? std::min(bins, kPlacesInScatter) : 1;
  Vec places(delays.size());
  if (op.continuous()) std::sort(delays.data(), delays.data() + delays.size());
  for (Index k = 0; k < delays.size(); ++k) {
    if (op.continuous()) {
      places(k) = k == 0 ? bins : kClusterPlaces * (1 + (delays(k) - delays(k - 1)) / op.resolution);
    } else {
      places(k) = bins / (1 + k * std::min(kMoreTaps + kMoreTapsGrowth * k, kMostMoreTaps));
    }
    places(k) = std::clamp(places(k), fewest, bins);
  }
  return log_product(places) + kPathPrice * delays.size();
}

// Paths that an earlier burst had are cheap, and the others are priced given those.
double price_of_paths(const Problem& problem, const Vec& delays, bool beside_scatter) {
  const double all = price_of_set(*problem.op, delays, beside_scatter);
  if (problem.known.earlier_delays.size() == 0) return all;
  const double reach = kEarlierPathReach * problem.op->resolution;
  const Indices seen = select(
      delays.size(), [&](Index k) { return distance(problem.known.earlier_delays, delays(k)) <= reach; });
  return all - price_of_set(*problem.op, gather(delays, seen), beside_scatter) +
         kEarlierPathPrice * count(seen);
}

}  // namespace

double objective(const Problem& problem, const Posterior& posterior) {
  return posterior.evidence + log_prior(problem, posterior.model);
}

double log_prior(const Problem& problem, const Model& model) {
  return -(signal_price(problem, model) + pdp_price(problem, model) + price(model.dynamics) +
           price(model.phase_error) + kJitterPrice * model.jitter.kinds() +
           kTimingPrice * (model.timing.sfo != 0) + jump_price(problem) * count(model.timing.jumps));
}

double signal_price(const Problem& problem, const Model& model) {
  return model.atoms() ? kSignalPrice + std::log(problem.op->symbols()) : 0;
}

double pdp_price(const Problem& problem, const Model& model) {
  return price_of_paths(problem, model.delays, !model.scatter.empty()) +
         kShapePrice * model.scatter.weights.size();
}

double price(const Dynamics& dynamics) {
  return kDopplerPrice * (dynamics.doppler > 0) + kDecayPrice * (dynamics.decay > 0) +
         kCfoPrice * (dynamics.cfo != 0);
}

double price(const CommonPhaseError& error) { return error.phases.size() ? kPhaseErrorPrice : 0; }

double jump_price(const Problem& problem) { return kTimingPrice + std::log(problem.op->symbols()); }

Vec prices_to_add(const Problem& problem, const Model& model, const Vec& positions) {
  const double without = price_of_paths(problem, model.delays, !model.scatter.empty());
  Vec prices(positions.size()), delays = join(model.delays, Vec(1));
  for (Index j = 0; j < prices.size(); ++j) {
    delays(model.paths()) = positions(j);
    prices(j) = price_of_paths(problem, delays, !model.scatter.empty()) - without;
  }
  return prices;
}

Vec prices_to_keep(const Problem& problem, const Model& model) {
  const double with = price_of_paths(problem, model.delays, !model.scatter.empty());
  Vec prices(model.paths());
  for (Index k = 0; k < prices.size(); ++k) {
    const Vec others = join(model.delays.head(k), model.delays.tail(model.paths() - 1 - k));
    prices(k) = with - price_of_paths(problem, others, !model.scatter.empty());
  }
  return prices;
}

}  // namespace skts
