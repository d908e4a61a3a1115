// The work that a stream may spend on learning: two token buckets, which fill with the signal's time on air.
// Work is counted for each branch.
#pragma once

#include "tuning.h"

namespace skts {

// The products in the FFTs of this many OFDM symbols, about.
inline double fft_work(double symbols, Index fft_len) { return symbols * fft_len * std::log2(fft_len + 1); }

// Both may be overdrawn, and are then closed until they have been repaid.
struct Allowance {
  // Nothing is saved up in `routine`, so that routine learning comes in an even flow.
  void earn(double work) {
    routine = std::clamp(routine, -kMostRoutine, 0.0) + work;
    reserve = std::min(reserve + kReserveRate * work, kReserve);
  }

  double routine = 0;         // keeps a model that fits up to date
  double reserve = kReserve;  // replaces one that does not
};

}  // namespace skts
