// Overlap-save filtering by paths whose gains are polynomials in time, eight segments at once.
#pragma once

#include "../numeric/fft.h"

namespace skts::channels {

using Sample = std::complex<float>;

class SegmentFilter {
 public:
  // `spectra` is (size, paths), row-major: the DFT of each path's `taps`, over `size`. A segment gives `hop`
  // samples, at most size - taps + 1.
  SegmentFilter(const Sample* spectra, Index size, Index paths, Index taps, Index hop);

  Index paths() const { return paths_; }
  Index hop() const { return hop_; }
  // How many samples `count` segments read, of which the first taps - 1 are history.
  Index reads(Index count) const { return (count - 1) * hop_ + fft_.size(); }
  // Writes count * hop samples. `gains` is (terms, count, paths), row-major: each gain's coefficients, the
  // highest power first, in a time that runs from -1 to 1 over the segment.
  void run(const Sample* samples, const Sample* gains, Index terms, Index count, Sample* out) const;

 private:
  void load(const Sample* samples, Index segments, Lanes& spectrum) const;
  void mix(const Lanes& spectrum, const Lanes& gains, Lanes& term) const;

  LaneFft fft_;
  Index paths_, taps_, hop_;
  std::vector<Sample> spectra_;
  std::vector<Index> slots_;
};

}  // namespace skts::channels
