// Smooths across carriers, band by band: out = diag(turns) W diag(conj(turns)) in, for a real block-diagonal
// W. A Wiener filter has this form if its PDP is symmetric about some delay.
#pragma once

#include "../numeric/lanes.h"
#include "equalise.h"

namespace skts::phy {

inline Floats power_of(const Lane& x) { return x.re.square() + x.im.square(); }
// Writes `scale` times `size` values to the front of `lanes`, and back.
void to_lanes(const Sample* values, Index size, float scale, Lanes& lanes);
void from_lanes(const Lanes& lanes, Index size, float scale, Sample* values);

class BandFilter {
 public:
  // Square blocks. All but the last fill whole lanes.
  explicit BandFilter(const std::vector<Mat>& blocks, const CVec& turns);

  Index size() const { return size_; }
  // `in` is overwritten.
  void run(Lanes& in, Lanes& out) const;

 private:
  Index size_ = 0;
  Indices widths_;               // in lanes
  Indices firsts_;               // of each band's weights, which equal bands share
  std::vector<Floats> weights_;  // for each lane of the output, one for each input of its band
  Lanes turns_;
};

}  // namespace skts::phy
