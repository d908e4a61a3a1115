// Integrates the Doppler spread out of a model.
#pragma once

#include "budget.h"
#include "exact.h"

namespace skts {

struct DopplerFit {
  double evidence;  // with the Doppler spread and the level integrated out
  double doppler;   // one that stands for its posterior
  Level level;      // there
};

// Starts from the spread of the smoother's model, which it scores whatever the budget.
DopplerFit integrate_doppler(const Problem& problem, const ExactSmoother& smoother, Budget& budget);

}  // namespace skts
