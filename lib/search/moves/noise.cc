#include <gnuradio/skts/search/moves.h>

namespace skts {

MaybeProposal drop_signal(SearchState& s) {
  if (s.problem.known.sparsity || s.current->atoms() == 0) return std::nullopt;
  Model model;
  model.antennas = first_antennas(s.problem);
  model.noise = std::max(1.0, s.problem.known.noise.value_or(0));
  return Proposal{std::move(model)};
}

MaybeProposal update_noise(SearchState& s) {
  const double error = std::abs(std::log(s.current->noise_estimate / s.model().noise));
  return error > kNoiseError && !s.problem.known.noise ? Proposal{s.current->next_model()} : MaybeProposal();
}

MaybeProposal restore_noise(SearchState& s) {
  Model model = s.model();
  if (s.problem.known.noise) model.noise = *s.problem.known.noise / model.jitter.level();
  return model.noise == s.model().noise ? MaybeProposal() : imposed(std::move(model));
}

}  // namespace skts
