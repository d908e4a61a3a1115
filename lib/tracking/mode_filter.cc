#include <gnuradio/skts/tracking/mode_filter.h>

namespace skts {
namespace {

// Modes that one symbol cannot see above the noise do not get in each other's way. Nor do those that its
// pilots tell apart, which a staggered comb's cannot where paths lie on each other's aliases.
bool modes_interfere(const Operator& op, const Posterior& posterior, Index strong) {
  if (op.observations < kPilotsPerMode * strong * op.symbols()) return true;
  if (op.stagger == 1 || op.ports > 1 || strong > kCrowd) return op.stagger > 1;
  const CMat columns =
      product(op.rows(posterior.geometry->atoms, 0), CMat(posterior.mixing.leftCols(strong)));
  const CMat gram = inner(columns, columns);
  for (Index l = 0; l < strong; ++l) {
    for (Index m = 0; m < l; ++m) {
      if (std::norm(gram(m, l)) > kSimilarColumns * gram(m, m).real() * gram(l, l).real()) return true;
    }
  }
  return false;
}

}  // namespace

FilterPlan::FilterPlan(const Operator& op, const Posterior& posterior, Index modes) {
  const Index strong = posterior.modes_above(op.symbols()) * op.ports;
  modes *= op.ports;
  const double pilots = static_cast<double>(op.observations) / op.symbols();
  const bool cheap = pilots * modes * modes < kCheapCoupling;
  if (op.fixed && op.symbols() > 1 && op.ports == 1) {
    orthogonal = op.counts[0];
  } else if ((cheap && (op.stagger > 1 || op.ports > 1)) || modes_interfere(op, posterior, strong)) {
    const double least = pilots * modes * modes < kCostlyCoupling ? kFewLaggedPilots : kLeastLaggedPilots;
    const bool few = pilots < least * strong || op.share.maxCoeff() > kUnequalShares * op.share.minCoeff();
    const bool aliased = op.stagger > 1 && strong <= kCrowd;
    coupled = cheap || ((few || aliased) && modes <= kMaxCoupledModes);
    depth = std::clamp<Index>(std::lround(kLagPilots * strong / pilots), kLag, kLongestLag);
  }
}

ModeFilter::ModeFilter(std::shared_ptr<const ChannelModel> model, double least_cycles, double start,
                       const FilterPlan& plan, Beam beam)
    : model_(std::move(model)),
      dynamics_(*model_, least_cycles),
      beam_(std::move(beam)),
      states_(model_->active * beam_.amplitudes.size()),
      lagged_(plan.depth, plan.orthogonal),
      time_(start),
      table_(std::make_shared<ModeTable>(*model_)) {
  if (plan.coupled) coupled_.emplace(count(states_));
}

ModeFilter ModeFilter::on(Beam beam) const {
  ModeFilter next = *this;
  next.beam_ = std::move(beam);
  return next;
}

ModeFilter ModeFilter::restarted(double start) const {
  ModeFilter next;
  next.model_ = model_, next.dynamics_ = dynamics_, next.table_ = table_, next.time_ = start;
  next.beam_ = beam_;
  next.states_.resize(states_.size());
  next.lagged_ = lagged_.restarted();
  if (coupled_) next.coupled_.emplace(count(states_));
  return next;
}

// x = T x and reduction = T reduction T^H, with T diagonal.
void ModeFilter::predict(double time) {
  if (time > time_) elapsed_ = time - time_;
  const State step = dynamics_.transition(time - std::exchange(time_, time));
  if (model_->jitter.kinds()) hold_still(step);
  const Covariance both = step.lazyProduct(step.adjoint());
  for (ModeState& state : states_) {
    state.mean.array() *= step.array();
    state.covariance_reduction.array() *= both.array();
  }
  errors().predict(step);
}

void ModeFilter::take_out(const Pilots& symbol, const Offset& offset) {
  if (const Complex exponent(offset(kLogGain), offset(kPhase)); exponent != 0.0)
    values_ *= std::exp(-exponent);
  if (offset(kDelay) == 0) return;
  ramp_.reset(kTau * offset(kDelay) / model_->fft_len, symbol.carriers.minCoeff(),
              symbol.carriers.maxCoeff());
  for (Index n = 0; n < symbol.size(); ++n) values_(n) *= ramp_(symbol.carriers(n));
}

// Fills the values and the modes' rows, both over the noise's standard deviation.
void ModeFilter::load(const Pilots& symbol, double noise) {
  const ChannelModel& model = *model_;
  const double root = 1 / std::sqrt(noise * model.noise);
  used_ = symbol.size();
  values_.setZero(symbol.size());
  for (Index a = 0; a < symbol.values.cols(); ++a) {
    if (beam_.projection(a) != 0.0) values_ += root * beam_.projection(a) * symbol.values.col(a);
  }
  take_out(symbol, {model.timing.at(symbol.time() - model.origin) + slipped_, walked_, 0});
  const bool coded = symbol.ports() > 1;
  rows_.assign(table_, symbol.carriers, (coded ? root : root * beam_.amplitudes(0)) * symbol.magnitudes);
  if (coded) rows_.codes = scale_columns(symbol.codes, beam_.amplitudes);
}

double ModeFilter::observe(const Pilots& symbol, double noise) {
  predict(symbol.time());
  if (silent()) return symbol.values.squaredNorm() == 0 ? 0 : INFINITY;
  load(symbol, noise);
  afresh_ = false;
  prior_.resize(count(states_)), predicted_.resize(symbol.size());
  for (Index m = 0; m < prior_.size(); ++m) prior_(m) = states_[m].mean.sum();
  rows_.forward(prior_.data(), predicted_.data());
  prepare();
  if (model_->jitter.kinds()) follow_jitter(symbol);

  // A few pilots far from their prediction are hit by an interferer.
  Indices hit;
  for (Index n = 0; n < symbol.size() && kPilotsPerHit * count(hit) <= symbol.size(); ++n) {
    const double error = std::norm(values_(n) - predicted_(n)) / kOutlier;
    const double walked = model_->phase_variance * elapsed_ * std::norm(predicted_(n));
    if (error > 1 + walked && error > 1 + walked + errors().variance(n)) hit.push_back(n);
  }
  leave_out(hit);
  return innovate();
}

// Unless they are too many to be an interferer's.
bool ModeFilter::leave_out(const Indices& hit) {
  if (hit.empty() || kPilotsPerHit * count(hit) > values_.size()) return false;
  for (const Index n : hit) values_(n) = predicted_(n) = rows_.weights(n) = 0;
  used_ -= count(hit);
  prepare();
  return true;
}

double ModeFilter::observe_afresh() {
  if (silent()) return INFINITY;
  afresh_ = true;
  predicted_.setZero();
  prepare();
  return innovate();
}

double ModeFilter::innovate() {
  turn_ = 1;
  if (model_->phase_variance > 0 && elapsed_ > 0 && !afresh_) {
    // The common phase maximises Re(e^-i phase predicted^H C^-1 values), plus its prior.
    const double own = errors().solve(predicted_, weighted_, true);
    turn_ =
        cis(std::arg(own + weighted_.dot(values_ - predicted_) + 0.5 / (model_->phase_variance * elapsed_)));
  }
  residual_ = std::conj(turn_) * values_ - predicted_;
  const double cost = errors().solve(residual_, weighted_, false);
  return std::isnan(cost) ? INFINITY : cost / std::max(used_ - 0.5 * model_->jitter.kinds(), 1.0);
}

void ModeFilter::commit() {
  if (silent()) return;
  if (turn_ != 1.0) walked_ += std::arg(turn_);
  if (const Jitter& jitter = model_->jitter;
      jitter.has(kLogGain) && jitter.variances(kLogGain) < kSmallGainJitter)
    keep_gain();
  if (afresh_) states_.assign(states_.size(), {});
  errors().commit(states_);
  if (model_->timing.sfo != 0 && !afresh_) follow_timing();
}

// A first-order timing loop. A delay d of all paths adds -2 pi i d carriers predicted / fft_len to the
// values.
void ModeFilter::follow_timing() {
  double slope = 0, bend = 0;
  for (Index n = 0; n < predicted_.size(); ++n) {
    const Complex derivative = Complex(0, -kTau * rows_.carriers(n) / model_->fft_len) * predicted_(n);
    slope += std::real(std::conj(derivative) * weighted_(n)), bend += std::norm(derivative);
  }
  slipped_ += kTimingLoopGain * slope / (bend + kTimingLoopRidge);
}

double ModeFilter::timing_offset(const Pilots& symbol, double low, double high) const {
  if (silent() || prior_.size() == 0) return 0;
  Phasor ramp;
  const auto turned = [&](double shift, CVec rows) {
    ramp.reset(kTau * shift / model_->fft_len, symbol.carriers.minCoeff(), symbol.carriers.maxCoeff());
    for (Index n = 0; n < rows.size(); ++n) rows(n) *= ramp(symbol.carriers(n));
    return rows;
  };
  const CVec products = values_.cwiseProduct(predicted_.conjugate()),
             stride = turned(kJumpStep, CVec::Ones(symbol.size()));
  const auto height = [&](double shift) { return std::norm(turned(shift, products).sum()); };
  double best = 0, top = 0;
  CVec rows = turned(low, products);
  for (double shift = low; shift <= high; shift += kJumpStep, rows = rows.cwiseProduct(stride)) {
    if (const double here = std::norm(rows.sum()); here > top) std::tie(top, best) = std::pair(here, shift);
  }
  for (const double step : {kJumpStep, kFineJumpStep})
    best += step * vertex(height(best - step), height(best), height(best + step));
  return best;
}

void ModeFilter::jump(const Timing::Jump& jump) {
  auto model = std::make_shared<ChannelModel>(*model_);
  model->timing.jumps.push_back({jump.time - model->origin, jump.size});
  model_ = std::move(model);
}

void ModeFilter::succeed(const ModeFilter& earlier) {
  const ChannelModel &own = *model_, &old = *earlier.model_;
  if (!own.timing.parameters() && !own.jitter.kinds() && own.phase_variance == 0 && own.dynamics.cfo == 0)
    return;
  auto model = std::make_shared<ChannelModel>(own);
  model->datum = old.datum + old.drift(time_) + earlier.wander() - own.drift(time_) - wander();
  // A kind of offset that the model does not have is reported as none.
  if (!own.timing.parameters() && !own.jitter.has(kDelay)) model->datum(kDelay) = 0;
  if (!own.jitter.has(kLogGain)) model->datum(kLogGain) = 0;
  model_ = std::move(model);
}

CMat ModeFilter::root(Index port) const {
  const Index modes = model_->mixing.cols();
  return coupled_ && !silent() && modes <= kMaxOwnModes
             ? coupled_->root(port * model_->active, model_->active, modes)
             : CMat();
}

double ModeFilter::explained() const {
  return silent() ? 0 : values_.squaredNorm() - residual_.squaredNorm();
}

}  // namespace skts
