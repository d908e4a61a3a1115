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

void defer_aliases(const Operator& op, const Model& model, const Vec& positions, const Vec& gains,
                   Indices& promising) {
  const Comb comb(op);
  if (!comb.aliasing) return;
  const auto shadowed = [&](Index j) {
    const auto [own, other] = comb.powers(model, positions(j));
    const auto better = [&](Index l) {
      return gains(l) > gains(j) && comb.aliased(positions(j), positions(l));
    };
    return other != own ? other > own : std::any_of(promising.begin(), promising.end(), better);
  };
  double best = 0;
  for (const Index j : promising) best = shadowed(j) ? best : std::max(best, gains(j));
  Indices kept;
  for (const Index j : promising) {
    if (!shadowed(j) || gains(j) > kAliasLead * best) kept.push_back(j);
  }
  promising = kept;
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
