// Integrates the noise and the signal's power out of a model that is known up to those two.
#pragma once

#include "../model/problem.h"
#include "tuning.h"

namespace skts {

// What the data say of the noise and of the signal's power.
struct Level {
  double evidence = -INFINITY;  // with both integrated out, up to a constant of the problem
  double ratio = 1;             // of the noise to the signal, per observation
  double noise = 1;
};

// The level of observations that are all noise.
Level noise_alone(const Problem& problem, const Antennas& antennas);

// Observations y = B w + noise, with w white, in a basis that makes the work tridiagonal.
struct ReducedSystem {
  Tridiagonal form;  // of B B^H if `dual`, else of B^H B
  CMat right;        // y, or B^H y, for each beam
  bool dual;
  const Vec &energies, &levels;  // of each beam's observations, and of its w
};
Level integrate_level(const Problem& problem, const ReducedSystem& system);

}  // namespace skts
