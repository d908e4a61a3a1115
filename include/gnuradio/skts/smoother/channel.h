// An estimated OFDM channel, evaluated at any carriers and times. Everything here is in the caller's units.
#pragma once

#include "channel_model.h"

namespace skts {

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
  friend struct Storage;

  // functions weights, (T, r) (r, K); or just the weights, (T, K), if there are no functions.
  struct Gains {
    Mat functions;
    CMat weights;
  };
  // Both leave the offsets out, as `aligned` does.
  virtual Gains gains(const Vec& at) const = 0;
  virtual Mat variances(const Vec& at) const = 0;  // (T, M), of each mode
  // The error variance (C, T) beyond what the modes have one by one, or nothing.
  virtual Mat joint_variances(const IVec& carriers, const Vec& at) const;
  // The atoms' rows, (C, K).
  CMat steering(const IVec& carriers) const;
  // The offsets beyond the drift, and the share of the channel's power that not knowing them between the
  // pilot symbols adds to the error. By default they are those that the model was learned with.
  virtual Offset wander(double time) const;
  virtual double wander_variance(double time) const;

  // Where the modes' errors at a pilot symbol are far from independent: a root (M, M) of their covariance,
  // which replaces `variances`. One for each of `times`, or none; any may be empty.
  std::vector<CMat> roots_;

 private:
  const CMat* root(double time) const;
  Vec extrapolation_variances(const IVec& carriers) const;  // (C), or nothing
  Offset offset(double time) const { return model->drift(time) + wander(time); }
};

// One for each branch, as if its level were one: see BranchMap.
using Channels = std::vector<std::unique_ptr<Channel>>;

class BatchChannel : public Channel {
 public:
  // See ChannelModel for `found` and `used`.
  static Channels of_branches(const OfdmProblem& problem, const Posterior& found, const Posterior& used);

  BatchChannel() = default;
  BatchChannel(std::shared_ptr<const ChannelModel> own, std::shared_ptr<const TimeBasis> basis, CMat weights,
               Mat variances);

  // Further gains, each within a band about its own centre, in cycles per unit of time.
  struct Band {
    double centre = 0;
    std::shared_ptr<const TimeBasis> basis;
    CMat weights;
  };
  std::vector<Band> bands;

 protected:
  friend struct Storage;

  Gains gains(const Vec& at) const override;
  Mat variances(const Vec& at) const override;

  std::shared_ptr<const TimeBasis> basis_;
  CMat weights_;   // (r, K)
  Mat variances_;  // (r, M)
};

}  // namespace skts
