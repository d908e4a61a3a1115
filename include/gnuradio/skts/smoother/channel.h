// An estimated OFDM channel, evaluated at any carriers and times. Everything here is in the caller's units.
#pragma once

#include "posterior.h"

namespace skts {

// What does not change from symbol to symbol.
struct ChannelModel {
  ChannelModel() = default;
  // `used` is `found`, or that with a cluster spread.
  ChannelModel(const OfdmProblem& problem, const Posterior& found, const Posterior& used);

  // The offsets that the SFO, the jumps and the CFO add up to at a time.
  Offset drift(double time) const {
    return {timing.at(time - origin), kTau * dynamics.cfo * (time - origin), 0};
  }
  // The symbol whose jitter holds at `time`: the last of `symbols` that is not later.
  Index holder(const std::vector<double>& symbols, double time) const;
  // The share of the channel's power by which the jitter may have changed `lag` after a pilot symbol.
  double jitter_change(double lag) const { return jitter_power * std::min(std::abs(lag) / spacing, 1.0); }

  Index fft_len, paths;   // the first atoms are the paths
  Vec positions, powers;  // atoms beyond the powers are not reported
  CMat mixing;            // (K, K): from modes, the strongest first, to atoms
  Index active;           // the modes that the pilots can see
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
  double inflation;       // of the error variance, for having learned the model from the same data
  double missing;         // the power that no mode accounts for
};

class Channel {
 public:
  virtual ~Channel() = default;

  // Both fill a row-major (times, carriers) array.
  template <class Real>
  void response(const IVec& carriers, const Vec& at, std::complex<Real>* out) const;
  template <class Real>
  void error_var(const IVec& carriers, const Vec& at, Real* out) const;

  // What the receiver added, (times, kOffsetKinds). The response has it in.
  Mat offsets(const Vec& at) const;

  std::shared_ptr<const ChannelModel> model;
  std::vector<double> times;  // of the pilot symbols

 protected:
  // Both leave the offsets out, as `aligned` does.
  virtual CMat gains(const Vec& at) const = 0;     // (T, K)
  virtual Mat variances(const Vec& at) const = 0;  // (T, K), of each mode
  // The offsets beyond the drift, and the share of the channel's power that not knowing them between the
  // pilot symbols adds to the error. By default they are those that the model was learned with.
  virtual Offset wander(double time) const;
  virtual double wander_variance(double time) const;

 private:
  Offset offset(double time) const { return model->drift(time) + wander(time); }
};

class BatchChannel : public Channel {
 public:
  BatchChannel() = default;
  BatchChannel(const OfdmProblem& problem, const Posterior& found, const Posterior& used);

 private:
  friend struct Storage;

  CMat gains(const Vec& at) const override;
  Mat variances(const Vec& at) const override;

  std::shared_ptr<const TimeBasis> basis_;
  CMat weights_;   // (r, K)
  Mat variances_;  // (r, K)
};

}  // namespace skts
