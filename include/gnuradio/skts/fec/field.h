// From the QAM points of a frame's header or payload to the LLRs of its code, and from bits to bytes.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace skts::fec {

// How a code word became points: its bits were shuffled, repeated until the points were full, and whitened.
struct FieldLayout {
  const std::uint32_t* order;  // the code bit at each place of the shuffled word
  std::size_t code_len;
  const std::uint8_t* whitening;  // 0 or 1, for each bit of each point
  int bits;                       // of a point
};

std::uint32_t largest_place(const std::uint32_t* order, std::size_t count);

// The LLR of each code bit: the sum over its repeats among `count` points, or zero if it has none.
std::vector<float> code_llrs(const FieldLayout& layout, const std::complex<float>* points, const float* sinr,
                             std::size_t count);

// The whole bytes of `bits`, highest bit first.
std::string packed(const std::vector<std::uint8_t>& bits);

}  // namespace skts::fec
