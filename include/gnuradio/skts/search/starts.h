// The models that searches start from. Each gives one only if the results so far call for it.
#pragma once

#include "alignment.h"

namespace skts {

using MaybeModel = std::optional<Model>;

// The searches of one batch so far.
struct Attempts {
  explicit Attempts(const Problem& posed) : problem(posed) {}

  const Problem& problem;
  std::shared_ptr<const Posterior> best, latest;  // `latest` is empty unless the last start was searched
  Timing timing;                                  // of the last start that chose one
  std::vector<double> pace;                       // the progress of the best search
  bool raced = false;  // whether the latest start's search may be abandoned when it falls behind that

  std::optional<SymbolCirs> cached_cirs;
  std::optional<std::vector<Alignment>> aligned_ways;
};

using Starts = std::vector<MaybeModel (*)(Attempts&)>;
// In turn: those of a search from nothing, and those that look for jitter behind a result.
Starts cold_starts();
Starts jitter_starts();

// Large jitter passes for fast fading, phase noise or jumps, and no small step leads from those to it.
bool may_hide_jitter(const Problem& problem, const Model& model);
// Gives a model that an earlier batch left the jitter that this batch's symbols show.
void carry_jitter(const Problem& problem, Model& model);

// The timing that the symbols' CIRs show, before any path is known. Empty unless the paths seem to move.
Timing coarse_timing(const Problem& problem, const Scan& cirs);
// The timing that the fitted responses of neighbouring symbols show. Those are far cleaner than the CIRs,
// even where the fit took the movement for more paths.
Timing fitted_timing(const Problem& problem, const Posterior& posterior);

}  // namespace skts
