// Eight inverse FFTs at once, one per lane. FFTW would share its planner, a global, with GNU Radio.
#pragma once

#include "lanes.h"

namespace skts {

class LaneFft {
 public:
  explicit LaneFft(Index size);  // a power of two, at least 4

  Index size() const { return size_; }
  // Where input bin k (any sign) belongs in the buffer: its bits reversed.
  Index slot(std::int64_t k) const;
  // In place: out[n] = sum_k in[slot(k)] exp(2 pi i k n / size).
  void run(Lanes& buffer) const;

 private:
  void join(Lane* x, Index count, Index done, Index length) const;

  Index size_;
  int bits_ = 0;
  std::vector<std::complex<float>> twiddles_;
};

}  // namespace skts
