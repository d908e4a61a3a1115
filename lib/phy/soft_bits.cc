#include <gnuradio/skts/fec/demap.h>
#include <gnuradio/skts/phy/soft_bits.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace skts::phy {

SoftBits::SoftBits(std::size_t carriers, int bits, std::vector<std::int32_t> order, std::size_t patterns)
    : carriers_(carriers), patterns_(patterns), bits_(bits), order_(std::move(order)) {
  const auto outside = [&](std::int32_t place) { return static_cast<std::size_t>(place) >= carriers * bits; };
  if (bits < 1 || patterns == 0 || std::any_of(order_.begin(), order_.end(), outside)) {
    throw std::invalid_argument("order must have rows, of places among a symbol's LLRs");
  }
}

void SoftBits::run(const std::complex<float>* received, const std::complex<float>* response,
                   const float* noise_var, std::size_t step, const float* carrier_var, std::size_t symbols,
                   std::size_t first, float* llrs) const {
  std::vector<std::complex<float>> cells(carriers_);
  std::vector<float> sinr(carriers_), unordered(carriers_ * bits_);
  const std::size_t size = length();
  for (std::size_t t = 0; t < symbols; ++t, llrs += size) {
    const float* y = reinterpret_cast<const float*>(received + t * carriers_);
    const float* h = reinterpret_cast<const float*>(response + t * carriers_);
    float *x = reinterpret_cast<float*>(cells.data()), *weight = sinr.data();
    for (std::size_t c = 0; c < carriers_; c += step)
      std::fill_n(weight + c, std::min(step, carriers_ - c), *noise_var++);
#pragma omp simd
    for (std::size_t c = 0; c < carriers_; ++c) {
      const float power = h[2 * c] * h[2 * c] + h[2 * c + 1] * h[2 * c + 1];
      const float scale = 1 / (power + std::numeric_limits<float>::min());
      x[2 * c] = (y[2 * c] * h[2 * c] + y[2 * c + 1] * h[2 * c + 1]) * scale;
      x[2 * c + 1] = (y[2 * c + 1] * h[2 * c] - y[2 * c] * h[2 * c + 1]) * scale;
      weight[c] = power / (weight[c] + carrier_var[c]);
    }
    fec::demap(cells.data(), weight, carriers_, bits_, unordered.data());
    const std::int32_t* order = order_.data() + (first + t) % patterns_ * size;
    const float* from = unordered.data();
#pragma GCC unroll 4
    for (std::size_t n = 0; n < size; ++n) llrs[n] = from[order[n]];
  }
}

}  // namespace skts::phy
