// The single-carrier cascade at a cost of M + K^2 a symbol instead of M^2. In place of a first filter on
// all M taps, a correlator looks for further paths in what the filter on the known ones fails to predict.
#pragma once

#include "sc_filter.h"

namespace skts {

class ScTracker {
 public:
  ScTracker() = default;
  // The noise variance is learned unless it is given.
  ScTracker(Index taps, std::optional<double> noise_var);

  // Takes in y = sum over l of h[l] window[taps - 1 - l] + noise, and writes the paths' entries of h.
  // A y of exactly zero is a gap in the signal, and is bridged.
  void update(Complex y, const Complex* window, Complex* h);

  Index taps() const { return correlations_.size(); }
  // The tap and the mean power of each path, in no particular order.
  const Indices& paths() const { return paths_; }
  const Vec& powers() const { return powers_; }
  double noise_var() const { return given_noise_.value_or(unexplained_); }

 private:
  friend struct Storage;

  void restart();
  bool level_is_plausible(double power);
  void observe(Complex y, const Complex* window);
  void review();
  void drop_path();
  void add_path();

  std::optional<double> given_noise_;
  ScFilter filter_;
  Indices paths_, ages_;
  Vec powers_, error_vars_, strengths_;  // running means for each path
  CVec x_;
  double rate_ = kFirstRate;  // the Doppler spread about `cfo_`, in radians a symbol
  double cfo_ = 0;            // the CFO that all paths share, likewise
  Complex phase_ = 1;         // of the frame that turns at that rate
  Complex turn_ = 1;

  // The correlator, with the oldest symbol first: the sums of w conj(x) e / S, of w |x|^2 / S and of
  // w^2 |x|^2 / S, where e is the innovation, S its variance and w a weight that fades with age.
  CVec correlations_;
  Vec weights_, variances_;

  Index seen_ = 0, implausible_ = 0, gap_ = 0;
  double power_ = 0, recent_miss_ = 0, unexplained_ = 0, sensitivity_power_ = 0, lag_ = 0;
};

}  // namespace skts
