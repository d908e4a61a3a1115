// Causal tracking: a Kalman filter follows the gains, while the search relearns the model from a window of
// recent symbols, one short step per symbol.
#pragma once

#include "../average/exact_channel.h"
#include "../search/cluster_spread.h"
#include "mode_filter.h"

namespace skts {

// A search and then the cluster spread, a step at a time. Its `Task` is all that is needed to make it again.
class Learner {
 public:
  struct Task {
    Pilots window;
    Model start;
    bool routine = false;
    Index steps = 0;                  // taken so far
    std::vector<Timing::Jump> jumps;  // since the window ended, in the caller's time
  };

  // Takes the steps that `task` has taken, and the time bases of `earlier`. Without steps, it starts from
  // that too.
  Learner(Task task, const OfdmSettings& settings, const Known& known, const WarmStart& earlier);
  // False once there was nothing left to do.
  bool step();

  Task task;
  const OfdmProblem problem;
  std::optional<Search> search;
  std::optional<ClusterSpread> spread;  // once `search` has ended
};

class OfdmTracker {
 public:
  OfdmTracker() = default;
  OfdmTracker(const OfdmSettings& settings, Known known) : settings_(settings), known_(std::move(known)) {}

  // `symbol` must be later than the last one, and have pilots.
  void update(const Pilots& symbol);
  // A tracker that knows nothing but the PDP that this one has learned.
  OfdmTracker restarted() const;
  // Empty before the first update.
  const std::optional<ModeFilter>& filter() const { return filter_; }
  const OfdmSettings& settings() const { return settings_; }
  // See OfdmOperator::ambiguity, over the window; infinite until the window is long enough to judge.
  double ambiguity() const { return ambiguity_; }

 private:
  friend struct Storage;

  // A cumulative sum over the latest symbols, for as long as they fit the model badly.
  struct Cusum {
    Index length = 0;
    double evidence = 0;   // for a higher noise, in nats
    double nis = 0;        // summed
    double explained = 0;  // see ModeFilter::explained
  };

  double follow(const Pilots& symbol);
  bool follow_jump(const Pilots& symbol, double nis, double level);
  void accumulate(const Pilots& symbol, double nis);
  bool paths_changed() const;
  void remember(const Pilots& symbol);
  const Pilots& recent(Index number) const { return ring_[number % ring_.size()]; }
  Pilots window(Index first) const;
  void relearn_now();
  void relearn_a_little();
  void prepare_successor(const OfdmProblem& problem, const Posterior& found, const Posterior& spread);
  void apply_jump(const Timing::Jump& jump);
  void replay(Index most);

  OfdmSettings settings_;
  Known known_;
  double ambiguity_ = INFINITY;
  Pdp earlier_;       // of the bursts before this one,
  Index bursts_ = 0;  // and their number

  std::vector<Pilots> ring_ = std::vector<Pilots>(kLongestWindow);
  Index begin_ = 0, end_ = 0;  // the window, in symbols remembered so far
  Index age_ = 0;              // symbols since the paths last changed
  Index due_ = 1;              // the age at which to relearn
  Cusum cusum_;
  double explained_ = 0;   // of the latest symbol
  double noise_rise_ = 1;  // since the noise was learned

  std::optional<ModeFilter> filter_, successor_;
  std::optional<WarmStart> warm_;
  std::unique_ptr<Learner> learner_;
  bool surprised_ = false;
  Index replayed_ = 0, searches_ = 0;
};

}  // namespace skts
