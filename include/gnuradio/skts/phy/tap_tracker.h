// Follows the CIR through a single-carrier burst, from the equaliser's soft decisions.
#pragma once

#include "../numeric/planes.h"

namespace skts::phy {

// The taps as they move, in a frame that turns by `cfo_rad` a sample from `phase_rad` on.
class TapTracker {
 public:
  TapTracker(const CVec& taps, double cfo_rad, double phase_rad);

  Planes taps() const { return {taps_.data(), taps_.size()}; }
  // `size` samples from `first` on, in that frame; zeros beyond their end.
  Planes derotated(const Planes& samples, Index first, Index size) const;
  // Fits the first `size` of `window`, which tap 0 makes of `sent` from `first` on, and moves on by `advance`
  // samples. Returns the noise variance, unless most of the window is erased, that is, zero.
  std::optional<double> correct(const Planes& window, Index size, const Planes& sent, Index first,
                                Index advance);
  // The largest Doppler shift, in cycles a step; 0 after too few steps.
  double doppler() const;

 private:
  double fit(const CVec& residual, Index heard, const Planes& sent, Index first);

  CVec taps_;
  double cfo_rad_, phase_rad_;
  Vec pdp_;
  Indices support_;  // the tracked taps, the latest first
  std::vector<CVec> history_;
};

}  // namespace skts::phy
