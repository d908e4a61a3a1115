// The vocabulary of the paper's method. Shapes: T snapshots, N observations in one, M taps, K in the support.
#pragma once

#include "../numeric/decompositions.h"

namespace skts::paper {

// Tap numbers, ascending.
using Support = Indices;

inline Support all_taps(Index taps) {
  Support support(taps);
  std::iota(support.begin(), support.end(), 0);
  return support;
}

}  // namespace skts::paper
