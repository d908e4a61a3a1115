// Averages over models. The search commits to one model, which with few observations may be far from the
// truth. Here it competes with looser versions of itself and with Wiener filters, each weighted by its
// posterior probability.
#pragma once

#include "../search/warm_start.h"
#include "budget.h"
#include "exact.h"

namespace skts {

struct Member {
  double weight;
  bool sparse;               // whether it has the paths of the search
  ExactPosterior posterior;  // without atoms if it is noise alone
};
// The heaviest first. None if the search's result can stand alone, or if nothing else can be afforded.
using Members = std::vector<Member>;

// `earlier` is the PDP of earlier batches, and may be empty.
Members average(const Problem& problem, const Posterior& found, const Pdp& earlier, Budget budget);

}  // namespace skts
