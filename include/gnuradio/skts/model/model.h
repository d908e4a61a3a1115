// The statistics that are learned from a batch. Symbol t has the observations
//   y[t] = gain[t] exp(i phase[t]) (A[t](delays + timing[t]) gains[t] + noise),
// where the gains are independent Gaussian processes with one correlation:
//   E gains[t + lag, k] conj(gains[t, k]) = powers[k] J0(2 pi doppler lag) exp(-decay |lag|).
#pragma once

#include "antennas.h"
#include "offsets.h"

namespace skts {

// How the gains change with time. Units are those of the symbol times.
struct Dynamics {
  double doppler = 0;  // the Jakes spread
  double decay = 0;
  double cfo = 0;  // the frequency common to all paths
};

// A list of atoms.
struct Pdp {
  Vec delays, powers;
};

// What is not sparse: a grid of delays whose PDP is a mixture of a few shapes.
struct Scatter {
  Vec delays;
  Mat shapes;  // (delays, weights)
  Vec weights;

  bool empty() const { return delays.size() == 0; }
  Vec powers() const { return product(shapes, Mat(weights)); }
  // Some of the grid points and some of the shapes.
  Scatter part(const Indices& points, const Indices& kept) const;
  // Each shape's part of each grid point's power, (delays, weights).
  Mat parts() const { return powers().cwiseInverse().asDiagonal() * shapes * weights.asDiagonal(); }
};

struct Model {
  Vec delays, powers;  // of the paths
  Scatter scatter;
  Dynamics dynamics;
  CommonPhaseError phase_error;
  Timing timing;
  Indices outliers;  // padded rows that are left out, of one beam after another
  double noise = 1;
  Jitter jitter = {};
  Antennas antennas = {};

  Index paths() const { return delays.size(); }
  Index atoms() const { return paths() + scatter.delays.size(); }
  // How many observations' noise the jitter and the beams take in: half of one for each real parameter.
  double shared_dof() const { return 0.5 * jitter.dof + antennas.dof; }
  Vec atom_positions() const { return join(delays, scatter.delays); }
  Vec atom_powers() const { return join(powers, scatter.powers()); }
  // Of the paths within `reach` of `delay`.
  double power_near(double delay, double reach) const;
  void keep_paths(const Indices& kept);
  // Delays every atom alike.
  void shift(double amount);
  // Multiplies the power of every atom and of the noise.
  void amplify(double factor);
  // All that the receiver added to the symbols at the batch's `times`, (T, kOffsetKinds).
  Mat offsets(const Vec& times) const;
};

}  // namespace skts
