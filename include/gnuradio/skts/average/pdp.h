// The PDPs that are averaged over, as lists of atoms.
#pragma once

#include "../model/problem.h"
#include "tuning.h"

namespace skts {

// Of unit power from `low` to `high`, falling by `fall` nepers on the way: the PDP of a Wiener filter.
Pdp window_pdp(const Operator& op, double low, double high, double fall = 0);
// Each of the first atoms becomes two, `reach` (P) to either side of it.
Pdp split_paths(const Pdp& pdp, const Vec& reach);
// `first` and `weight` times `second`.
Pdp add(const Pdp& first, double weight, const Pdp& second);
// Drops and merges atoms, for as long as that misplaces less power than `tolerance` or they are too many.
Pdp compact(const Operator& op, const Pdp& pdp, double tolerance);
// The model with other atoms, and a noise of `ratio` times their power.
Model with_pdp(Model model, const Pdp& pdp, double ratio);

}  // namespace skts
