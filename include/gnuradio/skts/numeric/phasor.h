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
    const Complex step = cis(angle);
    fine_[0] = 1;
    for (int i = 1; i < kFine; ++i) fine_[i] = fine_[i - 1] * step;
    const Complex stride = fine_[kFine - 1] * step;
    coarse_.resize((last - first) / kFine + 1);
    coarse_[0] = cis(angle * static_cast<double>(first));
    for (std::size_t i = 1; i < coarse_.size(); ++i) coarse_[i] = coarse_[i - 1] * stride;
  }

  Complex operator()(std::int64_t k) const {
    const auto index = static_cast<std::size_t>(k - first_);
    return coarse_[index / kFine] * fine_[index % kFine];
  }

  // out[n] = (*this)(first + n), for the `count` values from the start of the range.
  template <class Real>
  void fill(std::complex<Real>* out, Index count) const {
    const Eigen::Map<const Eigen::VectorXcd> fine(fine_.data(), kFine);
    for (Index n = 0; n < count; n += kFine) {
      const Index size = std::min<Index>(kFine, count - n);
      Eigen::Matrix<Complex, kFine, 1> values = fine * coarse_[n / kFine];
      const double* from = reinterpret_cast<const double*>(values.data());
      std::copy(from, from + 2 * size, reinterpret_cast<Real*>(out + n));
    }
  }

 private:
  static constexpr int kFine = 32;
  std::int64_t first_ = 0;
  std::array<Complex, kFine> fine_;
  std::vector<Complex> coarse_;
};

}  // namespace skts
