// Causal tracking: a Kalman filter follows the gains in every symbol, while the model is relearned from a
// window of recent symbols, as fast as an allowance of work permits.
#pragma once

#include "../pacing/allowance.h"
#include "learner.h"

namespace skts {

class OfdmTracker {
 public:
  OfdmTracker() = default;
  OfdmTracker(const OfdmSettings& settings, Known known) : settings_(settings), known_(std::move(known)) {}

  // `symbol` must be later than the last one, have pilots, and have the antennas and ports of the first.
  void update(const Pilots& symbol);
  bool takes(Index antennas, Index ports) const {
    return !filter_ || (filter_->map().noises.size() == antennas && filter_->map().ports.size() == ports);
  }
  // A tracker that knows nothing but the PDP that this one has learned.
  OfdmTracker restarted() const;
  // Empty before the first update.
  const std::optional<FilterBank>& filter() const { return filter_; }
  const OfdmSettings& settings() const { return settings_; }
  // The noise variance over that of the filter's model.
  double noise_rise() const { return noise_rise_; }
  // See OfdmOperator::ambiguity, over the window; infinite until the window is long enough to judge.
  double ambiguity() const { return ambiguity_; }
  bool confuses_ports() const { return confuses_ports_; }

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
  enum class Cause { kNoise, kDynamics, kPaths };
  Cause diagnose() const;
  void answer_alarm();
  void remember(const Pilots& symbol);
  const Pilots& recent(Index number) const { return ring_[number % ring_.size()]; }
  Pilots window(Index first) const;
  // What has been done since `meter` was made, for each branch.
  double work(const Meter& meter) const;
  void reacquire(Index age);
  void learn(double air, bool missed);
  bool learn_a_step();
  void begin_learning();
  void prepare_successor();
  void apply_jump(const Timing::Jump& jump);
  void replay_a_symbol();

  OfdmSettings settings_;
  Known known_;
  double ambiguity_ = INFINITY;
  bool confuses_ports_ = false;
  Pdp earlier_;       // of the bursts before this one,
  Index bursts_ = 0;  // and their number

  std::vector<Pilots> ring_ = std::vector<Pilots>(kLongestWindow);
  Index begin_ = 0, end_ = 0;  // the window, in symbols remembered so far
  Index age_ = 0;              // symbols since the paths last changed
  Index due_ = 1;              // the age at which to relearn
  Cusum cusum_;
  double explained_ = 0;   // of the latest symbol
  double noise_rise_ = 1;  // since the noise was learned
  Index risen_ = 0;        // for how many symbols that has been large

  std::optional<FilterBank> filter_, successor_;
  std::optional<WarmStart> warm_;
  std::unique_ptr<Learner> learner_;
  Allowance allowance_;
  bool urgent_ = true;  // whether the model is so poor that learning draws on the reserve
  bool surprised_ = false;
  Index replay_ = 0;    // how many symbols a successor replays,
  Index replayed_ = 0;  // the next of them,
  Index renewed_ = 0;   // and where the last one took over
  Index searches_ = 0;
};

}  // namespace skts
