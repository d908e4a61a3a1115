#include <gnuradio/skts/numeric/lanes.h>
#include <gnuradio/skts/phy/levels.h>

namespace skts::phy {

bool all_ordinary(const Sample* samples, Index size, float largest) {
  const float* parts = reinterpret_cast<const float*>(samples);
  int ordinary = 1;
#pragma omp simd reduction(& : ordinary)
  for (Index n = 0; n < size; ++n) {
    const float re = std::abs(parts[2 * n]), im = std::abs(parts[2 * n + 1]);
    ordinary &= (re <= largest) & (im <= largest) & (re + im > 0);
  }
  return ordinary;
}

void segment_means(const Sample* samples, Index segments, Index length, Complex* means, double* weights) {
  constexpr Index kWidth = kLanes / 2;
  constexpr double kRoundingExcess = 1 + 1e-4;
  for (Index s = 0; s < segments; ++s, samples += length) {
    Floats sums = Floats::Zero(), squares = sums;
    Index n = 0;
    for (; n + kWidth <= length; n += kWidth) {
      const Floats parts = Floats::Map(reinterpret_cast<const float*>(samples + n));
      sums += parts;
      squares += parts.square();
    }
    Complex sum;
    double energy = squares.sum();
    for (Index j = 0; j < kWidth; ++j) sum += Complex(sums[2 * j], sums[2 * j + 1]);
    for (; n < length; ++n) sum += samples[n], energy += std::norm(samples[n]);
    const auto size = static_cast<double>(length);
    means[s] = sum / size;
    const double variance = energy / size * kRoundingExcess - std::norm(means[s]);
    weights[s] = variance > 0 ? size / variance : 0;
  }
}

// A median is below a value if most of the block is, so none need be found.
bool has_impulse(const Sample* samples, Index size, Sample dc, Index block_len, float ratio) {
  Eigen::ArrayXf powers(size);
  for (Index n = 0; n < size; ++n) powers[n] = std::norm(samples[n] - dc);
  for (Index first = 0; first < size; first += block_len) {
    const float peak = powers.segment(first, std::min(block_len, size - first)).maxCoeff();
    const auto is_far_below = [&](Index start) {
      const float* block = &powers[std::clamp<Index>(start, 0, size - block_len)];
      int below = 0;
      for (Index n = 0; n < block_len; ++n) below += ratio * block[n] < peak;
      return below > block_len / 2;
    };
    if (is_far_below(first) && is_far_below(first - block_len) && is_far_below(first + block_len))
      return true;
  }
  return false;
}

}  // namespace skts::phy
