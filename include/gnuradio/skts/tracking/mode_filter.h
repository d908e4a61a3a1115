// The causal Kalman filter of a fixed model and one beam, on the M active modes of each port.
#pragma once

#include "mode_errors.h"

namespace skts {

// How the filter for a posterior treats its modes.
struct FilterPlan {
  FilterPlan(const Operator& op, const Posterior& posterior, Index modes);

  bool coupled = false;
  Index depth = 1, orthogonal = 0;  // see LaggedErrors
};

struct Beam {
  CVec projection;  // (A): what each antenna's values add to it
  Vec amplitudes;   // (P): the root of each port's level on it
};

class ModeFilter {
 public:
  ModeFilter() = default;
  ModeFilter(std::shared_ptr<const ChannelModel> model, double least_cycles, double start,
             const FilterPlan& plan, Beam beam);

  // The same filter for another beam, before any symbol; and for the same one, knowing nothing at `start`.
  ModeFilter on(Beam beam) const;
  ModeFilter restarted(double start) const;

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
  const ModeState* states(Index port) const { return states_.data() + port * model_->active; }
  // A root of the covariance of all modes after the last `commit`, if their errors are far from independent.
  CMat root(Index port) const;
  double time() const { return time_; }
  // The offsets of the latest symbol beyond the model's drift.
  Offset wander() const { return jitter_ + Offset(slipped_, walked_, 0); }
  bool coupled() const { return coupled_.has_value(); }

 private:
  friend struct Storage;

  bool silent() const { return !(model_->noise > 0); }
  ModeErrors& errors() { return coupled_ ? static_cast<ModeErrors&>(*coupled_) : lagged_; }
  void predict(double time);
  void load(const Pilots& symbol, double noise);
  void prepare() { errors().prepare(rows_, states_, dynamics_.stationary, afresh_); }
  void take_out(const Pilots& symbol, const Offset& offset);
  void hold_still(const State& step);
  void follow_jitter(const Pilots& symbol);
  void add_jitter(const Pilots& symbol, const Offset& change);
  double blind_delay(const Pilots& symbol, double reach);
  void keep_gain();
  void refine_jitter(const Pilots& symbol);
  bool leave_out_spurs();
  bool leave_out(const Indices& hit);
  double innovate();
  void follow_timing();

  std::shared_ptr<const ChannelModel> model_;
  ModeDynamics dynamics_;
  Beam beam_;
  ModeStates states_;
  std::optional<CoupledErrors> coupled_;
  LaggedErrors lagged_;  // unless it is coupled
  double time_ = 0, elapsed_ = 0;
  double walked_ = 0;               // the common phase error so far
  double slipped_ = 0;              // the timing offset that the error of the SFO has built up
  Offset jitter_ = Offset::Zero();  // of the latest symbol

  // Work space, which is reused for as long as the symbols have as many pilots.
  std::shared_ptr<ModeTable> table_;
  Phasor ramp_;
  ModeRows rows_;
  CVec values_, predicted_, residual_, weighted_;  // (N)
  CVec prior_;                                     // (M)
  Index used_ = 0;
  Complex turn_ = 1;
  bool afresh_ = false;
};

}  // namespace skts
