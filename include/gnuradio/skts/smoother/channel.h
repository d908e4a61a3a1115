// An estimated OFDM channel, evaluated at any carriers and times. Everything here is in the caller's units.
#pragma once

#include "posterior.h"

namespace skts {

// What does not change from symbol to symbol.
struct ChannelModel {
  ChannelModel() = default;
  // `used` is `found`, or that with a cluster spread.
  ChannelModel(const OfdmProblem& problem, const Posterior& found, const Posterior& used);

  // The shift of every delay at `times`.
  Vec shifts(const Vec& times) const { return timing.at(Vec(times.array() - origin)); }

  Index fft_len, paths;   // the first atoms are the paths
  Vec positions, powers;  // atoms beyond the powers are not reported
  CMat mixing;            // (K, K): from modes, the strongest first, to atoms
  Index active;           // the modes that the pilots can see
  Dynamics dynamics;
  Timing timing;
  double origin, span, noise;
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

  std::shared_ptr<const ChannelModel> model;
  std::vector<double> times;  // of the pilot symbols

 protected:
  virtual CMat gains(const Vec& at) const = 0;     // (T, K)
  virtual Mat variances(const Vec& at) const = 0;  // (T, K), of each mode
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
  Vec phases_;     // (T), of the common phase error, or empty
};

}  // namespace skts
