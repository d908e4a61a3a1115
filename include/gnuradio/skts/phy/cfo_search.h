// A matched filter at many CFOs.
#pragma once

#include "../numeric/planes.h"

namespace skts::phy {

class CfoSearch {
 public:
  // `size` is a power of two from PlaneFft::kShortest, and no less than the waveform's.
  CfoSearch(const Planes& waveform, Index size, const Indices& cfos_bins);

  Index size() const { return fft_.size(); }
  // out[n] = max over CFOs of |sum_l x[n + l] conj(waveform[l]) exp(-2 pi i cfo l / size)|^2, for `size`
  // samples x. The sum wraps round.
  void run(Planes x, float* out);

 private:
  PlaneFft fft_;
  Planes filter_;  // the waveform's conjugate spectrum, twice over
  Indices cfos_bins_;
};

}  // namespace skts::phy
