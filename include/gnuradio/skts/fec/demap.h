// The max-log soft demapper of Gray-coded square QAM with unit mean power.
#pragma once

#include <complex>
#include <cstddef>

namespace skts::fec {

// Writes `bits` LLRs (2, 4 or 6) for each symbol: those of its real part and then of its imaginary part, the
// sign first. A 0 is the positive side, then the outer half, and so on.
//   LLR = sinr (min |symbol - point|^2 over the points with a 1 there - the same over those with a 0)
// An LLR that would not be finite is zero.
void demap(const std::complex<float>* symbols, const float* sinr, std::size_t count, int bits, float* llrs);

}  // namespace skts::fec
