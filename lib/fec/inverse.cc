#include <gnuradio/skts/fec/inverse.h>

#include <algorithm>
#include <cmath>

namespace skts::fec {
namespace {

constexpr int kMemory = Viterbi::kMemory, kPolynomials = 2 << kMemory;

int polynomial_product(int a, int b) {
  int product = 0;
  for (int k = 0; k <= kMemory; ++k) product ^= (a >> k & 1) * b << k;
  return product;
}

// Adds `in` through the filter `taps`, modulo two. It reads kMemory values before the first.
void add_filtered(int taps, const std::uint8_t* in, std::size_t count, std::uint8_t* __restrict out) {
  for (int age = 0; age <= kMemory; ++age, --in) {
    if (!(taps >> (kMemory - age) & 1)) continue;
    for (std::size_t n = 0; n < count; ++n) out[n] ^= in[n];
  }
}

}  // namespace

CodeInverse::CodeInverse(const std::vector<int>& generators) {
  if (generators.size() != 2) return;
  generators_ = {generators[0] % kPolynomials, generators[1] % kPolynomials};
  for (int a = 0; a < kPolynomials; ++a) {
    const int rest = polynomial_product(a, generators_[0]) ^ 1 << 2 * kMemory;
    for (int b = 0; b < kPolynomials; ++b) {
      if (polynomial_product(b, generators_[1]) == rest) inverses_ = {a, b};
    }
  }
}

bool CodeInverse::read(const float* llrs, std::size_t count, Viterbi::Bits& bits) const {
  if (inverses_ == std::array<int, 2>{} || count % 2 || count < 2 * kMemory) return false;
  // A stretch at a time, so that a word with errors is soon given up. Each row begins with the steps before.
  constexpr std::size_t kStretch = 1024;
  std::uint8_t rows[3][kMemory + kStretch] = {};
  std::uint8_t *code[] = {rows[0] + kMemory, rows[1] + kMemory}, *message = rows[2] + kMemory;
  const auto is_one = [](std::uint8_t bit) { return bit != 0; };
  const std::size_t given = bits.size();
  std::uint8_t wrong = 0;
  for (std::size_t left = count / 2, steps; left > 0 && !wrong; left -= steps, llrs += 2 * steps) {
    steps = std::min(left, kStretch);
#pragma omp simd
    for (std::size_t n = 0; n < steps; ++n) {
      rows[0][kMemory + n] = std::signbit(llrs[2 * n]);
      rows[1][kMemory + n] = std::signbit(llrs[2 * n + 1]);
    }
    std::fill_n(message, steps, 0);
    for (int g = 0; g < 2; ++g) add_filtered(inverses_[g], code[g], steps, message);
    for (int g = 0; g < 2; ++g) {
      std::uint8_t errors[kStretch];
      std::copy_n(code[g], steps, errors);
      add_filtered(generators_[g], message, steps, errors);
      for (std::size_t n = 0; n < steps; ++n) wrong |= errors[n];
    }
    bits.insert(bits.end(), message, message + steps);
    for (auto& row : rows) std::copy(row + steps, row + steps + kMemory, row);
  }
  if (!wrong && std::none_of(bits.end() - kMemory, bits.end(), is_one)) return true;
  bits.resize(given);
  return false;
}

}  // namespace skts::fec
