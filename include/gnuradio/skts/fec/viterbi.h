// The soft Viterbi decoder of every convolutional code here: constraint length 7, rate 1/2 or 1/3, punctured
// or not. An LLR is positive for a 0, and NaN counts as zero.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace skts::fec {

class Viterbi {
 public:
  using Bits = std::vector<std::uint8_t>;
  static constexpr int kMemory = 6, kStates = 1 << kMemory;
  // The largest soft value with which 16-bit path metrics cannot overflow.
  static constexpr int kLargestSoft = 511;

  // `generators`: two or three of 7 bits, with the top bit, which multiplies the newest input, and the lowest
  // set. `sent`: whether each code bit of one period is transmitted. A bit is decided at least `depth` steps
  // after it came. With `from_zero` the encoder started in state 0, and otherwise in any.
  Viterbi(const std::vector<int>& generators, const Bits& sent, std::size_t depth, bool from_zero);

  // Takes the LLRs of the next transmitted bits, which it multiplies by `scale` and rounds, and appends to
  // `bits` what is decided. The bits do not depend on how the stream is cut.
  void push(const float* llrs, std::size_t count, float scale, Bits& bits);
  // Appends the undecided bits, along the path to state 0 if `to_zero` or else to the best state. This ends
  // the stream.
  void finish(bool to_zero, Bits& bits);

 private:
  void depuncture(const float* llrs, std::size_t count, float scale);
  void advance(const std::int16_t* soft, std::size_t hops, int steps);
  int best_state() const;
  void trace_back(int state, std::size_t hops, Bits& bits);

  int outputs_;
  std::size_t depth_hops_;
  // For each generator, +1 or -1: the code bit that a 0 gives in each state of the lower half.
  std::array<std::array<std::int16_t, kStates / 2>, 3> signs_{};
  // From each transmitted bit of a period, the distance to the next among the code bits.
  std::vector<std::size_t> gaps_;
  std::size_t phase_ = 0;
  // The code bits that wait for a whole hop, with zeros for the punctured, and the place of the next to come.
  std::vector<std::int16_t> soft_;
  std::size_t next_ = 0;
  std::array<std::int16_t, kStates> metrics_;
  // A state is the last six bits, the newest lowest, so the states at every sixth step spell the message. For
  // each such hop that is undecided, the state in which each survivor began it: (held_, kStates).
  std::vector<std::int16_t> origins_;
  std::size_t held_ = 0;
};

// The factor that brings the mean size of `llrs` to `mean_soft`, counting none as more than `largest`.
float soft_scale(const float* llrs, std::size_t count, float mean_soft, float largest);

}  // namespace skts::fec
