// From the channels of the branches, each estimated as if its level were one, to those of the antennas.
#pragma once

#include "../model/problem.h"

namespace skts {

// H(antenna a, port p) = ports(p) sum_b H(branch p, b) mixing(b, a)
struct BranchMap {
  BranchMap() = default;
  BranchMap(const Problem& problem, const Antennas& antennas);

  CMat mixing;  // (B, A)
  Vec ports;    // (P)
  Vec noises;   // (A), each antenna's variance over the beams'; zero if it was not heard
};

}  // namespace skts
