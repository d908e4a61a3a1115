// What a receiver adds to every path of a symbol alike: a delay, a phase and a gain. They drift (the SFO, and
// the CFO of Dynamics), walk, step, or are new in each symbol.
#pragma once

#include "../numeric/decompositions.h"

namespace skts {

// The columns of a table of offsets: samples, radians and the natural logarithm of the amplitude.
enum OffsetKind { kDelay, kPhase, kLogGain, kOffsetKinds };
using Offset = Eigen::Matrix<double, kOffsetKinds, 1>;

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

// Offsets that are new in each symbol, independent and Gaussian about zero. The gain is that of an AGC, so it
// scales the noise too. Its logarithm sums to zero over the observations, which keeps their density as it is.
struct Jitter {
  // The variance that stands for a uniform phase: that of the Gaussian whose peak has the same density.
  static constexpr double kUniform = kTau;

  Mat values;                         // (T, kOffsetKinds), or empty
  Offset variances = Offset::Zero();  // zero for a kind that has no jitter
  double cost = 0;                    // the evidence that integrating `values` out takes, in nats,
  double noise = 1;                   // at this noise variance
  double dof = 0;                     // how many real parameters they amount to

  bool has(Index kind) const { return variances(kind) > 0; }
  Index kinds() const { return (variances.array() > 0).count(); }
  bool uniform(Index kind) const { return kind == kPhase && variances(kind) == kUniform; }
  // Less noise pins each value down further.
  double cost_at(double other) const { return dof > 0 ? cost + 0.5 * dof * std::log(noise / other) : cost; }
  // The mean squared difference that it makes between two symbols, at unit power. Over a flat band, a delay
  // of one bin turns the carriers by a uniform phase.
  double power(double resolution) const {
    return -2 * std::expm1(-variances.dot(Offset(std::pow(kPi / resolution, 2) / 3, 1, 1)));
  }
  // The mean squared gain.
  double level() const { return has(kLogGain) ? (2 * values.col(kLogGain)).array().exp().mean() : 1; }
};

// phase[t] = 2 pi cfo times[t] + error.phases[t]
Vec common_phases(double cfo, const CommonPhaseError& error, const Vec& times);
// Row t times exp(i phases[t]).
CMat rotate(const Vec& phases, const CMat& rows);

}  // namespace skts
