// Improves the paths that a model has: moves and resizes them jointly, drops and merges them.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// The evidence's gradient and curvature in the log powers of the P paths and S shapes, and then in the delays
// if they are continuous.
class Newton {
 public:
  Newton(const Operator& op, const Posterior& posterior);

  // The model after one damped step, and the gain that it should bring.
  std::pair<Model, double> step(double damping) const;
  Mat curvature(double damping) const;

 private:
  // Adds the `rows` of the weights, which have the same variances. `both` is [v s] for all rows.
  void add_rows(const Indices& rows, const CMat& both);
  void add_shapes(Index row, const CMat& both);

  const Operator& op_;
  const Posterior& p_;
  const Index paths_, shapes_, sizes_, moves_;
  Vec gradient_;
  Mat curvature_;   // the lower triangle
  Mat parts_;       // of the scatter, (points, S)
  CMat modes_;      // [a d]^H in the modes, (P + moves, K)
  CMat scattered_;  // the points in the modes, (K, points)
  CMat dd_;         // d^H d, (P, P)
};

// The curvature is the average information Re(u_p^H C^-1 u_q), with u_p = (dC / dp) C^-1 y. For time function
// i, u = a v for a log power and u = d v + a s for a delay, where v = a^H C^-1 y and s = d^H C^-1 y.
Newton::Newton(const Operator& op, const Posterior& p)
    : op_(op),
      p_(p),
      paths_(p.model.paths()),
      shapes_(p.model.scatter.weights.size()),
      sizes_(paths_ + shapes_),
      moves_(op.continuous() ? paths_ : 0),
      gradient_(Vec::Zero(sizes_ + moves_)),
      curvature_(Mat::Zero(sizes_ + moves_, sizes_ + moves_)) {
  if (sizes_ == 0) return;
  const Index points = p.atoms() - paths_;
  const Mat& parts = parts_ = p.model.scatter.parts();
  const Vec root = p.root_powers.head(paths_);
  scattered_ = p.modes().bottomRows(points).adjoint();
  CMat both(p.weights.rows(), paths_ + moves_);
  modes_.resize(paths_ + moves_, p.atoms());
  both.leftCols(paths_) = p.weights.leftCols(paths_);
  modes_.topRows(paths_) = p.modes().topRows(paths_);
  if (moves_) {
    const Grams& grams = p.geometry->grams;
    const CMat slopes = op.slopes(p.geometry->atoms, p.residual).leftCols(paths_);
    both.rightCols(paths_) = p.project(scale_columns(slopes, root), p.model.noise);
    modes_.bottomRows(paths_) = p.precision * inner(scale_columns(grams.ad.leftCols(paths_), root), p.mixing);
    dd_ = p.precision * scale_rows(root, scale_columns(grams.dd.topLeftCorner(paths_, paths_), root));
  }
  Indices rows;
  for (Index i = 0; i < p.rank() && (op.continuous() || paths_ <= kMaxCoupledTaps); ++i) {
    for (Index l = 0; l < p.branches(); ++l) {
      rows.push_back(i + l * p.rank());
      if (shapes_) add_shapes(rows.back(), both);
      if (l + 1 == p.branches() || p.levels(l + 1) != p.levels(l)) add_rows(rows, both), rows.clear();
    }
  }

  // The gradient in a log power is the weights' energy less its expectation. Far from the best power, the
  // curvature is raised to make the step the exact one of a lone path.
  const Mat learned = 1 - p.weight_variances().array();
  const auto by_size = [&](const Vec& by_atom, const Mat& shares) {
    return join(by_atom.head(paths_), inner(shares, Mat(by_atom.tail(points))));
  };
  const Vec fitted = by_size(p.weights.colwise().squaredNorm(), parts),
            expected = by_size(learned.colwise().sum(), parts);
  const Vec information = by_size(learned.colwise().squaredNorm(), parts.cwiseAbs2());
  for (Index k = 0; k < sizes_; ++k) {
    gradient_(k) = fitted(k) - expected(k);
    const double step =
        std::log(std::max(fitted(k) / std::max(expected(k), kBasisTolerance), std::sqrt(kBasisTolerance)));
    curvature_(k, k) = std::max(curvature_(k, k), information(k) * (step == 0 ? 1 : std::expm1(step) / step));
  }
}

// With V the modes' variances, a^H C^-1 a = I - a^H V a, d^H C^-1 a = value d^H V a and
// d^H C^-1 d = value d^H d - value^2 d^H V d. They multiply the moments of v and s, entry by entry.
void Newton::add_rows(const Indices& rows, const CMat& both) {
  const Index size = modes_.rows(), p = paths_;
  Meter::add(8 * size * size);
  const double value = p_.values(rows[0]);
  CMat seen = CMat::Zero(size, size), moments = seen, own(size, count(rows));
  for (Index j = 0; j < count(rows); ++j) own.col(j) = both.row(rows[j]).adjoint();
  Kernels<Complex>::add_abh(moments, 1, own, own, true);
  Kernels<Complex>::add_abh(seen, 1, scale_columns(modes_, Vec(p_.variances.row(rows[0]))), modes_, true);
  const auto entry = [](const CMat& lower, Index k, Index l) {
    return k >= l ? lower(k, l) : std::conj(lower(l, k));
  };
  const auto real_product = [](Complex a, Complex b) { return a.real() * b.real() - a.imag() * b.imag(); };
  for (Index l = 0; l < p; ++l) {
    for (Index k = l; k < p; ++k)
      curvature_(k, l) += real_product(moments(k, l), double(k == l) - seen(k, l));
    for (Index k = 0; k < moves_; ++k) {
      curvature_(sizes_ + k, l) += real_product(moments(p + k, l), double(k == l) - entry(seen, k, l)) +
                                   value * real_product(entry(moments, k, l), seen(p + k, l));
    }
    for (Index k = l; k < moves_; ++k) {
      curvature_(sizes_ + k, sizes_ + l) +=
          real_product(moments(p + k, p + l), double(k == l) - seen(k, l)) +
          value * (real_product(std::conj(moments(p + l, k)), seen(p + k, l)) +
                   real_product(std::conj(moments(p + k, l)), seen(p + l, k)) +
                   real_product(moments(k, l), dd_(k, l) - value * seen(p + k, p + l)));
    }
    if (moves_)
      gradient_(sizes_ + l) += 2 * (moments(p + l, l).real() - count(rows) * value * seen(p + l, l).real());
  }
}

// A shape's u is the sum of those of its points.
void Newton::add_shapes(Index row, const CMat& both) {
  const Index points = parts_.rows();
  const CVec v = p_.weights.row(row).tail(points);
  const CMat own = product(scattered_, scale_rows(v, parts_.cast<Complex>()));  // (K, S)
  const CMat unsure = scale_rows(Vec(p_.variances.row(row)), own), sure = own - unsure;
  curvature_.block(paths_, paths_, shapes_, shapes_) += real_inner(sure, own);
  const CMat of_a = product(CMat(modes_.topRows(paths_)), sure),
             of_d = product(CMat(modes_.bottomRows(moves_)), unsure);
  for (Index j = 0; j < shapes_; ++j) {
    for (Index k = 0; k < paths_; ++k)
      curvature_(paths_ + j, k) += std::real(std::conj(of_a(k, j)) * both(row, k));
    for (Index k = 0; k < moves_; ++k) {
      curvature_(sizes_ + k, paths_ + j) += std::real(std::conj(both(row, paths_ + k)) * of_a(k, j) +
                                                      p_.values(row) * std::conj(both(row, k)) * of_d(k, j));
    }
  }
}

Mat Newton::curvature(double damping) const {
  Mat matrix = curvature_;
  matrix.diagonal() *= 1 + kRelativeDamping * (damping - 1);
  for (Index k = 0; k < matrix.rows(); ++k)
    matrix(k, k) +=
        damping * (k < sizes_ ? kPowerDamping : kDelayDamping / (op_.resolution * op_.resolution));
  return matrix;
}

std::pair<Model, double> Newton::step(double damping) const {
  Model model = p_.next_model();
  const double ratio = model.noise / p_.model.noise, ceiling = most_power(op_);
  const double noise_gain = (p_.observations - p_.dof) * (ratio - 1 - std::log(ratio));
  Vec change = product(inverse(curvature(damping)), Mat(gradient_));
  if (moves_)
    change *=
        std::min(1.0, kMaxMove * op_.resolution / std::max(change.tail(moves_).cwiseAbs().maxCoeff(), kTiny));
  for (Index k = 0; k < moves_; ++k) {
    const double moved =
        std::clamp(model.delays(k) + change(sizes_ + k), op_.low - op_.resolution, op_.high + op_.resolution);
    change(sizes_ + k) = moved - std::exchange(model.delays(k), moved);
  }
  for (Index k = 0; k < sizes_; ++k) {
    double& power = k < paths_ ? model.powers(k) : model.scatter.weights(k - paths_);
    change(k) = std::clamp(change(k), -kMaxResize, kMaxResize);
    if (k < paths_) change(k) = std::min(change(k), std::log(ceiling / power));
    power *= std::exp(change(k));
  }
  return {std::move(model), noise_gain + 0.5 * std::abs(gradient_.dot(change))};
}

// What a model keeps: indices of paths, of the scatter's grid points and of its shapes.
struct Pruning {
  Indices paths, points, shapes;

  Model apply(Model model) const {
    model.keep_paths(paths);
    model.scatter = model.scatter.part(points, shapes);
    return model;
  }
};

// Leaves out the paths and the parts of the scatter that do not pay their price, if there are any.
std::optional<Pruning> prune(const Problem& problem, const Posterior& posterior) {
  const Model& model = posterior.model;
  const Vec shortfall = prices_to_keep(problem, model) - path_gains(posterior);
  const CMat& gram = posterior.geometry->grams.aa;
  Indices kept, dropped;
  for (const Index k : descending(shortfall)) {
    const auto similar = [&](Index l) {
      return std::abs(model.delays(k) - model.delays(l)) < kSimilarDistance * problem.op->resolution ||
             std::norm(gram(k, l)) > kSimilarColumns * gram(k, k).real() * gram(l, l).real();
    };
    (shortfall(k) > 0 && std::none_of(dropped.begin(), dropped.end(), similar) ? dropped : kept).push_back(k);
  }
  Pruning pruning{kept, {}, supported_shapes(posterior)};
  pruning.points = bright_points(*problem.op, model.scatter, pruning.shapes, model.noise);
  const bool same = count(pruning.shapes) == model.scatter.weights.size() &&
                    count(pruning.points) >= (1 - kWorthDropping) * model.scatter.delays.size();
  if (dropped.empty() && same) return std::nullopt;
  return pruning;
}

}  // namespace

// sum_i |W(i, k)|^2 / variance(i, k) + log variance(i, k): the Savage-Dickey ratio.
Vec path_gains(const Posterior& posterior) {
  const Mat variances = posterior.weight_variances().cwiseMax(kTiny);
  Vec gains(posterior.model.paths());
  for (Index k = 0; k < gains.size(); ++k) {
    gains(k) = log_product(variances.col(k));
    for (Index i = 0; i < variances.rows(); ++i)
      gains(k) += std::norm(posterior.weights(i, k)) / variances(i, k);
  }
  return gains;
}

MaybeProposal refine_paths(SearchState& s) {
  const std::optional<Pruning> pruning = s.closing ? std::nullopt : prune(s.problem, *s.current);
  if (pruning && (!s.crowded() || s.damping > 1)) return imposed(pruning->apply(s.current->next_model()));
  auto [model, gain] = Newton(s.op, *s.current).step(s.damping);
  if (pruning) {  // a large model drops and moves in one pass
    model = pruning->apply(std::move(model));
    gain += s.model().paths() - model.paths();
    if (model.atoms() < (1 - kWorthDropping) * s.current->atoms()) gain = INFINITY;
  }
  return gain > s.tolerance() ? Proposal{std::move(model), kStepSlack, gain} : MaybeProposal();
}

MaybeProposal merge_paths(SearchState& s) {
  Model model = s.current->next_model();
  if (!s.op.continuous() || model.paths() < 2) return std::nullopt;
  const Mat covariance =
      inverse(Newton(s.op, *s.current).curvature(1)).bottomRightCorner(model.paths(), model.paths());
  Indices order = descending(model.delays);
  double least = kDistinct;
  Index place = 0;
  for (Index n = 1; n < model.paths(); ++n) {
    const Index k = order[n - 1], l = order[n];
    const double gap = model.delays(k) - model.delays(l);
    const double certainty = gap * gap / (covariance(k, k) + covariance(l, l) - 2 * covariance(k, l));
    if (gap < s.op.resolution && certainty < least) std::tie(least, place) = std::pair(certainty, n);
  }
  if (place == 0) return std::nullopt;
  const Index k = order[place - 1], l = order[place];
  model.powers(k) += model.powers(l);
  model.delays(k) += (model.delays(l) - model.delays(k)) * model.powers(l) / model.powers(k);
  order.erase(order.begin() + place);
  model.keep_paths(order);

  // The neighbours must move before the merged path can be judged.
  const Posterior merged(s.problem, std::move(model));
  const double shortfall = objective(s.problem, *s.current) - objective(s.problem, merged);
  auto [moved, gain] = Newton(s.op, merged).step(1);
  return 2 * gain > shortfall ? Proposal{std::move(moved)} : MaybeProposal();
}

}  // namespace skts
