#include <gnuradio/skts/search/moves.h>

namespace skts {

MaybeProposal drop_signal(SearchState& s) {
  if (s.problem.known.sparsity || s.current->atoms() == 0) return std::nullopt;
  const double noise = std::max(1.0, s.problem.known.noise.value_or(0));
  const double nothing = -s.op.observations * (std::log(kPi * noise) + 1 / noise);
  const double tried = std::log(s.op.delay_bins() * s.op.symbols());
  if (objective(s.problem, *s.current) - 1.5 * s.model().paths() < nothing + tried + 1)
    return imposed(Model());
  return std::nullopt;
}

MaybeProposal restore_noise(SearchState& s) {
  Model model = s.model();
  model.noise = s.problem.known.noise.value_or(model.noise);
  return model.noise == s.model().noise ? MaybeProposal() : imposed(std::move(model));
}

}  // namespace skts
