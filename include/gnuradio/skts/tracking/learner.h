// Learns a filter's model from a window of symbols, a step at a time.
#pragma once

#include "../average/exact_channel.h"
#include "../search/cluster_spread.h"
#include "filter_bank.h"

namespace skts {

class Learner {
 public:
  // All that is needed to make it again.
  struct Task {
    Pilots window;
    Model start;  // without atoms, to search from nothing
    bool routine = false;
    Index steps = 0;                  // taken so far
    std::vector<Timing::Jump> jumps;  // since the window ended, in the caller's time
  };

  // What it comes to.
  struct Lesson {
    std::shared_ptr<const ChannelModel> model;
    FilterPlan plan;
    BranchMap map;
    std::vector<Beam> beams;
    double least_cycles;  // see ModeDynamics
    bool hedged;          // whether the model stands for an average
    WarmStart warm;
    double ambiguity;
    bool confuses_ports;
  };

  // `earlier` is the PDP of the `bursts` before this one.
  Learner(Task given, const OfdmSettings& settings, const Known& known, const Pdp& earlier, Index bursts);
  // Before the first step: starts from that model.
  void start_from(const WarmStart& warm) { task.start = warm.carry_over(problem_); }
  // Takes the steps that the task says were taken.
  void catch_up();
  // Sets `lesson` at the last step.
  void step();
  // Cuts the search short. The task does not record that, so the lesson must follow in the same update.
  void hurry() { hurried_ = true; }

  Task task;
  std::optional<Lesson> lesson;

 private:
  friend struct Storage;

  Lesson conclude(const Posterior& found, const Posterior& used) const;

  const OfdmProblem problem_;
  const Pdp earlier_;
  const Index bursts_;
  std::optional<Fit> fit_;
  bool hurried_ = false, fitted_ = false;
  std::optional<Members> members_;
  std::optional<Posterior> hedged_;      // if there are members,
  std::optional<ClusterSpread> spread_;  // and if there are none
};

}  // namespace skts
