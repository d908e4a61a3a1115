#include <gnuradio/skts/average/doppler.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// The evidence at a few Doppler spreads, each of which stands for those nearest to it.
class DopplerNodes {
 public:
  DopplerNodes(const Problem& problem, const ExactSmoother& smoother, Budget& budget)
      : problem_(problem), bases_(problem.bases), smoother_(smoother), budget_(budget) {}

  // Up and down from `start` until the evidence has fallen, and then ever closer to a sharp peak.
  void explore(double start) {
    start = std::max({start, kDopplerStride * visible(smoother_.model().noise), kSlowCycles / bases_.span});
    visit(start = nearest_doppler(bases_, start));
    for (double doppler = start; 2 * doppler * std::sqrt(kDopplerStride) * bases_.spacing < 1;) {
      if (!visit(doppler *= kDopplerStride)) break;
    }
    for (double doppler = start; doppler > 0 && matters(levels_.begin()->second);) {
      doppler /= kDopplerStride;
      if (doppler < visible(levels_[best_].ratio)) doppler = 0;
      if (!visit(doppler)) break;
    }
    for (double stride = std::sqrt(kDopplerStride); stride > 1 + kFinestStride; stride = std::sqrt(stride)) {
      const auto top = levels_.find(best_);
      const auto below = top == levels_.begin() ? top : std::prev(top);
      const auto above = std::next(top) == levels_.end() ? top : std::next(top);
      const double bend = 2 * top->second.evidence - below->second.evidence - above->second.evidence;
      if (best_ == 0 || bend < kSharpDoppler) break;
      visit(top->first / stride);
      visit(top->first * stride);
    }
  }

  // A channel that may well be still is taken to be, so that its estimate holds beyond the batch.
  DopplerFit sum() {
    const double top = levels_[best_].evidence;
    double total = 0, mean = 0, still = 0, below = 0;
    for (auto node = levels_.begin(); node != levels_.end(); ++node) {
      const double doppler = node->first;
      const auto next = std::next(node);
      const double edge = next == levels_.end() ? doppler * std::sqrt(kDopplerStride)
                          : doppler > 0         ? std::sqrt(doppler * next->first)
                                                : next->first / std::sqrt(kDopplerStride);
      const double mass = prior_below(edge) - below;
      const double weight = std::max(mass, kBasisTolerance) * std::exp(node->second.evidence - top);
      below += mass, total += weight, mean += weight * doppler, still += doppler == 0 ? weight : 0;
    }
    double doppler = still > kHoldShare * total ? 0 : nearest_doppler(bases_, mean / total);
    if (!visit(doppler)) doppler = best_;
    return {top + std::log(total), doppler, levels_[doppler]};
  }

 private:
  // False if the spread is too unlikely to matter, or too costly to score.
  bool visit(double doppler) {
    doppler = nearest_doppler(bases_, doppler);
    if (!levels_.count(doppler)) {
      if (!levels_.empty() && !budget_.afford(smoother_.cost(doppler))) return false;
      const double evidence = (levels_[doppler] = smoother_.level(doppler)).evidence;
      if (levels_.size() == 1 || evidence > levels_[best_].evidence) best_ = doppler;
    }
    return matters(levels_[doppler]);
  }
  bool matters(const Level& level) { return level.evidence >= levels_[best_].evidence - kDopplerReach; }

  // The least spread that the batch could show, if the noise is `ratio` times the signal.
  double visible(double ratio) const {
    return kVisibleCycles * std::sqrt(ratio / problem_.observations()) / bases_.span;
  }

  // The prior is even in the logarithm, from slow to as fast as the pilots were laid out for.
  double prior_below(double doppler) const {
    const double slow = kSlowCycles / bases_.span,
                 fast = kFastDoppler / (bases_.spacing * problem_.op->stagger);
    const double bounded = fast * std::pow(1 + std::pow(fast / doppler, kFastFall), -1 / kFastFall);
    return kStillShare + (1 - kStillShare) * std::log1p(bounded / slow) / std::log1p(fast / slow);
  }

  const Problem& problem_;
  const TimeBases& bases_;
  const ExactSmoother& smoother_;
  Budget& budget_;
  std::map<double, Level> levels_;
  double best_ = 0;
};

}  // namespace

DopplerFit integrate_doppler(const Problem& problem, const ExactSmoother& smoother, Budget& budget) {
  const double doppler = smoother.model().dynamics.doppler;
  if (problem.known.doppler || problem.known.correlation || problem.op->symbols() == 1) {
    const Level level = smoother.level(doppler);
    return {level.evidence, doppler, level};
  }
  DopplerNodes nodes(problem, smoother, budget);
  nodes.explore(doppler);
  return nodes.sum();
}

}  // namespace skts
