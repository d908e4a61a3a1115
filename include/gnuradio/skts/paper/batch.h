// sKTS on one block: E-steps and M-steps under a shrinking sparsity, then the final smoothing.
#pragma once

#include "smoother.h"

namespace skts::paper {

struct SearchOptions {
  // The sparsity of each iteration. If empty, each iteration cuts the search where the gain of a layer
  // drops to what noise explains or to `drop` times the first gain, but keeps at least half of its taps.
  std::vector<Index> schedule;
  double drop = 0;
  Index beam = 5;
};

struct Iteration {
  Support candidates;  // the taps that index the objective
  Objective objective;
  Support support;
  double score;
};

// Iterates from the full support. The last entry, if any, holds the support that was found.
std::vector<Iteration> find_support(const Measurements& measurements, const Dynamics& dynamics,
                                    double noise_var, const SearchOptions& options, const Poll& poll = {});

// The variances, (M,), with those of the support replaced by the mean power of its smoothed taps.
Vec refined_variances(const Measurements& measurements, const Dynamics& dynamics, const Support& support,
                      double noise_var, const Poll& poll = {});

}  // namespace skts::paper
