// What is not sparse. Its PDP mixes exponential PDPs round the paths, a flat floor and triangles along the
// axis.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

constexpr Index kExponentials = 3, kFirstTriangle = kExponentials + 1;  // columns of the shapes

// Points `step` bins apart over the delay range, and one more at each end.
Vec grid(const Operator& op, double step) {
  const Index points = std::ceil((op.high - op.low) / (step * op.resolution)) + 3;
  const double reach = 0.5 * step * op.resolution * (points - 1), middle = 0.5 * (op.low + op.high);
  return Vec::LinSpaced(points, middle - reach, middle + reach);
}

// (delays, shapes)
Mat shapes_at(const Operator& op, const Model& model, const Vec& delays) {
  const Index intervals = std::clamp(op.delay_bins() / kTriangleWidth, 2.0, kMaxTriangles);
  Mat shapes = Mat::Zero(delays.size(), kFirstTriangle + intervals + 1);
  for (Index g = 0; g < delays.size(); ++g) {
    for (Index k = 0; k < model.paths(); ++k) {
      double pdp = std::exp(-std::abs(delays(g) - model.delays(k)) / (kPdpWidth * op.resolution));
      for (Index j = 0; j < kExponentials && pdp > kTinyFloat; ++j, pdp = (pdp * pdp) * (pdp * pdp))
        shapes(g, j) += model.powers(k) * pdp;
    }
    shapes(g, kExponentials) = 1;
    const double place = intervals * (std::clamp(delays(g), op.low, op.high) - op.low) / (op.high - op.low);
    for (Index j = 0; j <= intervals; ++j)
      shapes(g, kFirstTriangle + j) = std::max(1 - std::abs(place - j), 0.0);
  }
  return shapes;
}

// The share of the noise that may be inter-carrier interference (ICI). The observations have unit power, of
// which a frequency of f cycles a symbol leaks at most (pi f)^2 / 3.
double ici_share(const Model& model) {
  const Dynamics& d = model.dynamics;
  return std::min(kPi * kPi / 3 * (0.5 * d.doppler * d.doppler + d.cfo * d.cfo) / model.noise, 1.0);
}

// The model with fresh scatter, if the residual shows some or the paths are `crowded`.
MaybeProposal propose(SearchState& s, bool crowded) {
  const Operator& op = s.op;
  if (++s.scatter_fits > kMaxScatterFits || op.grid.size() < 2) return std::nullopt;
  Model model = s.current->next_model();
  // The score test of each shape: match = seen^T excess, whose variance in noise is `size` for each bin.
  const ResidualPeriodogram& periodogram = s.periodogram();
  // ICI is part of that noise. What pilots leak into each other recurs with them and fades with the channel,
  // like a faint floor of scatter. And its power fades too, which up to doubles the variance.
  const double ici = ici_share(model), spread = periodogram.values.squaredNorm();
  const double floor = kRecurringIci * ici * spread * op.observations / op.distinct();
  const Vec excess =
      product(Mat(periodogram.snr.array() - 1), Mat(periodogram.values)).array() - floor;  // (G)
  Mat seen = shapes_at(op, model, op.grid);
  for (Index g = 0; g < seen.rows(); ++g) {
    if (distance(model.delays, op.grid(g)) < kEmptiedReach * op.resolution) seen.row(g).setZero();
  }
  const bool strong = crowded || excess.maxCoeff() > kStrongScatter * spread || !model.scatter.empty();
  const double step = strong ? kScatterStep : 1 - kWeakScatterOverlap;
  Vec weights = inner(seen, Mat(excess));
  bool shows = crowded;
  for (Index j = 0; j < weights.size(); ++j) {
    const double size = std::max(seen.col(j).squaredNorm(), kTiny) * spread;
    const double deviations = weights(j) / std::sqrt(size * op.resolution / (op.grid(1) - op.grid(0)));
    shows |= deviations >= kScatterDeviations * std::hypot(1, ici);
    weights(j) = deviations < kShapeDeviations
                     ? 0
                     : kShapeShare * step * weights(j) / size / (s.current->precision * op.grid_energy(0));
  }
  if (!shows) return std::nullopt;

  // The new scatter takes over from the old, from faint paths and from a crowd. Paths that stand out of it
  // will be found again.
  const Vec delays = grid(op, step), gains = path_gains(*s.current);
  const Mat shapes = shapes_at(op, model, delays);
  Vec given = model.atom_powers();
  Indices kept;
  for (Index k = 0; k < model.paths(); ++k) {
    if (gains(k) < kFaintPath) continue;
    if (!crowded || model.powers(k) >
                        kDominantShare * model.power_near(model.delays(k), kDominantReach * op.resolution)) {
      kept.push_back(k);
      given(k) = 0;
    }
    for (Index j = 0; j < kExponentials; ++j) weights(j) += kShareToPdp * given(k) / shapes.col(j).sum();
    given(k) *= kShareToTriangles;
  }
  const Vec held = inner(shapes_at(op, model, model.atom_positions()), Mat(given));
  for (Index j = kFirstTriangle; j < weights.size(); ++j) weights(j) += held(j) / shapes.col(j).sum();
  model.keep_paths(kept);
  const Scatter scatter{delays, shapes, weights};
  const Indices used = select(weights.size(), [&](Index j) { return weights(j) > 0; });
  model.scatter = scatter.part(bright_points(op, scatter, used, model.noise), used);
  if (model.scatter.empty()) return std::nullopt;
  s.last_growth = 0;
  s.stalled = false;
  return imposed(std::move(model));
}

}  // namespace

MaybeProposal disperse_crowd(SearchState& s) {
  return s.model().paths() >= kCrowd && s.scatter_fits == 0 && s.model().scatter.empty() ? propose(s, true)
                                                                                         : std::nullopt;
}

MaybeProposal add_scatter(SearchState& s) {
  const Index paths = s.model().scatter.empty() ? s.model().paths() : 0;
  const auto weak = [&] { return (path_gains(*s.current).array() < kWeakPath).count(); };
  return propose(s, paths >= kCrowd || (paths >= kCrowd / 2 && weak() >= kCrowd / 3));
}

Indices bright_points(const Operator& op, const Scatter& scatter, const Indices& shapes, double noise) {
  const Vec powers = product(columns(scatter.shapes, shapes), Mat(gather(scatter.weights, shapes)));
  Indices kept = descending(powers);
  kept.resize(
      std::min((powers.array() > kFaintScatter * noise / op.grid_energy(0)).count(), kMaxScatterPoints));
  std::sort(kept.begin(), kept.end());
  return kept;
}

// Shapes overlap, so one whose weight is too large looks as dispensable as one that is not there. A shape
// goes only once its weight has shrunk: when half the curvature in its log weight is below its price.
Indices supported_shapes(const Posterior& posterior) {
  const Scatter& scatter = posterior.model.scatter;
  if (scatter.empty()) return {};
  const Mat learned = 1 - posterior.weight_variances().array();
  const Vec by_atom = learned.colwise().squaredNorm();
  const Vec bends = inner(Mat(scatter.parts().cwiseAbs2()), Mat(by_atom.tail(scatter.delays.size())));
  return select(bends.size(), [&](Index j) { return 0.5 * bends(j) / kScatterStep > kShapePrice; });
}

}  // namespace skts
