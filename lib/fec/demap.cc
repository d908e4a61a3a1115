#include <gnuradio/skts/fec/demap.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace skts::fec {
namespace {

// With levels at the odd numbers, the sign's LLR is 4 sign(x) sum_k max(|x| - 2 k, 0), over half the levels.
// Folding the axis about the middle of one half makes the next bit the sign of a constellation half the size.
template <int Width>
inline void demap_axis(float x, float weight, float* llrs) {
  constexpr int half = 1 << (Width - 1);
  const float size = std::abs(x);
  float sum = size;
  for (int k = 1; k < half; ++k) sum += 0.5f * (size - 2 * k + std::abs(size - 2 * k));
  const float llr = std::copysign(sum, x) * weight;
  llrs[0] = std::abs(llr) <= std::numeric_limits<float>::max() ? llr : 0;
  if constexpr (Width > 1) demap_axis<Width - 1>(size - half, weight, llrs + 1);
}

template <int Width>
void demap_axes(const float* parts, const float* sinr, std::size_t count, float* __restrict llrs) {
  constexpr float power = 2 * ((1 << 2 * Width) - 1) / 3.0f;  // of the points at odd numbers
  constexpr std::size_t chunk = 256;
  const float scale = std::sqrt(power);
  float weights[2 * chunk];
  for (std::size_t done = 0; done < count; done += chunk, parts += 2 * chunk, llrs += 2 * chunk * Width) {
    const std::size_t size = std::min(chunk, count - done);
    for (std::size_t n = 0; n < size; ++n) weights[2 * n] = weights[2 * n + 1] = 4 / power * sinr[done + n];
    for (std::size_t n = 0; n < 2 * size; ++n)
      demap_axis<Width>(scale * parts[n], weights[n], llrs + Width * n);
  }
}

}  // namespace

void demap(const std::complex<float>* symbols, const float* sinr, std::size_t count, int bits, float* llrs) {
  if (bits != 2 && bits != 4 && bits != 6) throw std::invalid_argument("bits must be 2, 4 or 6");
  const auto kernel = bits == 2 ? demap_axes<1> : bits == 4 ? demap_axes<2> : demap_axes<3>;
  kernel(reinterpret_cast<const float*>(symbols), sinr, count, llrs);
}

}  // namespace skts::fec
