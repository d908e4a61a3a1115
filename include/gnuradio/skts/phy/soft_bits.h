// From OFDM symbols to deinterleaved LLRs, a symbol at a time so that the work stays in the cache.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace skts::phy {

class SoftBits {
 public:
  // Symbols have `carriers` cells of `bits` bits. `order` (patterns, length) says which of a symbol's LLRs,
  // as `demap` lays them out, come out in turn; successive symbols take successive patterns.
  SoftBits(std::size_t carriers, int bits, std::vector<std::int32_t> order, std::size_t patterns);

  std::size_t carriers() const { return carriers_; }
  std::size_t length() const { return order_.size() / patterns_; }

  // Demaps received / response, both (symbols, carriers), into `llrs` (symbols, length). The first symbol
  // takes pattern `first`. `noise_var` has a value for each symbol and each run of `step` carriers:
  //   SINR[t, c] = |response[t, c]|^2 / (noise_var[t, c / step] + carrier_var[c])
  void run(const std::complex<float>* received, const std::complex<float>* response, const float* noise_var,
           std::size_t step, const float* carrier_var, std::size_t symbols, std::size_t first,
           float* llrs) const;

 private:
  std::size_t carriers_, patterns_;
  int bits_;
  std::vector<std::int32_t> order_;
};

}  // namespace skts::phy
