// What the tracker knows of the gains. Each mode has a state x of order kOrder in continuous time, whose
// Chebyshev spectrum fills the Doppler band: x(t + lag) = exp(poles lag) x(t) + noise, and gain = sum(x).
#pragma once

#include "../smoother/channel.h"
#include "tuning.h"

namespace skts {

constexpr int kOrder = 6;  // the spectrum falls by 36 dB an octave beyond the band, at 36 products a mode
using State = Eigen::Matrix<Complex, kOrder, 1>;
using Covariance = Eigen::Matrix<Complex, kOrder, kOrder>;

// What all modes share.
struct ModeDynamics {
  ModeDynamics() = default;
  // The band is at least `least_cycles` over the span that the model was learned from.
  ModeDynamics(const ChannelModel& model, double least_cycles);

  // exp(poles lag); time does not run backward.
  State transition(double lag) const;
  // The weights of the state in the gain `lag` later. Backward they are the stationary regression.
  State regression(double lag) const;

  State poles;
  Covariance stationary;
};

struct ModeState {
  State mean = State::Zero();
  Covariance covariance_reduction = Covariance::Zero();  // the stationary covariance less the current one
};

// Answers each time from the latest states at or before it.
class FilteredChannel : public Channel {
 public:
  FilteredChannel() = default;
  FilteredChannel(std::shared_ptr<const ChannelModel> own, const ModeDynamics& dynamics)
      : dynamics_(dynamics) {
    model = std::move(own);
  }

  // Adds a later symbol, and the active modes' states and the wander as they were at `since`. See `roots_`.
  void append(double time, double since, const ModeState* states, const Offset& wander, CMat root);

  double noise_rise = 1;  // since the model was learned

 private:
  friend struct Storage;

  Gains gains(const Vec& at) const override;
  Mat variances(const Vec& at) const override;
  Offset wander(double time) const override { return wanders_[latest(time)]; }
  double wander_variance(double time) const override;
  // A channel that seems still is held as it was.
  double held(double time) const { return model->still() ? state_times_[latest(time)] : time; }
  Index latest(double time) const { return model->holder(times, time); }

  ModeDynamics dynamics_;
  std::vector<double> state_times_;  // (T)
  std::vector<ModeState> states_;    // (T, active), row-major
  std::vector<Offset> wanders_;      // (T)
};

}  // namespace skts
