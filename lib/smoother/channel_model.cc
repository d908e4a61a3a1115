#include <gnuradio/skts/smoother/channel_model.h>
#include <gnuradio/skts/smoother/delay_errors.h>

namespace skts {
namespace {

// The error is e^H (covariance * moments) e, entry by entry, with e the derivatives' row less what is
// absorbed.
Extrapolation extrapolate(const OfdmProblem& problem, const Posterior& posterior, Index atoms) {
  const DelayErrors errors(*problem.op, posterior);
  CMat root = errors.moments;
  for (Index n = 0; n < root.size(); ++n) root(n) *= errors.covariance(n);
  cholesky(root, kBasisTolerance * root.diagonal().real().maxCoeff() + kTiny);
  root = problem.unit() * root.conjugate();
  const auto [first, last] = problem.ofdm.outermost();
  CMat absorbed = CMat::Zero(atoms, root.cols());
  absorbed.topRows(posterior.atoms()) = product(errors.absorbed, root);
  return {first, last, Complex(0, -kTau / problem.ofdm.fft_len) * root, absorbed};
}

// Where the range fills a comb's alias period, no empty delays show whether a floor goes on outside it. If it
// does, its power is both missed and mistaken for other delays'.
double aliased_power(const Operator& op, const Posterior& posterior) {
  const Index bins = op.alias_period / op.resolution;
  if (!op.fixed || bins < kLeastFloorBins || op.high - op.low < (1 - kAmbiguity) * op.alias_period) return 0;
  const Vec delays = posterior.model.atom_positions(), powers = posterior.realised_powers();
  Vec pdp = Vec::Zero(bins);
  for (Index k = 0; k < delays.size(); ++k)
    pdp(std::clamp<Index>((delays(k) - op.low) / op.alias_period * bins, 0, bins - 1)) += powers(k);
  return 2 * bins * pdp(descending(-pdp)[std::min<Index>(kFloorQuantile * bins, bins - 1)]);
}

}  // namespace

// Inside, each delay bin may hold a path that is just detectable. Its odds are the prior's times Bayes'
// factor.
MissedPower::MissedPower(const OfdmProblem& problem, const Posterior& p) {
  const OfdmOperator& op = problem.ofdm;
  const CMat filters = periodogram_filters(p);
  const Eigen::ArrayXXf snr =
      op.scan_all(op.by_branch(p.residual), filters).power() / static_cast<float>(op.grid_energy(0));
  const Index rank = snr.cols();
  const double unit = 1 / (p.precision * op.grid_energy(0));
  // Together, the branches show a path that is weaker on each by the root of their number.
  const double hidden = kHiddenSnr / (p.basis->values(0) * p.levels.norm());
  Vec shares = hidden * at_levels(p.basis->values.head(filters.cols()), p.levels);
  for (double& share : shares) share /= 1 + share;
  const double faintest = hidden * unit, signal = p.root_powers.squaredNorm();
  const double prior = kHiddenPaths / op.delay_bins() * faintest / (faintest + kFaintestPath * signal);
  const double base = std::log(prior + kTiny) + log_product(Vec(1 - shares.array()));
  for (Index g = 0; g < snr.rows(); ++g) {
    double height = 0, log_odds = base, power = 0;
    for (Index i = 0; i < rank; ++i) {
      height += snr(g, i);
      log_odds += shares(i) * snr(g, i);
      power += shares(i) * (1 + shares(i) * snr(g, i));
    }
    if (g < op.grid.size()) {
      inside += power / (1 + std::exp(-log_odds));
    } else if (height - rank > kStrayDeviations * std::sqrt(rank) + kStrayMargin) {
      outside += height - rank;
    }
  }
  for (double* sum : {&inside, &outside})
    *sum *= unit / p.levels.sum() * op.step() / op.resolution * std::pow(problem.unit(), 2);
  outside += aliased_power(op, p) * std::pow(problem.unit(), 2);
}

ChannelModel::ChannelModel(const OfdmProblem& problem, const Model& model, const CMat& own_mixing)
    : fft_len(problem.ofdm.fft_len),
      positions(model.atom_positions()),
      mixing(own_mixing * problem.unit()),
      active(mixing.cols()),
      dynamics(model.dynamics),
      timing(model.timing),
      phases(model.phase_error.phases),
      jitter(model.jitter),
      origin(problem.origin),
      span(problem.bases.span),
      spacing(problem.bases.spacing),
      noise(model.noise * problem.scale * problem.scale),
      phase_variance(model.phase_error.variance),
      doppler(problem.known.doppler.value_or(std::hypot(dynamics.doppler, dynamics.decay / kTau))) {
  for (const double time : problem.times()) times.push_back(time + origin);
  for (Index t = 0; t < count(times) && jitter.has(kDelay); ++t) {
    if (problem.op->counts[t] < kLeastDelayPilots) thin.push_back(times[t]);
  }
  jitter_power = jitter.power(problem.op->resolution);
  const double error = model.noise / problem.op->grid_energy(0);  // of one gain
  const double shown = kUnseenCycles * std::sqrt(error) / (times.back() - times.front() + kTiny);
  unseen_doppler = still() && !problem.known.doppler ? std::min(shown, kUsualDoppler) : 0;
  missing = model.shared_dof() / problem.branches() * error * std::pow(problem.unit(), 2);
}

ChannelModel::ChannelModel(const OfdmProblem& problem, const Posterior& found, const Posterior& p)
    : ChannelModel(problem, p.model, p.mixing) {
  profile = {found.model, found.realised_powers() * std::pow(problem.unit(), 2), problem.op->resolution};
  active = p.modes_above(kFaintMode);
  // A hedge has no paths but pairs of atoms, which stand for the errors of the delays. Between the pilots a
  // cluster spread does too.
  const Index paths = &found == &p ? p.model.paths() : 0;
  if (p.model.paths()) extrapolation = extrapolate(problem, found, p.atoms());
  inflation += (paths + timing.parameters() + 0.5 * p.model.phase_error.dof) / std::max(p.dof, 1.0);
  const MissedPower missed(problem, p);
  missing = missing / (p.precision * p.model.noise) + missed.inside + missed.outside;
}

Index ChannelModel::holder(const std::vector<double>& symbols, double time) const {
  return std::upper_bound(symbols.begin() + 1, symbols.end(), time + kSameTime * spacing) - symbols.begin() -
         1;
}

}  // namespace skts
