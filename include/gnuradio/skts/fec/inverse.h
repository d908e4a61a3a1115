// Reads a word of a rate-1/2 convolutional code that has no errors, at a tenth of a Viterbi decoder's cost.
#pragma once

#include "viterbi.h"

namespace skts::fec {

// With polynomials a and b such that a g0 + b g1 = 1 for the generators, the message is a c0 + b c1.
class CodeInverse {
 public:
  // As the Viterbi decoder's. Unless they are two, and without a common factor, no word is ever read.
  explicit CodeInverse(const std::vector<int>& generators);

  // Whether the signs of `llrs` are a word that starts and ends in state 0. No other is then more likely, and
  // its message, with the tail, is appended to `bits`.
  bool read(const float* llrs, std::size_t count, Viterbi::Bits& bits) const;

 private:
  // The top one of 7 bits multiplies the newest input.
  std::array<int, 2> generators_{}, inverses_{};
};

}  // namespace skts::fec
