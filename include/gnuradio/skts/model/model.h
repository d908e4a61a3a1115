// The statistics that are learned from a batch. Symbol t has the observations
//   y[t] = exp(i phase[t]) A[t](delays + timing[t]) gains[t] + noise,
// where the gains are independent Gaussian processes with one correlation:
//   E gains[t + lag, k] conj(gains[t, k]) = powers[k] J0(2 pi doppler lag) exp(-decay |lag|).
#pragma once

#include "../numeric/decompositions.h"

namespace skts {

// How the gains change with time. Units are those of the symbol times.
struct Dynamics {
  double doppler = 0;  // the Jakes spread
  double decay = 0;
  double cfo = 0;  // the frequency common to all paths
};

// The phase common to all paths beyond the CFO: a random walk.
struct CommonPhaseError {
  Vec phases;           // (T), or empty
  double variance = 0;  // of the walk, per unit of time
  double cost = 0;      // the evidence that integrating `phases` out takes, in nats
  double dof = 0;       // how many real parameters they amount to
};

// The timing offset common to all paths, in samples. It is zero at time zero.
struct Timing {
  struct Jump {  // of the FFT window
    double time, size;
  };
  double sfo = 0;  // samples per unit of time
  std::vector<Jump> jumps;

  Index parameters() const { return (sfo != 0) + count(jumps); }
  double at(double time) const;
  Vec at(const Vec& times) const;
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
  Indices outliers;  // padded rows that are left out
  double noise = 1;

  Index paths() const { return delays.size(); }
  Index atoms() const { return paths() + scatter.delays.size(); }
  Vec atom_positions() const { return join(delays, scatter.delays); }
  Vec atom_powers() const { return join(powers, scatter.powers()); }
  // Of the paths within `reach` of `delay`.
  double power_near(double delay, double reach) const;
  void keep_paths(const Indices& kept);
  // Delays every atom alike.
  void shift(double amount);
};

// phase[t] = 2 pi cfo times[t] + error.phases[t]
Vec common_phases(double cfo, const CommonPhaseError& error, const Vec& times);
// Row t times exp(i phases[t]).
CMat rotate(const Vec& phases, const CMat& rows);

}  // namespace skts
