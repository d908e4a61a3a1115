// Whether a model that earlier data gave still fits, judged from what it leaves of a batch.
#pragma once

#include "../smoother/posterior.h"

namespace skts {

// The evidence, in nats, that learning could plainly win. More noise alone gives none.
struct Staleness {
  Staleness(const Problem& problem, const Posterior& posterior);

  double total() const { return paths + dynamics + level; }

  double paths;     // from peaks in the residual's periodogram
  double dynamics;  // from changes of the gains that the model does not allow
  double level;     // from powers that are far from what the gains have
};

}  // namespace skts
