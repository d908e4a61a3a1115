// The M-step: a beam search for the support that maximises the objective.
#pragma once

#include <cstdint>

#include "objective.h"

namespace skts::paper {

class TreeSearch {
 public:
  explicit TreeSearch(Index beam = 1) : beam_(beam) {}

  Index beam() const { return beam_; }
  // The best support of `sparsity` taps that is found by keeping `beam` distinct nodes in each layer.
  const Support& run(const Objective& objective, Index sparsity, const Poll& poll = {});
  // The best Q in each layer of the last run, starting with 0 at the root.
  const std::vector<double>& scores() const { return scores_; }

 private:
  struct Node {
    double score;
    std::uint64_t hash;  // of the support, whatever the order of its taps
    Index parent, tap;
  };
  void offer(const Node& child);
  bool same_support(const Node& one, const Node& other) const;

  Index beam_;
  std::vector<Node> nodes_, children_;
  // Column j holds what each tap would add to node j's score; minus infinity marks the node's own taps.
  Mat gains_, next_gains_;
  std::vector<double> scores_;
  Support best_;
};

}  // namespace skts::paper
