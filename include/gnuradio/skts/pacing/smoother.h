// A stream of OFDM batches. Each is filtered with the model that the stream has, and some renew that model.
#pragma once

#include "../average/exact_channel.h"
#include "../smoother/branch_map.h"
#include "allowance.h"

namespace skts {

// When a batch renews the model: always; when its allowance has come in, or the model no longer fits; or
// likewise, but never beyond the reserve.
enum class Pace { kEager, kThrifty, kRealTime };

// What one batch passes on to the next.
struct StreamState : WarmStart {
  Allowance allowance;
  Index observations = 0;  // of the batch that was last searched, or zero if it left the model in doubt
  double misfit = 0;       // the staleness that the search could not mend
  double upkeep = 0, review = 0;  // the work of the last search for upkeep, and of the last thorough one
  SharedEigenmodes modes;         // a cache
};

struct SmoothedBatch {
  WeightedChannels channels;
  StreamState next;
};

// `earlier` may be null.
SmoothedBatch smooth_batch(const OfdmProblem& problem, const StreamState* earlier, Pace pace,
                           const Poll& poll);

}  // namespace skts
