// The causal Kalman filter of a fixed model, on its M active modes. With many more pilots than modes, each
// symbol sees the modes almost separately, so the covariances between them are dropped. With few, they are
// kept.
#pragma once

#include "../numeric/phasor.h"
#include "mode_state.h"

namespace skts {

// Whether the filter for `posterior` must keep the covariances between modes.
bool needs_coupling(const Operator& op, const Posterior& posterior);

class ModeFilter {
 public:
  ModeFilter() = default;
  ModeFilter(std::shared_ptr<const ChannelModel> model, double least_cycles, double start, bool couple);

  // Works out the update for `symbol` without making it, and returns the NIS. `noise` scales the noise
  // variance.
  double observe(const Pilots& symbol, double noise = 1);
  // As `observe`, for the same symbol, if the gains were new.
  double observe_afresh();
  // The delay, from `low` to `high` samples, by which the observed symbol best matches its prediction.
  double timing_offset(const Pilots& symbol, double low = -kMaxJump, double high = kMaxJump) const;
  // The observed symbol's energy less that of its difference from the prediction, in noise variances.
  double explained() const;
  // Makes the update last worked out.
  void commit();
  void jump(const Timing::Jump& jump);
  // Makes the offsets that are reported run on from those of the filter that this one replaces.
  void succeed(const ModeFilter& earlier);

  const std::shared_ptr<const ChannelModel>& model() const { return model_; }
  const ModeDynamics& dynamics() const { return dynamics_; }
  const std::vector<ModeState>& states() const { return states_; }
  // A root of the covariance of all modes after the last `commit`, if their errors are far from independent.
  CMat root() const;
  double time() const { return time_; }
  // The offsets of the latest symbol beyond the model's drift.
  Offset wander() const { return jitter_ + walked_ * Offset::Unit(kPhase); }

 private:
  friend struct Storage;

  bool coupled() const { return coupling_.size() > 0; }
  bool silent() const { return !(model_->noise > 0); }
  void prepare_work_space();
  void predict(double time);
  void load(const Pilots& symbol, double noise);
  void whiten_prior();
  void take_out(const Pilots& symbol, const Offset& offset);
  void hold_still(const State& step);
  void follow_jitter(const Pilots& symbol);
  void add_jitter(const Pilots& symbol, const Offset& change);
  void refine_jitter(const Pilots& symbol);
  bool leave_out_spurs();
  void leave_out(Index row);
  void factor();
  void project(const CVec& rows, CVec& whitened);
  double innovate();

  std::shared_ptr<const ChannelModel> model_;
  ModeDynamics dynamics_;
  std::vector<ModeState> states_;
  CMat coupling_;  // the covariance reduction of all states together, lower triangle; empty if it is not kept
  double time_ = 0, elapsed_ = 0;
  double walked_ = 0;               // the common phase error so far
  Offset jitter_ = Offset::Zero();  // of the latest symbol

  // Work space, which is reused for as long as the symbols have as many pilots.
  std::vector<Phasor> phasors_;
  Phasor ramp_;
  CMat atoms_, columns_, scaled_;              // (N, K), (N, M), (N, M)
  CMat root_, whitener_, learned_;             // (M, M)
  CMat cross_, gain_;                          // (kOrder M, M)
  CVec values_, predicted_, residual_;         // (N)
  CVec prior_, pull_, whitened_, correction_;  // (M)
  Index used_ = 0;
  Complex turn_ = 1;
  bool afresh_ = false;
};

}  // namespace skts
