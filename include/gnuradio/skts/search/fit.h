// Fits one batch: searches from each of a list of starting models, and keeps the best result.
#pragma once

#include "search.h"

namespace skts {

// What a later batch can start from.
struct WarmStart {
  WarmStart() = default;
  WarmStart(const Problem& problem, const Posterior& posterior);

  // The model in the units and times of `problem`, which also inherits the time bases.
  Model carry_over(const Problem& problem) const;

  Model model;
  Pdp pdp;  // the mean over the batches, which the average uses
  TimeBases bases;
  double scale = 0, unit = 0, origin = 0;
  Index batches = 1;  // how many led up to it
};

// Searches from `start` if it is given and still explains the data, else from nothing.
Posterior fit_batch(const Problem& problem, const WarmStart* start, const Poll& poll);

// The timing that the symbols' CIRs show, before any path is known. Empty unless the paths seem to move.
Timing coarse_timing(const Problem& problem, const Scan& cirs);
// The timing that the fitted responses of neighbouring symbols show. Those are far cleaner than the CIRs,
// even where the fit took the movement for more paths.
Timing fitted_timing(const Problem& problem, const Posterior& posterior);

}  // namespace skts
