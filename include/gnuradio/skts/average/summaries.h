// What the members of an average come to.
#pragma once

#include "average.h"

namespace skts {

// One model that covers the heaviest members, for a filter that cannot run them all.
Model hedge(const Members& members);

// In the caller's units, with the common phase in.
struct Gains {
  Vec positions;  // (K), all different
  CMat values;    // (T, K)
  double noise;
};
Gains mean_gains(const Problem& problem, const Posterior& found, const Members& members);

// The running mean of `earlier` and this batch's PDP, which is the `batches`-th. It has unit power.
Pdp learned_pdp(const Problem& problem, const Posterior& found, const Members& members, const Pdp& earlier,
                Index batches);

}  // namespace skts
