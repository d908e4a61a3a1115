// The fixed-interval Kalman smoother.
#pragma once

#include "dynamics.h"
#include "measurements.h"
#include "objective.h"

namespace skts::paper {

// How far to go; each stage includes those before it.
enum class Want { kLikelihood, kMeans, kObjective, kCovariances };

struct Smoothed {
  // The taps that the other fields describe: the support, or all taps if they are coupled.
  Support taps;
  double log_likelihood = 0;
  CMat means;  // (K, T)
  Objective objective;
  std::vector<CMat> covariances;  // T of (K, K)
};

// The posterior of s[t] given every y[t] = B[t] diag(c) s[t] + noise, where c marks `support`.
Smoothed smooth(const Measurements& measurements, const Dynamics& dynamics, const Support& support,
                double noise_var, Want want, const Poll& poll = {});

}  // namespace skts::paper
