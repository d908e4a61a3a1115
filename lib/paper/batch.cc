#include <gnuradio/skts/paper/batch.h>
#include <gnuradio/skts/paper/tree_search.h>

#include <algorithm>
#include <limits>

namespace skts::paper {
namespace {

// The layer after which further taps no longer gain `least` each.
Index layer_before_drop(const std::vector<double>& scores, double least) {
  Index best = 0;
  for (Index layer = 1; layer < count(scores); ++layer) {
    if (scores[layer] - scores[best] > least * (layer - best)) best = layer;
  }
  return best;
}

// Searches the objective of `posterior`, which it takes over.
Iteration maximise(TreeSearch& search, Smoothed& posterior, Index sparsity, const Poll& poll) {
  Support found = search.run(posterior.objective, sparsity, poll);
  for (Index& tap : found) tap = posterior.taps[tap];
  return {posterior.taps, std::move(posterior.objective), found, search.scores().back()};
}

// While there are more taps than the data determine, each one helps the fit and no drop shows. So the
// support shrinks in any case, down to nothing, and the likelihood says where it should have stopped.
std::vector<Iteration> shrink_to_drop(const Measurements& measurements, const Dynamics& dynamics,
                                      double noise_var, const SearchOptions& options, const Poll& poll) {
  // What an absent tap gains is a sum over the snapshots of terms with mean 0 and deviation noise_var.
  const double chance = 3 * noise_var * std::sqrt(static_cast<double>(measurements.snapshots()));
  const double cost_of_tap = std::log(static_cast<double>(measurements.taps()));
  std::vector<Iteration> history;
  TreeSearch search(options.beam);
  Index best_length = 0;
  double best = -std::numeric_limits<double>::infinity();
  for (Support support = all_taps(measurements.taps());; support = history.back().support) {
    const Index size = count(support);
    Smoothed posterior = smooth(measurements, dynamics, support, noise_var, Want::kObjective, poll);
    search.run(posterior.objective, size, poll);
    const double least = size ? options.drop * search.scores()[1] : 0;
    const bool too_weak = least > 0 && layer_before_drop(search.scores(), least) < size;
    if (const double evidence = posterior.log_likelihood - cost_of_tap * size; evidence > best && !too_weak) {
      best = evidence;
      best_length = count(history);
    }
    if (!size) break;
    const Index cut = layer_before_drop(search.scores(), std::max(chance, least));
    const bool clear = too_weak || cut < size - size / 32;
    history.push_back(maximise(search, posterior, clear ? std::max(cut, size / 2) : size * 2 / 3, poll));
  }
  history.resize(best_length);
  return history;
}

}  // namespace

std::vector<Iteration> find_support(const Measurements& measurements, const Dynamics& dynamics,
                                    double noise_var, const SearchOptions& options, const Poll& poll) {
  if (options.schedule.empty()) return shrink_to_drop(measurements, dynamics, noise_var, options, poll);
  std::vector<Iteration> history;
  TreeSearch search(options.beam);
  Support support = all_taps(measurements.taps());
  for (Index sparsity : options.schedule) {
    Smoothed posterior = smooth(measurements, dynamics, support, noise_var, Want::kObjective, poll);
    history.push_back(maximise(search, posterior, sparsity, poll));
    if (history.back().support == support && sparsity == options.schedule.back()) break;
    support = history.back().support;
  }
  return history;
}

Vec refined_variances(const Measurements& measurements, const Dynamics& dynamics, const Support& support,
                      double noise_var, const Poll& poll) {
  const Smoothed posterior = smooth(measurements, dynamics, support, noise_var, Want::kMeans, poll);
  Vec variances = dynamics.variances;
  for (Index k = 0; k < count(posterior.taps); ++k) {
    variances[posterior.taps[k]] = posterior.means.row(k).squaredNorm() / measurements.snapshots();
  }
  return variances;
}

}  // namespace skts::paper
