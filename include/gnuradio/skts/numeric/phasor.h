// exp(i angle k) for whole k in a range, from two short tables.
#pragma once

#include <array>

#include "types.h"

namespace skts {

class Phasor {
 public:
  Phasor() = default;
  Phasor(double angle, std::int64_t first, std::int64_t last) { reset(angle, first, last); }

  void reset(double angle, std::int64_t first, std::int64_t last) {
    first_ = first;
    coarse_.resize((last - first) / kFine + 1);
    const Complex stride = powers(1, cis(angle), fine_.data(), kFine);
    powers(cis(angle * static_cast<double>(first)), stride, coarse_.data(), count(coarse_));
  }

  Complex operator()(std::int64_t k) const {
    const auto index = static_cast<std::size_t>(k - first_);
    return coarse_[index / kFine] * fine_[index % kFine];
  }

  // out[n] = (*this)(first + n), for the `size` values from the start of the range.
  template <class Real>
  void fill(std::complex<Real>* __restrict out, Index size) const {
    for (Index n = 0; n < size; n += kFine) {
      const Complex coarse = coarse_[n / kFine];
      for (Index i = 0; i < std::min<Index>(kFine, size - n); ++i)
        out[n + i] = std::complex<Real>(coarse * fine_[i]);
    }
  }

  // Likewise, in two parts. Both have room for a multiple of kFine values.
  void fill(double* __restrict re, double* __restrict im, Index size) const {
    double fine_re[kFine], fine_im[kFine];
    for (Index i = 0; i < kFine; ++i) fine_re[i] = fine_[i].real(), fine_im[i] = fine_[i].imag();
    for (Index n = 0; n < size; n += kFine) {
      const double a = coarse_[n / kFine].real(), b = coarse_[n / kFine].imag();
#pragma omp simd
      for (Index i = 0; i < kFine; ++i) {
        re[n + i] = a * fine_re[i] - b * fine_im[i];
        im[n + i] = a * fine_im[i] + b * fine_re[i];
      }
    }
  }

  static constexpr int kFine = 32;

 private:
  // out[n] = start step^n, by doubling, so that the products need not wait for each other. Returns step^size,
  // if `size` is a power of two.
  static Complex powers(Complex start, Complex step, Complex* out, Index size) {
    out[0] = start;
    for (Index done = 1; done < size; done *= 2, step *= step) {
      for (Index n = 0; n < std::min(done, size - done); ++n) out[done + n] = out[n] * step;
    }
    return step;
  }

  std::int64_t first_ = 0;
  std::array<Complex, kFine> fine_;
  std::vector<Complex> coarse_;
};

}  // namespace skts
