// The measurement operators: y[t] = B[t] h[t] + noise. They view the caller's arrays and own none of them.
#pragma once

#include <cstdint>

#include "types.h"

namespace skts::paper {

class Measurements {
 public:
  virtual ~Measurements() = default;

  Index snapshots() const { return count(starts_) - 1; }
  Index taps() const { return taps_; }
  Index rows(Index t) const { return starts_[t + 1] - starts_[t]; }
  // Whether every B[t] is real, so that covariances are real too and cost a quarter.
  bool real() const { return real_; }

  // The chosen taps' rows of B[t]^H, (K, N), and y[t], (N, 1).
  void load(Index t, const Support& taps, CMat& adjoint, CMat& y) const;
  // The same of a real operator. The columns of y, (N, 2), are its real and imaginary parts.
  void load(Index t, const Support& taps, Mat& adjoint, Mat& y) const;

 protected:
  // `y` holds the snapshots end to end, and `rows` the length of each.
  Measurements(const Complex* y, const std::vector<Index>& rows, Index taps, bool real);
  Index start(Index t) const { return starts_[t]; }

 private:
  // Writes conj(B[t](n, taps[k])) to out[k].
  virtual void conjugate_row(Index t, Index n, const Support& taps, Complex* out) const = 0;

  const Complex* y_;
  std::vector<Index> starts_;
  Index taps_;
  bool real_;
};

// Any matrices, in row-major order: (T, N, M), or (N, M) if `fixed`.
class DenseMeasurements final : public Measurements {
 public:
  DenseMeasurements(const Complex* y, const Complex* matrices, Index snapshots, Index rows, Index taps,
                    bool fixed);

 private:
  void conjugate_row(Index t, Index n, const Support& taps, Complex* out) const override;

  const Complex* matrices_;
  bool fixed_;
};

// B[t](n, m) = pilot exp(-2j pi carrier (first_delay + m) / fft_len). Pilots and carriers lie as y does.
class OfdmMeasurements final : public Measurements {
 public:
  OfdmMeasurements(const Complex* y, const Complex* pilots, const std::int64_t* carriers,
                   const std::vector<Index>& rows, Index fft_len, Index first_delay, Index taps);

 private:
  void conjugate_row(Index t, Index n, const Support& taps, Complex* out) const override;

  const Complex* pilots_;
  const std::int64_t* carriers_;
  Index first_delay_;
  std::vector<Complex> roots_;
};

// One observation a snapshot: B[t](0, m) = training[t + taps - 1 - m].
class TrainingMeasurements final : public Measurements {
 public:
  TrainingMeasurements(const Complex* y, const Complex* training, Index snapshots, Index taps);

 private:
  void conjugate_row(Index t, Index n, const Support& taps, Complex* out) const override;

  const Complex* training_;
};

}  // namespace skts::paper
