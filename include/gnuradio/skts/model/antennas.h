// Several receive antennas and transmit ports, which share the paths and fade apart.
//
// The antennas' values are scaled to one noise variance, and turned into B beams that fade independently. A
// port and a beam make a branch, l = port + P beam, and the L branches differ only in the level of their
// power. What has a row for each symbol or time function has those of one branch after another.
#pragma once

#include "../numeric/lanes.h"
#include "../numeric/products.h"

namespace skts {

// What is empty stands for ones, or for the identity.
struct Antennas {
  Vec scales;       // (B), of each antenna's values
  CMat beams;       // (B, B), unitary: the beams' values are the scaled ones, as a row, times this
  Vec levels;       // (B), of the beams, with a mean of one
  Vec ports;        // (P), their levels
  double cost = 0;  // the evidence that integrating all this out takes, in nats
  double dof = 0;   // how many complex parameters `beams` amounts to

  bool correlated() const { return beams.size() > 0; }
  // From the antennas' rows to the beams'.
  Lanes form_beams(Lanes rows) const;
  // What they add to the log likelihood of the beams' rows, with `observations` on each antenna.
  double evidence(Index observations) const { return 2 * observations * scales.array().log().sum() - cost; }
};

inline Vec or_ones(const Vec& values, Index size) { return values.size() ? values : Vec::Ones(size); }

// The rows of several antennas, end to end, times a square `matrix`.
Lanes mix(const Lanes& rows, const CMat& matrix);

// `left` times each branch's rows of `stacked`.
CMat each_branch(const Mat& left, CMat stacked);
// From (n L, K) to (n, L K).
template <class M>
M side_by_side(M stacked, Index rows) {
  stacked.resize(rows, stacked.size() / rows);
  return stacked;
}
// `values` times each of `levels` in turn.
Vec at_levels(const Vec& values, const Vec& levels);

}  // namespace skts
