// What a later batch can start from.
#pragma once

#include "fit.h"

namespace skts {

struct WarmStart {
  WarmStart() = default;
  WarmStart(const Problem& problem, const Posterior& posterior);

  // The model in the units and times of `problem`, which also inherits the time bases.
  Model carry_over(const Problem& problem) const;
  // Of the next search. The first ones of a stream are still learning.
  Scope scope() const {
    return 2 * searches > kThoroughEvery && searches % kThoroughEvery != 0 ? Scope::kRoutine
                                                                           : Scope::kThorough;
  }

  Model model;
  Pdp pdp;  // the mean over the searches, which the average uses
  TimeBases bases;
  double scale = 0, unit = 0, origin = 0;
  Indices heard = {0};
  Index ports = 1;
  Index searches = 1;  // how many led up to it
};

}  // namespace skts
