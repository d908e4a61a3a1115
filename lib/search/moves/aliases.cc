// On staggered combs, what a cluster of paths leaves unexplained also shows one alias period away.
#include <gnuradio/skts/search/moves.h>

namespace skts {

MaybeProposal drop_aliases(SearchState& s) {
  const double period = s.op.alias_period,
               reach = std::min(kClusterReach * s.op.resolution, kAliasReach * period);
  if (period == 0) return std::nullopt;
  Model model = s.current->next_model();
  model.keep_paths(select(model.paths(), [&](Index k) {
    double mirrored = 0;
    for (Index l = 0; l < model.paths(); ++l) {
      const double gap = model.delays(k) - model.delays(l);
      if (std::abs(gap) > reach && std::abs(std::remainder(gap, period)) < reach) mirrored += model.powers(l);
    }
    return model.power_near(model.delays(k), reach) > kFaintAlias * mirrored;
  }));
  if (model.paths() == s.model().paths()) return std::nullopt;
  s.suspects_phase_noise = true;
  return imposed(std::move(model));
}

}  // namespace skts
