// The one number that the search maximises: the logarithm of the model's posterior probability,
//   objective = evidence + log_prior(model).
// The prior is a sum of prices, in nats. A move that needs the price of a part takes it from here.
#pragma once

#include "../smoother/posterior.h"
#include "tuning.h"

namespace skts {

double objective(const Problem& problem, const Posterior& posterior);
double log_prior(const Problem& problem, const Model& model);

double price(const Dynamics& dynamics);
double price(const CommonPhaseError& error);
// What the prior falls by with a path at `position`, other than `self`.
double path_price(const Problem& problem, const Model& model, double position, Index self = -1);

// Whether an earlier burst had a path at `position`.
bool seen_earlier(const Problem& problem, double position);

}  // namespace skts
