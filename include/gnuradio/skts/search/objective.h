// The one number that the search maximises: the logarithm of the model's posterior probability,
//   objective = evidence + log_prior(model).
// The prior is a sum of prices, in nats. A move that needs the price of a part takes it from here.
#pragma once

#include "../smoother/posterior.h"
#include "tuning.h"

namespace skts {

double objective(const Problem& problem, const Posterior& posterior);
double log_prior(const Problem& problem, const Model& model);

double signal_price(const Problem& problem, const Model& model);
double pdp_price(const Problem& problem, const Model& model);
double price(const Dynamics& dynamics);
double price(const CommonPhaseError& error);
double jump_price(const Problem& problem);
// What the log prior falls by with each of `positions` added as a path, and what it rises by without each
// path.
Vec prices_to_add(const Problem& problem, const Model& model, const Vec& positions);
Vec prices_to_keep(const Problem& problem, const Model& model);

}  // namespace skts
