// New paths: a cheap scan of the residual, exact scores for the best few, then the tree search.
#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/search/tree_search.h>

namespace skts {
namespace {

struct Effort {
  Index depth, peaks, beam;
  bool selective;  // whether weak peaks and candidates are left out
  bool priced;
};

Effort usual_effort(const SearchState& s, Index room) {
  const Index depth = std::min(room, std::max(kDepth, s.model().paths() / 2));
  return {depth, depth + kSparePeaks * (s.op.continuous() ? 1 : depth), depth > 2 * kDepth ? 1 : kBeam, true,
          true};
}

Effort usual_effort(const SearchState& s) {
  const Index most =
      s.op.offers(kScatter) ? kMaxPaths : std::max(kMaxTaps, s.problem.known.sparsity.value_or(0));
  // Each path takes one observation of every branch for its gains, and one more for its delay.
  const Index room = std::min(most, s.problem.observations() / (s.problem.branches() + 1));
  return usual_effort(s, s.stalled ? 0 : room - s.model().paths());
}

// The highest peaks of the evidence for a path that is just detectable.
Vec peaks(const Operator& op, const Model& model, const ResidualPeriodogram& periodogram,
          const Effort& effort) {
  Vec weights = periodogram.values * (kDetectableSnr / periodogram.values.maxCoeff());
  for (double& weight : weights) weight /= 1 + weight;
  const Vec strength = product(periodogram.snr, Mat(weights));
  const double least = weights.sum() + (op.continuous() ? kPeakDeviations : 0) * weights.norm();
  std::vector<double> places, heights;
  for (Index g = 0, last = strength.size() - 1; g <= last; ++g) {
    double place = op.grid(g), height = strength(g);
    if ((effort.selective && height <= least) || op.grid_energy(g) <= 0) continue;
    if (op.continuous()) {
      const double left = g > 0 ? strength(g - 1) : 0, right = g < last ? strength(g + 1) : 0;
      if (height < left || height <= right) continue;
      if (g > 0 && g < last)
        place += (op.grid(1) - op.grid(0)) * vertex(std::sqrt(left), std::sqrt(height), std::sqrt(right));
      place = std::clamp(place, op.low, op.high);
    } else if (distance(model.delays, place) == 0) {
      continue;
    }
    places.push_back(place);
    heights.push_back(height);
  }
  Indices order = descending(to_vec(heights));
  order.resize(std::min(count(order), effort.peaks));
  return gather(to_vec(places), order);
}

// The scan's peaks, the flanks of each path, and where an earlier burst had paths.
Atoms shortlist(const Problem& problem, const Model& model, const ResidualPeriodogram& periodogram,
                const Effort& effort) {
  const Operator& op = *problem.op;
  Vec added;
  const auto add = [&](double place, const Vec& others, double clearance) {
    if (std::min(distance(others, place), distance(added, place)) > clearance * op.resolution)
      added = join(added, Vec::Constant(1, place));
  };
  for (const double delay : model.delays) {
    for (const double place : {delay - kFlank * op.resolution, delay + kFlank * op.resolution}) {
      if (op.admits(place)) add(place, model.delays, kFlankClearance);
    }
  }
  const Vec found = peaks(op, model, periodogram, effort), taken = join(found, model.delays);
  for (const double place : problem.known.earlier_delays) add(place, taken, kEarlierPathReach);
  return op.atoms(join(found, added));
}

// The model with those of J `atoms` that pay their price, and the gain beyond it. With C the covariance of
// the data under `p`, and a the atoms' columns under time function i,
//   match_i = a^H C^-1 y = F_i^T A^H residual / noise,
//   overlap_i = a^H C^-1 a = values(i) precision Gram - values(i)^2 cross^H diag(variances(i, :)) cross.
std::optional<std::pair<Model, double>> grow(const Problem& problem, const Posterior& p, const Atoms& atoms,
                                             const Effort& effort) {
  const Operator& op = *problem.op;
  const Vec& positions = atoms.positions;
  if (positions.size() == 0) return std::nullopt;
  const CMat cross = p.precision * inner(p.mixing, op.gram(p.geometry->atoms, atoms));  // (K, J)
  const CMat match = p.project(op.adjoint(atoms, p.residual), p.model.noise);           // (r, J)

  // Each candidate alone, for which the diagonal of the overlap is enough.
  const Vec energies = op.energies(atoms);
  const Mat match2 = match.cwiseAbs2();
  Mat overlap = product(p.variances, Mat(cross.cwiseAbs2()));
  Vec prices = prices_to_add(problem, p.model, positions), profits(positions.size());
  for (Index j = 0; j < positions.size(); ++j) {
    for (Index i = 0; i < overlap.rows(); ++i)
      overlap(i, j) = std::max(p.values(i) * (p.precision * energies(j) - p.values(i) * overlap(i, j)), 0.0);
    // Without prices, each is paid more than any power can cost.
    prices(j) = effort.priced ? prices(j) + kHysteresis : std::log(kTiny);
    profits(j) = best_power(overlap.col(j), match2.col(j)).gain - prices(j);
  }
  if (!(profits.maxCoeff() > 0)) return std::nullopt;
  const Indices promising = select(positions.size(), [&](Index j) {
    return !effort.selective || profits(j) > (kPromisingShare - 1) * prices(j);
  });

  Candidates candidates{{},
                        columns(match, promising),
                        gather(positions, promising),
                        gather(prices, promising),
                        kSeparation * op.resolution};
  const Atoms few{candidates.positions,
                  {},
                  {},
                  {columns(atoms.factor.re, promising), columns(atoms.factor.im, promising)}};
  const CMat gram = op.gram(few, few), kept = columns(cross, promising);
  for (Index i = 0; i < p.values.size(); ++i) {
    CMat& own = candidates.overlap.emplace_back(p.values(i) * p.precision * gram);
    Kernels<Complex>::add_ahb(own, -p.values(i) * p.values(i), kept,
                              scale_rows(Vec(p.variances.row(i)), kept));
  }
  const Selection selection = tree_search(candidates, effort.depth, effort.beam);
  if (selection.chosen.empty()) return std::nullopt;
  Model model = p.next_model();
  model.delays = join(model.delays, gather(candidates.positions, selection.chosen));
  model.powers = join(model.powers, to_vec(selection.powers).cwiseMin(most_power(op)));
  return std::pair(std::move(model), selection.gain);
}

}  // namespace

double most_power(const Operator& op) {
  return op.continuous() ? kMostPower * op.observations / op.grid_energy.mean() : INFINITY;
}

MaybeProposal shortlist_paths(SearchState& s) {
  const Effort effort = usual_effort(s);
  s.shortlist = effort.depth > 0 ? shortlist(s.problem, s.model(), s.periodogram(), effort) : Atoms();
  return std::nullopt;
}

MaybeProposal add_paths(SearchState& s) {
  auto growth = grow(s.problem, *s.current, std::exchange(s.shortlist, {}), usual_effort(s));
  if (!growth || (s.crowded() && growth->second < s.final_tolerance())) return std::nullopt;
  s.last_growth = growth->second;
  return Proposal{std::move(growth->first), kGrowthSlack};
}

// Half the surplus goes at a time, since the paths that stay then show what they are worth.
MaybeProposal match_sparsity(SearchState& s) {
  Model model = s.current->next_model();
  const Index surplus = model.paths() - s.problem.known.sparsity.value_or(model.paths());
  if (surplus == 0) return std::nullopt;
  if (surplus > 0) {
    Indices kept = descending(path_gains(*s.current));
    kept.resize(model.paths() - (surplus + 1) / 2);
    model.keep_paths(kept);
    return imposed(std::move(model));
  }
  Effort effort = usual_effort(s, -surplus);
  effort.selective = effort.priced = false;
  auto growth = grow(s.problem, *s.current, shortlist(s.problem, model, s.periodogram(), effort), effort);
  return growth ? imposed(std::move(growth->first)) : MaybeProposal();
}

std::optional<Model> deep_growth(const Problem& problem, double noise) {
  Model model;
  model.noise = noise;
  model.dynamics = problem.constrain({});
  model.antennas = first_antennas(problem);
  const Posterior empty(problem, model);
  const Effort effort{std::min(problem.op->observations / kObservationsPerPath, kDeepDepth), kDeepCandidates,
                      kDeepBeam, false, true};
  auto growth = grow(problem, empty, shortlist(problem, model, {*problem.op, empty}, effort), effort);
  if (!growth) return std::nullopt;
  growth->first.noise = noise;
  return std::move(growth->first);
}

}  // namespace skts
