// Finds a symbol with two equal halves, as Schmidl and Cox do (IEEE Trans. Commun. 45(12), 1997).
#pragma once

#include "../numeric/types.h"
#include "equalise.h"

namespace skts::phy {

// How alike, from 0 to 1, the halves a and b are of a window that starts at each multiple of `hop`, which
// divides `half`:
//   M = 2 |sum conj(a) b| / (sum |a|^2 + sum |b|^2)
// Each half is less its mean, since DC would look like a preamble. A hop that holds an impulse is left out,
// with its partner in the other half. M is rounded, so that ties fall alike however the stream is cut.
std::vector<double> schmidl_cox_metric(const Sample* samples, Index size, Index half, Index hop);

// Takes in the metric of another antenna, so that 1 - M^2 is the product of all antennas'. That is the
// likelihood ratio if each has a gain and a noise of its own, and is never below the best antenna's metric.
void join_metric(std::vector<double>& metric, const std::vector<double>& other);

// The first value above `threshold` that none of the next `reach` exceeds, if the metric has as many; else
// -1.
Index first_peak(const std::vector<double>& metric, Index reach, double threshold);

}  // namespace skts::phy
