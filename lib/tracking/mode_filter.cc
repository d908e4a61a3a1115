#include <gnuradio/skts/tracking/mode_filter.h>

namespace skts {

using K = Kernels<Complex>;

// Modes that one symbol cannot see above the noise do not get in each other's way. Nor do those that its
// pilots tell apart, which a staggered comb's cannot where paths lie on each other's aliases.
bool needs_coupling(const Operator& op, const Posterior& posterior) {
  const Index strong = (posterior.snr.array() > op.symbols()).count();
  if (op.observations < kPilotsPerMode * strong * op.symbols()) return true;
  if (op.stagger == 1 || strong > kCrowd) return false;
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

ModeFilter::ModeFilter(std::shared_ptr<const ChannelModel> model, double least_cycles, double start,
                       bool couple)
    : model_(std::move(model)), dynamics_(*model_, least_cycles), states_(model_->active), time_(start) {
  if (couple && model_->active <= kMaxCoupledModes)
    coupling_.setZero(kOrder * model_->active, kOrder * model_->active);
  prepare_work_space();
}

void ModeFilter::prepare_work_space() {
  const Index modes = model_->active, n = model_->fft_len;
  for (const double delay : model_->positions) phasors_.emplace_back(-kTau * delay / n, -(n / 2), n - n / 2);
  for (CVec* vector : {&prior_, &pull_, &whitened_, &correction_}) vector->resize(modes);
  for (CMat* matrix : {&root_, &whitener_}) matrix->setZero(modes, modes);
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
  for (Index l = 0; l < coupling_.cols(); l += kOrder) {
    for (Index m = l; m < coupling_.rows(); m += kOrder)
      coupling_.block<kOrder, kOrder>(m, l).array() *= both.array();
  }
}

void ModeFilter::take_out(const Pilots& symbol, const Offset& offset) {
  if (const Complex exponent(offset(kLogGain), offset(kPhase)); exponent != 0.0)
    values_ *= std::exp(-exponent);
  if (offset(kDelay) == 0) return;
  ramp_.reset(kTau * offset(kDelay) / model_->fft_len, symbol.carriers.minCoeff(),
              symbol.carriers.maxCoeff());
  for (Index n = 0; n < symbol.size(); ++n) values_(n) *= ramp_(symbol.carriers(n));
}

// Fills the values and the modes' columns, both over the noise's standard deviation.
void ModeFilter::load(const Pilots& symbol, double noise) {
  const ChannelModel& model = *model_;
  const Index rows = used_ = symbol.size();
  const double root = 1 / std::sqrt(noise * model.noise);
  values_ = root * symbol.values;
  take_out(symbol, {model.timing.at(symbol.time() - model.origin), walked_, 0});
  atoms_.resize(rows, model.mixing.rows());
  for (Index k = 0; k < atoms_.cols(); ++k) {
    for (Index n = 0; n < rows; ++n)
      atoms_(n, k) = root * symbol.magnitudes(n) * phasors_[k](symbol.carriers(n));
  }
  K::add_ab(columns_.setZero(rows, model.active), 1, atoms_, model.mixing.leftCols(model.active));
}

double ModeFilter::observe(const Pilots& symbol, double noise) {
  predict(symbol.time());
  if (silent()) return symbol.values.squaredNorm() == 0 ? 0 : INFINITY;
  load(symbol, noise);
  afresh_ = false;
  for (Index m = 0; m < prior_.size(); ++m) prior_(m) = states_[m].mean.sum();
  K::add_ab(predicted_.setZero(symbol.size()), 1, columns_, prior_);
  whiten_prior();
  if (model_->jitter.kinds()) follow_jitter(symbol);

  // A few pilots far from their prediction are hit by an interferer.
  const auto hit = [&](Index n) {
    const double error = std::norm(values_(n) - predicted_(n)) / kOutlier;
    const double walked = model_->phase_variance * elapsed_ * std::norm(predicted_(n));
    return error > 1 && error > 1 + walked + scaled_.row(n).squaredNorm();
  };
  Index hits = 0;
  for (Index n = 0; n < symbol.size(); ++n) hits += hit(n);
  for (Index n = 0; n < symbol.size() && hits > 0 && kPilotsPerHit * hits <= symbol.size(); ++n) {
    if (hit(n)) leave_out(n);
  }
  return innovate();
}

void ModeFilter::leave_out(Index row) {
  for (Index m = 0; m < prior_.size(); ++m) columns_(row, m) = scaled_(row, m) = 0;
  values_(row) = predicted_(row) = 0;
  --used_;
}

double ModeFilter::observe_afresh() {
  if (silent()) return INFINITY;
  afresh_ = true;
  predicted_.setZero();
  whiten_prior();
  return innovate();
}

// With root root^H the covariance of the modes' gains, scaled = columns root acts on white unknowns, and
// `cross` is the states' covariance with those.
void ModeFilter::whiten_prior() {
  const Index modes = prior_.size();
  scaled_.setZero(columns_.rows(), modes);
  if (!coupled()) {
    for (Index m = 0; m < modes; ++m) {
      root_(m, m) =
          afresh_ ? 1 : std::sqrt(std::max(1 - states_[m].covariance_reduction.sum().real(), kLeastVariance));
      scaled_.col(m) = columns_.col(m) * root_(m, m).real();
    }
    return;
  }
  gain_.setZero(kOrder * modes, modes);  // the states' covariance with the gains
  for (Index l = 0; l < modes; ++l) {
    for (Index m = l; m < modes && !afresh_; ++m) {
      const Covariance block = coupling_.block<kOrder, kOrder>(kOrder * m, kOrder * l);
      gain_.block<kOrder, 1>(kOrder * l, m) = -block.colwise().sum().adjoint();
      gain_.block<kOrder, 1>(kOrder * m, l) = -block.rowwise().sum();
    }
    gain_.block<kOrder, 1>(kOrder * l, l) += dynamics_.stationary.rowwise().sum();
    for (Index m = l; m < modes; ++m) root_(m, l) = gain_.block<kOrder, 1>(kOrder * m, l).sum();
    root_(l, l) += kLeastVariance;
  }
  cholesky(root_, kLeastVariance);
  K::add_ab(scaled_, 1, columns_, root_);
  invert_lower(root_);
  K::add_abh(cross_.setZero(kOrder * modes, modes), 1, gain_, root_);
}

// whitened = whitener scaled^H rows, so that rows^H C^-1 rows = |rows|^2 - |whitened|^2.
void ModeFilter::project(const CVec& rows, CVec& whitened) {
  K::add_ahb(pull_.setZero(), 1, scaled_, rows);
  K::add_ab(whitened.setZero(), 1, whitener_, pull_);
}

// The white unknowns have the posterior precision I + scaled^H scaled = (whitener^H whitener)^-1.
void ModeFilter::factor() {
  for (Index l = 0; l < whitener_.cols(); ++l) {
    for (Index m = l; m < whitener_.rows(); ++m) whitener_(m, l) = scaled_.col(m).dot(scaled_.col(l));
    whitener_(l, l) += 1;
  }
  cholesky(whitener_, 1);
  invert_lower(whitener_);
}

// Their mean is `correction`.
double ModeFilter::innovate() {
  factor();
  turn_ = 1;
  if (model_->phase_variance > 0 && elapsed_ > 0 && !afresh_) {
    // The common phase maximises Re(e^-i phase predicted^H C^-1 values), plus its prior.
    project(predicted_, correction_);
    project(values_, whitened_);
    turn_ = cis(std::arg(predicted_.dot(values_) - correction_.dot(whitened_) +
                         0.5 / (model_->phase_variance * elapsed_)));
  }
  residual_ = values_ - turn_ * predicted_;
  project(residual_, whitened_);
  K::add_ahb(correction_.setZero(), 1, whitener_, whitened_);
  return (residual_.squaredNorm() - whitened_.squaredNorm()) /
         std::max(used_ - 0.5 * model_->jitter.kinds(), 1.0);
}

// x += cross correction, and reduction += cross (I - whitener^H whitener) cross^H.
void ModeFilter::commit() {
  if (silent()) return;
  const Index modes = prior_.size();
  if (turn_ != 1.0) {
    walked_ += std::arg(turn_);
    correction_ *= std::conj(turn_);
  }
  if (coupled()) {
    if (afresh_) coupling_.setZero();
    K::add_ahb(learned_.setIdentity(modes, modes), -1, whitener_, whitener_);
    K::add_ab(gain_.setZero(), 1, cross_, learned_);
    K::add_abh(coupling_, 1, gain_, cross_, true);
    K::add_ab(gain_.col(0).setZero(), 1, cross_, correction_);
  }
  for (Index m = 0; m < modes; ++m) {
    auto& [mean, reduction] = afresh_ ? states_[m] = {} : states_[m];
    if (coupled()) {
      mean += State(gain_.block<kOrder, 1>(kOrder * m, 0));
      auto own = coupling_.block<kOrder, kOrder>(kOrder * m, kOrder * m);
      for (int j = 0; j < kOrder; ++j) {
        own(j, j) = own(j, j).real();
        for (int l = 0; l < j; ++l) own(l, j) = std::conj(own(j, l));
      }
      reduction = own;
    } else {
      const State cross = (dynamics_.stationary - reduction).rowwise().sum() / root_(m, m).real();
      mean += State(cross * correction_(m));
      reduction += (1 - whitener_.col(m).squaredNorm()) * cross.lazyProduct(cross.adjoint());
    }
  }
}

double ModeFilter::timing_offset(const Pilots& symbol, double low, double high) const {
  if (silent() || prior_.size() == 0) return 0;
  const auto height = [&](double shift) {
    Complex sum = 0;
    for (Index n = 0; n < symbol.size(); ++n)
      sum += values_(n) * std::conj(predicted_(n)) * cis(kTau * symbol.carriers(n) * shift / model_->fft_len);
    return std::norm(sum);
  };
  double best = 0, top = 0;
  for (double shift = low; shift <= high; shift += kJumpStep) {
    if (const double here = height(shift); here > top) std::tie(top, best) = std::pair(here, shift);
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

CMat ModeFilter::root() const {
  if (!coupled() || silent()) return {};
  const Index active = model_->active, modes = model_->mixing.cols();
  if (modes > kMaxOwnModes) return {};
  CMat covariance = CMat::Identity(modes, modes);
  for (Index l = 0; l < active; ++l) {
    for (Index m = l; m < active; ++m)
      covariance(m, l) -= coupling_.block<kOrder, kOrder>(kOrder * m, kOrder * l).sum();
  }
  cholesky(covariance, kLeastVariance);
  return covariance;
}

double ModeFilter::explained() const {
  return silent() ? 0 : values_.squaredNorm() - residual_.squaredNorm();
}

}  // namespace skts
