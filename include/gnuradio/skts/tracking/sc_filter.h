// A Kalman filter on a few single-carrier paths, each a gain g and its slope v, with one observation a step.
#pragma once

#include "tuning.h"

namespace skts {

// The slope of each path is a lightly damped random walk, which follows smooth fading far better than AR(1):
//   v += noise of variance rate^3 power,   g += v,
// so that `rate` is about the Doppler spread in radians a symbol.
class ScFilter {
 public:
  Index paths() const { return gains_.size(); }
  // Appends a path whose gain is known to within `error_var`.
  void add(Complex gain, double error_var, double rate);
  void remove(Index path);
  // One symbol on. `powers` is the mean power of each path.
  void predict(double rate, const Vec& powers);
  // The innovation y - x.g, and its variance. `correct` must follow with the same x.
  std::pair<Complex, double> innovation(const CVec& x, Complex y, double noise_var);
  // Returns how far the prediction x.g would have moved, had the filter been quicker all along.
  Complex correct(const CVec& x, Complex innovation, double variance);
  // Moves to a frame that turns faster by `cfo` radians a symbol.
  void turn_frame(double cfo);
  // Undoes what rounding does to the covariance's symmetry. Call it now and then.
  void symmetrise();

  const CVec& gains() const { return gains_; }
  const CVec& slopes() const { return slopes_; }
  double error_var(Index path) const { return gg_(path, path).real(); }

 private:
  friend struct Storage;

  CVec gains_, slopes_;
  CVec gain_sensitivity_, slope_sensitivity_;  // their derivatives by the log of the filter's bandwidth
  CMat gg_, gv_, vg_, vv_;                     // the four blocks of the covariance
  CVec gain_cross_, slope_cross_;              // P x^H
};

}  // namespace skts
