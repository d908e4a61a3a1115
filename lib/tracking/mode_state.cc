#include <gnuradio/skts/tracking/mode_state.h>

namespace skts {

// With r the residues of the all-pole filter, stationary(j, l) is proportional to -r_j conj(r_l) / (p_j +
// conj(p_l)).
ModeDynamics::ModeDynamics(const ChannelModel& model, double least_cycles) {
  for (int j = 0; j < kOrder; ++j) {
    const double angle = kPi * (j + 0.5) / kOrder;
    poles(j) = Complex(-std::sinh(kRipple / 2) * std::sin(angle), std::cosh(kRipple / 2) * std::cos(angle));
  }
  State residues = State::Ones();
  for (int j = 0; j < kOrder; ++j) {
    for (int l = 0; l < kOrder; ++l) residues(j) /= l == j ? 1 : poles(j) - poles(l);
  }
  for (int j = 0; j < kOrder; ++j) {
    for (int l = 0; l < kOrder; ++l)
      stationary(j, l) = -residues(j) * std::conj(residues(l)) / (poles(j) + std::conj(poles(l)));
  }
  stationary /= stationary.sum().real();
  const double band = std::hypot((1 + kBandMargin) * model.dynamics.doppler, least_cycles / model.span);
  for (Complex& pole : poles)
    pole = kTau * band * pole + Complex(-model.dynamics.decay, kTau * model.dynamics.cfo);
}

State ModeDynamics::transition(double lag) const {
  State step = State::Ones();
  for (int j = 0; j < kOrder && lag > 0; ++j) step(j) = std::exp(poles(j) * lag);
  return step;
}

// Backward: conj(stationary^-1 diag(transition(-lag)) stationary 1).
State ModeDynamics::regression(double lag) const {
  if (lag >= 0) return transition(lag);
  const CMat cross = scale_rows(CVec(transition(-lag)), stationary.rowwise().sum());
  return product(inverse(CMat(stationary)), cross).conjugate();
}

void FilteredChannel::append(double time, double since, const ModeState* states, const Offset& wander,
                             CMat root) {
  roots_.push_back(std::move(root));
  wanders_.push_back(wander);
  times.push_back(time);
  state_times_.push_back(since);
  states_.insert(states_.end(), states, states + model->active);
}

double FilteredChannel::wander_variance(double time) const {
  const double lag = time - state_times_[latest(time)];
  return model->phase_variance * std::abs(lag) + model->jitter_change(lag) + model->unseen_fading(lag);
}

// The states turn with the CFO, which is one of the offsets.
Channel::Gains FilteredChannel::gains(const Vec& at) const {
  CMat modes(model->active, at.size()), atoms = CMat::Zero(model->mixing.rows(), at.size());
  for (Index i = 0; i < at.size(); ++i) {
    const Index t = latest(at(i));
    const State weights = dynamics_.regression(held(at(i)) - state_times_[t]).conjugate() *
                          cis(model->drift(held(at(i)))(kPhase));
    for (Index m = 0; m < model->active; ++m) modes(m, i) = weights.dot(states_[t * model->active + m].mean);
  }
  Kernels<Complex>::add_ab(atoms, 1, model->mixing.leftCols(model->active), modes);
  return {{}, atoms.transpose()};
}

Mat FilteredChannel::variances(const Vec& at) const {
  Mat result = Mat::Ones(at.size(), model->mixing.cols());
  for (Index i = 0; i < at.size(); ++i) {
    const Index t = latest(at(i));
    const double lag = held(at(i)) - state_times_[t];
    const State weights = dynamics_.regression(lag).conjugate();
    for (Index m = 0; m < model->active; ++m) {
      const State spread = states_[t * model->active + m].covariance_reduction.lazyProduct(weights);
      result(i, m) = std::max(1 - weights.dot(spread).real(), 0.0);
    }
  }
  return result;
}

}  // namespace skts
