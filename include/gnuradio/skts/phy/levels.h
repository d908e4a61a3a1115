// What the receivers measure on every sample: whether it is sound, the DC, and impulses.
#pragma once

#include "../numeric/types.h"
#include "equalise.h"

namespace skts::phy {

// Whether no sample is zero, and no part of one is NaN or beyond `largest`.
bool all_ordinary(const Sample* samples, Index size, float largest);

// The mean of each of `segments` runs of `length` samples, and one over that mean's variance; or zero, if all
// its samples are.
void segment_means(const Sample* samples, Index segments, Index length, Complex* means, double* weights);

// Whether a sample's power, without `dc`, exceeds `ratio` times the median of its block of `block_len` and of
// both blocks beside that. The last block reaches back to be whole.
bool has_impulse(const Sample* samples, Index size, Sample dc, Index block_len, float ratio);

}  // namespace skts::phy
