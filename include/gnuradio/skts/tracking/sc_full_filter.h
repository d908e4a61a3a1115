// The conventional single-carrier estimator: a Kalman filter on all M taps, which are AR(1) and equally
// strong.
#pragma once

#include "tuning.h"

namespace skts {

// The log density of a miss whose variance is known only from `samples` earlier ones: Student's, less log pi.
double log_predictive(double miss_power, double variance, double samples);

// Variances are in units of the channel's power, which is learned on the side and does not affect the taps.
// Beyond kMaxFullTaps the covariance is taken to be a multiple of the identity, which gives NLMS with the
// best step size.
class ScFullFilter {
 public:
  ScFullFilter() = default;
  // `drift` is the share of a tap's power that is new in each symbol.
  ScFullFilter(Index taps, double symbol_power, double noise, double drift, std::optional<double> noise_var);

  // One symbol on. Takes in y = x.taps + noise, adds its log density to `evidence`, and returns the miss.
  Complex update(Complex y, const Complex* x);
  // One symbol on, without an observation.
  void coast();

  const CVec& taps() const { return taps_; }
  double error_var(Index tap) const { return power_ * covariance_.diagonal()[coupled() ? tap : 0]; }
  double total_error_var() const {
    return power_ * covariance_.diagonal().mean() * static_cast<double>(taps_.size());
  }
  double prior_var() const { return power_ * prior_; }
  double noise_var() const { return power_ * noise; }
  // What taps of this total power add to the power of y.
  double received_power(double power) const { return power / (prior_ * static_cast<double>(taps_.size())); }

  double noise = 0, drift = 0, evidence = 0;

 private:
  friend struct Storage;

  bool coupled() const { return covariance_.rows() == taps_.size(); }
  void multiply(const Complex* x);
  void age_covariance(double weight);

  CVec taps_;
  Mat covariance_;  // Re P + Im P, which holds all of the Hermitian P in half the space
  double prior_ = 0, power_ = 0, samples_ = 0;
  Mat cross_, row_;  // the real and imaginary parts, (M, 2), of P x^H and of x^H
};

}  // namespace skts
