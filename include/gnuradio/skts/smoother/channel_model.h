// What does not change from symbol to symbol in an estimated OFDM channel, in the caller's units.
#pragma once

#include "profile.h"

namespace skts {

// What the errors of the delays add to the error variance beyond the outermost pilots. With `a` the atoms'
// row at carrier c, it is |c a(paths) slopes - a absorbed|^2.
struct Extrapolation {
  std::int64_t first = 0, last = 0;  // the outermost pilots
  CMat slopes, absorbed;             // (P, P) and (K, P), or empty
};

struct ChannelModel {
  ChannelModel() = default;
  // Of a model that is taken to be true. `mixing` is in the problem's units.
  ChannelModel(const OfdmProblem& problem, const Model& model, const CMat& mixing);
  // `used` is `found`, or that with a cluster spread, or a model that hedges it.
  ChannelModel(const OfdmProblem& problem, const Posterior& found, const Posterior& used);

  bool still() const { return dynamics.doppler == 0 && dynamics.decay == 0; }
  // The offsets that the SFO, the jumps and the CFO add up to at a time.
  Offset drift(double time) const {
    return {timing.at(time - origin), kTau * dynamics.cfo * (time - origin), 0};
  }
  // The symbol whose jitter holds at `time`: the last of `symbols` that is not later.
  Index holder(const std::vector<double>& symbols, double time) const;
  // The share of the channel's power by which the jitter may have changed `lag` after a pilot symbol,
  double jitter_change(double lag) const { return jitter_power * std::min(std::abs(lag) / spacing, 1.0); }
  // and that by which a channel that seemed still may have faded.
  double unseen_fading(double lag) const { return 0.5 * std::pow(kTau * unseen_doppler * lag, 2); }

  Index fft_len;
  Profile profile;
  Vec positions;  // (K), of the atoms
  CMat mixing;    // (K, M): from modes, the strongest first, to atoms
  Index active;   // the modes that the pilots can see
  Dynamics dynamics;
  Timing timing;
  std::vector<double> times;  // of the symbols that it was learned from
  Vec phases;                 // (T), of their common phase error, or empty
  Jitter jitter;
  std::vector<double> thin;       // the times of the symbols with too few pilots to show their jitter
  Offset datum = Offset::Zero();  // is added to the offsets that are reported
  double jitter_power;  // the mean squared difference that jitter makes between two symbols, at unit power
  double origin, span, spacing;
  double noise;           // at a gain of one
  double phase_variance;  // of the common phase error, per unit of time
  double doppler;         // the band's half-width, or as much as the decay amounts to
  double unseen_doppler;  // what a channel that seems still may have all the same
  double inflation = 1;   // of the error variance, for having learned the model from the same data
  double missing;         // the power that no mode accounts for
  Extrapolation extrapolation;
};

// The power, in the caller's units, of the paths that the residual shows outside the delay range, and of
// those within it that are likely to have been too weak to detect.
struct MissedPower {
  MissedPower(const OfdmProblem& problem, const Posterior& posterior);

  double outside = 0, inside = 0;
};

}  // namespace skts
