// The OFDM channels of an average.
#pragma once

#include "../smoother/channel.h"
#include "summaries.h"

namespace skts {

// A channel whose error variance comes from a dense covariance.
class ExactChannel : public BatchChannel {
 public:
  ExactChannel() = default;
  ExactChannel(const BatchChannel& mean, ExactCovariance covariance)
      : BatchChannel(mean), covariance_(std::move(covariance)) {}

 private:
  friend struct Storage;

  Mat variances(const Vec& at) const override;
  Mat joint_variances(const IVec& carriers, const Vec& at) const override;

  ExactCovariance covariance_;
};

// `adjust` completes the model that the channels of each port share.
Channels exact_channels(const OfdmProblem& problem, const ExactPosterior& posterior,
                        const std::function<void(ChannelModel&)>& adjust);

// The channels of each member with its weight, or those of `found` if there are no members. Several
// antennas may add those of `Clusters`.
using WeightedChannels = std::vector<std::pair<double, Channels>>;
WeightedChannels member_channels(const OfdmProblem& problem, const Posterior& found, const Members& members);

// The PDP to report of an average.
Profile reported_profile(const OfdmProblem& problem, const Posterior& found, const Members& members);

}  // namespace skts
