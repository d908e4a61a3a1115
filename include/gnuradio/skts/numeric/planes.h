// Runs of complex samples with the real and imaginary parts apart, so that any stretch of one vectorises.
#pragma once

#include "fft.h"

namespace skts {

struct Planes {
  Planes() = default;
  explicit Planes(Index size) : re(Eigen::ArrayXf::Zero(size)), im(re) {}
  template <class Real>
  Planes(const std::complex<Real>* values, Index size) : re(size), im(size) {
    for (Index n = 0; n < size; ++n) set(n, values[n]);
  }

  Index size() const { return re.size(); }
  std::complex<float> operator[](Index n) const { return {re[n], im[n]}; }
  template <class Real>
  void set(Index n, std::complex<Real> value) {
    re[n] = static_cast<float>(value.real()), im[n] = static_cast<float>(value.imag());
  }

  Eigen::ArrayXf re, im;
};

// out[n] = sum_l taps[l] signal[first + n - l] for n < size, with zeros around the signal. A tap that is zero
// costs nothing.
Planes convolved(const Planes& taps, const Planes& signal, Index first, Index size);

// One FFT, as eight interleaved ones and a pass across them. Neither direction is scaled.
class PlaneFft {
 public:
  static constexpr Index kShortest = kLanes * kLanes;
  // Of the least power of two, from kShortest, that holds `size`.
  explicit PlaneFft(Index size);

  Index size() const { return kLanes * rows_.size(); }
  void forward(Planes& values) { run(values.im.data(), values.re.data()); }
  void inverse(Planes& values) { run(values.re.data(), values.im.data()); }

 private:
  void run(float* re, float* im);

  LaneFft rows_;
  Indices slots_;
  Lanes twiddles_, buffer_;
};

}  // namespace skts
