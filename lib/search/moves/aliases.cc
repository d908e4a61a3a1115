// On staggered combs, what a cluster of paths leaves unexplained also shows one alias period away.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

struct Comb {
  explicit Comb(const Operator& op)
      : period(op.alias_period),
        reach(std::min(kClusterReach * op.resolution, kAliasReach * period)),
        aliasing(period > 0 && op.admits(op.low - op.resolution + period)) {}

  bool aliased(double a, double b) const {
    return std::abs(a - b) > reach && std::abs(std::remainder(a - b, period)) < reach;
  }

  // The power of the paths near `position`, and of those near its aliases.
  std::pair<double, double> powers(const Model& model, double position) const {
    double other = 0;
    for (Index k = 0; k < model.paths(); ++k)
      other += aliased(position, model.delays(k)) ? model.powers(k) : 0;
    return {model.power_near(position, reach), other};
  }

  double period, reach;
  bool aliasing;  // whether the range holds any aliases
};

}  // namespace

bool meets_aliases(const Problem& problem, double doppler) {
  const double stagger = problem.op->stagger;
  return stagger > 1 && doppler > 0 &&
         2 * doppler + kAliasLeakage / problem.bases.span > 1 / (stagger * problem.bases.spacing);
}

// In a short batch even a narrow band absorbs an alias, and hides it from the scan. So each strong path gets
// its aliases, to be pruned if they are not there.
MaybeProposal slow_down(SearchState& s) {
  Model model = s.current->next_model();
  auto& [doppler, decay, cfo] = model.dynamics;
  const bool wide =
      (doppler > kSuspectBand * s.most_doppler() && meets_aliases(s.problem, doppler)) || decay > 0;
  if (!s.slowest || !wide || s.problem.known.correlation || s.current->atoms() == 0) return std::nullopt;
  model.dynamics = {nearest_doppler(s.problem.bases, kSuspectBand * doppler), 0,
                    std::abs(cfo) > 2 * doppler ? cfo : 0};
  const double period = s.op.alias_period;
  for (Index k = 0; k < s.model().paths() && period > 0; ++k) {
    const double delay = model.delays(k), power = model.powers(k);
    if (power < kFaintAlias * s.model().powers.maxCoeff()) continue;
    for (double alias = delay - period * std::floor((delay - s.op.low) / period);
         alias <= s.op.high && model.paths() < kCrowd; alias += period) {
      if (distance(model.delays, alias) < kSeparation * s.op.resolution) continue;
      model.delays = join(model.delays, Vec::Constant(1, alias));
      model.powers = join(model.powers, Vec::Constant(1, kFaintAlias * power));
    }
  }
  return imposed(std::move(model));
}

MaybeProposal drop_aliases(SearchState& s) {
  const Comb comb(s.op);
  if (!comb.aliasing) return std::nullopt;
  Model model = s.current->next_model();
  model.keep_paths(select(model.paths(), [&](Index k) {
    const auto [own, other] = comb.powers(model, model.delays(k));
    return own > kFaintAlias * other;
  }));
  if (model.paths() == s.model().paths()) return std::nullopt;
  s.suspects_phase_noise = true;
  return imposed(std::move(model));
}

}  // namespace skts
