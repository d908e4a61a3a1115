// The delay, phase and gain that are new in each symbol.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// The variance of the jitter that the residual shows, or zero: a score test and the method of moments.
double shown_variance(const OffsetEvidence& evidence, Index kind) {
  const Vec bends = evidence.diagonal(kind).cwiseMax(kTimingRidge);
  const double excess = evidence.gradient.col(kind).squaredNorm() - bends.sum();
  return excess > kJitterDeviations * std::sqrt(2.0) * bends.norm() ? excess / bends.squaredNorm() : 0;
}

// The Gaussian posterior of the jitter's values x, one kind after another, under the quadratic evidence.
class Laplace {
 public:
  Laplace(const OffsetEvidence& evidence, const Jitter& jitter)
      : kinds(select(kOffsetKinds, [&](Index kind) { return jitter.has(kind); })),
        length_(evidence.gradient.rows()),
        curvature_(evidence.curvature(kinds)),
        gradient_(columns(evidence.gradient, kinds).reshaped()),
        now_(columns(jitter.values, kinds).reshaped()) {}

  // (curvature + 1 / variances) change = gradient - x / variances. A uniform phase is not pulled to zero.
  void solve(const Jitter& jitter) {
    Vec roots(now_.size()), pulls(now_.size());
    for (Index j = 0; j < count(kinds); ++j) {
      part(roots, j).setConstant(std::sqrt(jitter.variances(kinds[j])));
      part(pulls, j).setConstant(jitter.uniform(kinds[j]) ? 0 : 1 / jitter.variances(kinds[j]));
    }
    whitener_ = roots.asDiagonal() * curvature_ * roots.asDiagonal();
    whitener_.diagonal().array() += 1;
    log_det_ = cholesky(whitener_, 1);
    invert_lower(whitener_);
    const Mat whitened = product(whitener_, Mat(roots.cwiseProduct(gradient_ - pulls.cwiseProduct(now_))));
    change = roots.cwiseProduct(inner(whitener_, whitened).col(0));
    gain = 0.5 * whitened.squaredNorm();
    learned_ = 1 - whitener_.colwise().squaredNorm().transpose().array();
  }

  // MacKay's fixed point: the values' energy over the number of them that the data determine.
  double variance(Index j) const {
    return (part(now_, j) + part(change, j)).squaredNorm() /
           std::max(part(learned_, j).sum(), kBasisTolerance);
  }

  // The evidence lost without a kind, by the Savage-Dickey ratio.
  double worth(Index j, double variance) const {
    const Mat own = whitener_.middleCols(j * length_, length_);
    Mat root = inner(own, own);
    const double log_det = cholesky(root, kTiny);
    invert_lower(root);
    return 0.5 * (product(root, Mat(part(now_, j) + part(change, j))).squaredNorm() / variance + log_det);
  }

  double cost(const Jitter& jitter) const {
    double sum = log_det_;
    for (const Index kind : kinds)
      sum += jitter.uniform(kind) ? 0 : jitter.values.col(kind).squaredNorm() / jitter.variances(kind);
    return 0.5 * sum;
  }
  double dof() const { return learned_.sum(); }

  const Indices kinds;
  Vec change;
  double gain = 0;  // that `change` should bring

 private:
  template <class V>
  auto part(V& values, Index j) const -> decltype(values.segment(0, 0)) {
    return values.segment(j * length_, length_);
  }

  const Index length_;
  const Mat curvature_;
  const Vec gradient_, now_;
  Mat whitener_;
  Vec learned_;
  double log_det_ = 0;
};

// A uniform phase leaves nothing to tell a CFO or a walk by.
void absorb_phases(const Vec& times, Model& model) {
  model.jitter.values.col(kPhase) = model.offsets(times).col(kPhase);
  model.dynamics.cfo = 0;
  model.phase_error = {};
}

// Until a review, the model is too rough to show all the jitter, so no variance falls and no kind goes.
MaybeProposal step_jitter(SearchState& s, bool review) {
  if (!affords_jitter(s.problem)) return std::nullopt;
  const Jitter& old = s.model().jitter;
  const OffsetEvidence& evidence = s.offset_evidence();
  Offset variances = old.variances;
  for (Index kind = 0; kind < kOffsetKinds && review; ++kind) {
    if (!old.has(kind)) variances(kind) = shown_variance(evidence, kind);
  }
  const bool wraps = review && s.model().phase_error.variance * s.problem.bases.spacing > kWrappedVariance;
  if (wraps) variances(kPhase) = Jitter::kUniform;
  if (variances.isZero(0) || !variances.allFinite()) return std::nullopt;
  Model model = s.current->next_model();
  Jitter& jitter = model.jitter;
  if (old.kinds() == 0) jitter.values.setZero(s.op.symbols(), kOffsetKinds);
  jitter.variances = variances;
  if (wraps) absorb_phases(s.problem.times(), model);

  const double values = static_cast<double>(jitter.kinds() * s.op.symbols());
  s.problem.jitter_work += values * values * (values + s.current->variances.size());

  // The cost was worked out for an earlier model. The step is judged against what it is now.
  std::optional<Laplace> laplace;
  double stale = 0;
  if (old.kinds()) {
    laplace.emplace(evidence, old).solve(old);
    stale = laplace->cost(old) - old.cost_at(s.model().noise);
  }
  if (jitter.kinds() > old.kinds()) laplace.emplace(evidence, jitter).solve(jitter);
  for (Index iteration = 0; iteration < kJitterIterations; ++iteration) {
    const Offset before = jitter.variances;
    for (Index j = 0; j < count(laplace->kinds); ++j) {
      const Index kind = laplace->kinds[j];
      if (jitter.uniform(kind)) continue;
      const double variance = std::max(laplace->variance(j), review ? kBasisTolerance : old.variances(kind));
      jitter.variances(kind) = kind == kPhase && variance > kWrappedVariance ? Jitter::kUniform : variance;
    }
    if (((jitter.variances - before).array().abs() <= kSettledVariance * before.array()).all()) {
      jitter.variances = before;
      break;
    }
    laplace->solve(jitter);
  }
  if (!jitter.variances.allFinite() || !laplace->change.allFinite()) return std::nullopt;  // on garbage

  // The kind that is furthest from paying its price goes, and the others make up for it.
  double gain = 0;
  while (review && jitter.kinds()) {
    Index dropped = -1;
    double shortfall = 0;
    for (Index j = 0; j < count(laplace->kinds); ++j) {
      const Index kind = laplace->kinds[j];
      if (jitter.uniform(kind)) continue;
      const double own =
          kJitterPrice + kHysteresis * !old.has(kind) - laplace->worth(j, jitter.variances(kind));
      if (own > shortfall) std::tie(shortfall, dropped) = std::pair(own, kind);
    }
    if (dropped < 0) break;
    jitter.variances(dropped) = 0;
    jitter.values.col(dropped).setZero();
    if (old.has(dropped)) gain = INFINITY;
    if (jitter.kinds()) laplace.emplace(evidence, jitter).solve(jitter);
  }
  if (jitter.kinds() == 0) {
    jitter = {};
    return old.kinds() ? MaybeProposal({std::move(model), std::max(stale, 0.0)}) : std::nullopt;
  }

  const auto change = laplace->change.reshaped(s.op.symbols(), jitter.kinds());
  double length = 1 / s.damping;
  for (Index j = 0; j < jitter.kinds(); ++j) {
    const double most = laplace->kinds[j] == kDelay ? kMaxTimingMove * s.op.resolution : kMaxJitterMove;
    length = std::min(length, most / change.col(j).cwiseAbs().maxCoeff());
  }
  for (Index j = 0; j < jitter.kinds(); ++j) jitter.values.col(laplace->kinds[j]) += length * change.col(j);
  if (jitter.uniform(kPhase)) absorb_phases(s.problem.times(), model);
  jitter.noise = s.model().noise;
  jitter.dof = laplace->dof();
  centre_jitter(s.op, model);
  jitter.cost = laplace->cost(jitter);
  gain +=
      length * laplace->gain + std::max(log_prior(s.problem, model) - log_prior(s.problem, s.model()), 0.0);
  if (wraps) return imposed(std::move(model));
  const bool worthwhile = gain > 2 * s.tolerance();
  if (!worthwhile && std::abs(stale) < kNews * s.tolerance()) return std::nullopt;
  return Proposal{std::move(model), stale + kStepSlack, length * laplace->gain,
                  worthwhile ? -INFINITY : INFINITY};
}

}  // namespace

bool shows_jitter(const Operator& op) {
  const auto enough =
      std::count_if(op.counts.begin(), op.counts.end(), [](Index n) { return n >= kLeastJitterPilots; });
  return op.offers(kTimingOffset) && op.symbols() >= kLeastJitterSymbols && 2 * enough >= op.symbols();
}

bool affords_jitter(const Problem& problem) {
  return problem.jitter_work < kJitterWork * problem.observations();
}

void centre_jitter(const Operator& op, Model& model) {
  Mat& values = model.jitter.values;
  const double delay = values.col(kDelay).mean();
  values.col(kLogGain) = values.col(kLogGain).cwiseMax(-kMostLogGain);
  double log_gain = 0;
  for (Index t = 0; t < op.symbols(); ++t) log_gain += values(t, kLogGain) * op.counts[t] / op.observations;
  values.col(kDelay).array() -= delay;
  values.col(kLogGain).array() -= log_gain;
  values.col(kPhase).array() -= std::arg(values.col(kPhase).unaryExpr(&cis).sum());
  for (double& phase : values.col(kPhase)) phase = std::remainder(phase, kTau);
  model.shift(delay);
  model.amplify(std::exp(2 * log_gain));
  model.jitter.noise *= std::exp(2 * log_gain);
}

MaybeProposal fit_jitter(SearchState& s) {
  return s.model().jitter.kinds() && s.current->atoms() ? step_jitter(s, false) : std::nullopt;
}

// A smooth part of the jitter passes for fading, and neither can shrink unless the other does. The fitted
// responses are then all alike but for a factor.
MaybeProposal still_the_paths(SearchState& s) {
  const Dynamics& now = s.model().dynamics;
  const Dynamics still = s.problem.constrain({0, 0, now.cfo});
  if (s.model().jitter.kinds() == 0 || (still.doppler == now.doppler && still.decay == now.decay))
    return std::nullopt;
  const Index length = s.op.symbols(), middle = length / 2;
  const CMat gram = s.current->geometry->grams.aa.transpose();
  const CMat gains = side_by_side(s.current->gains, length).transpose(),
             images = side_by_side(product(s.current->gains, gram), length).transpose();
  Model model = s.current->next_model();
  double likeness = 0;
  for (Index t = 0; t < length; ++t) {
    const Complex match = gains.col(middle).dot(images.col(t));
    likeness += std::norm(match) /
                std::real(gains.col(t).dot(images.col(t)) * gains.col(middle).dot(images.col(middle)));
    if (model.jitter.uniform(kPhase)) model.jitter.values(t, kPhase) += std::arg(match);
  }
  model.dynamics = still;
  return likeness > kStillLikeness * length ? imposed(std::move(model)) : MaybeProposal();
}

MaybeProposal review_jitter(SearchState& s) {
  if (s.current->atoms()) return shows_jitter(s.op) ? step_jitter(s, true) : std::nullopt;
  Model model = s.model();
  model.jitter = {};
  return s.model().jitter.kinds() ? imposed(std::move(model)) : MaybeProposal();
}

}  // namespace skts
