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

// A gain of one in `posterior` is `unit` to the caller.
std::unique_ptr<Channel> exact_channel(std::shared_ptr<const ChannelModel> model,
                                       const ExactPosterior& posterior, double unit);

// The channel of each member with its weight, or that of `found` if there are no members.
std::vector<std::pair<double, std::unique_ptr<Channel>>> member_channels(const OfdmProblem& problem,
                                                                         const Posterior& found,
                                                                         const Members& members);

// The PDP to report of an average.
Profile reported_profile(const OfdmProblem& problem, const Posterior& found, const Members& members);

}  // namespace skts
