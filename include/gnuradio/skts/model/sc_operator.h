// Single-carrier training: received[t] = sum_l response[t, l] training[t + taps - 1 - l].
#pragma once

#include "operator.h"

namespace skts {

// The taps (taps, K) of paths at `positions`, or their derivatives by position.
Mat pulse_taps(const Vec& positions, Index taps, const Vec& pulse, double oversampling,
               bool derivative = false);

class ScOperator : public Operator {
 public:
  // With a `pulse`, sampled `oversampling` times a symbol about its middle, delays are continuous and a path
  // at d gives response[l] = pulse(l - d). With an empty one, a path is one tap.
  ScOperator(CVec training, Index taps, Vec pulse, double oversampling);

  Atoms atoms(const Vec& positions) const override;
  Grams grams(const Atoms& atoms) const override;
  CMat slopes(const Atoms& atoms, const Lanes& rows) const override;
  Scan scan(const Lanes& rows, const CMat& filters) const override;

 private:
  Atoms filtered(const Vec& positions, bool derivative) const;

  CVec training_;
  Index taps_;
  Vec pulse_;
  double oversampling_;
  Mat grid_responses_;
};

}  // namespace skts
