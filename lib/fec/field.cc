#include <gnuradio/skts/fec/demap.h>
#include <gnuradio/skts/fec/field.h>

#include <algorithm>

namespace skts::fec {

std::uint32_t largest_place(const std::uint32_t* order, std::size_t count) {
  std::uint32_t largest = 0;
  for (std::size_t n = 0; n < count; ++n) largest = std::max(largest, order[n]);
  return largest;
}

std::vector<float> code_llrs(const FieldLayout& layout, const std::complex<float>* points, const float* sinr,
                             std::size_t count) {
  constexpr std::size_t kPointsAtOnce = 256, kMostBits = 6;
  std::vector<float> code(layout.code_len);
  float llrs[kPointsAtOnce * kMostBits];
  for (std::size_t first = 0, place = 0; first < count; first += kPointsAtOnce) {
    const std::size_t width = std::min(kPointsAtOnce, count - first), size = width * layout.bits;
    demap(points + first, sinr + first, width, layout.bits, llrs);
    const std::uint8_t* whitening = layout.whitening + first * layout.bits;
#pragma omp simd
    for (std::size_t n = 0; n < size; ++n) llrs[n] *= static_cast<float>(1 - 2 * whitening[n]);
    for (std::size_t done = 0; done < size;) {
      const std::size_t run = std::min(size - done, layout.code_len - place);
      const std::uint32_t* order = layout.order + place;
#pragma GCC unroll 4
      for (std::size_t n = 0; n < run; ++n) code[order[n]] += llrs[done + n];
      done += run;
      place = (place + run) % layout.code_len;
    }
  }
  return code;
}

std::string packed(const std::vector<std::uint8_t>& bits) {
  std::string octets(bits.size() / 8, 0);
  for (std::size_t n = 0; n < octets.size(); ++n) {
    unsigned octet = 0;
    for (std::size_t k = 0; k < 8; ++k) octet |= bits[8 * n + k] << (7 - k);
    octets[n] = static_cast<char>(octet);
  }
  return octets;
}

}  // namespace skts::fec
