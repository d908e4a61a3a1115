// The single-carrier cascade at a cost of M + K^2 a symbol instead of M^2. In place of a first filter on
// all M taps, a correlator looks for further paths in what the filter on the known ones fails to predict.
// That is slow to start and blind to dense channels, so a bank of filters on all taps runs beside it until
// the paths predict better. The two are averaged by their odds, and the bank hands over the paths that it
// sees.
#pragma once

#include "sc_bank.h"
#include "sc_filter.h"

namespace skts {

class ScTracker {
 public:
  ScTracker() = default;
  // The noise variance is learned unless it is given.
  ScTracker(Index taps, std::optional<double> noise_var);

  // Takes in y = sum over l of h[l] window[taps - 1 - l] + noise, and writes the estimate to h, which must be
  // all zeros. A y of exactly zero is a gap in the signal, and is bridged.
  void update(Complex y, const Complex* window, Complex* h);

  Index taps() const { return correlations_.size(); }
  // The tap and the mean power of each path, in no particular order.
  const Indices& paths() const { return paths_; }
  const Vec& powers() const { return powers_; }
  double noise_var() const;

 private:
  friend struct Storage;

  void restart();
  bool level_is_plausible(double power);
  void observe(Complex y, const Complex* window);
  void observe_with_bank(Complex y, const Complex* window, Complex miss, double variance);
  double bank_share() const { return bank_ ? 1 / (1 + std::exp(odds_)) : 0; }
  void average(Complex* h) const;
  void review();
  void review_bank();
  void drop_path();
  void find_path();
  void adopt_paths();
  void add_path(Index tap, Complex gain, double error_var);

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

  std::optional<ScBank> bank_;
  double odds_ = 0;                              // the log odds of the paths against the bank
  double recent_bank_miss_ = 0, bank_miss_ = 0;  // what `recent_miss_` and `unexplained_` are for the paths

  Index seen_ = 0, implausible_ = 0, gap_ = 0;
  double power_ = 0, recent_miss_ = 0, unexplained_ = 0, sensitivity_power_ = 0, lag_ = 0;
};

}  // namespace skts
