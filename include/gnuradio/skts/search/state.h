// What the moves of a search see, and what they propose.
#pragma once

#include "../smoother/offset_evidence.h"
#include "objective.h"

namespace skts {

struct Proposal {
  Model model;
  double slack = 0;              // it is accepted unless the objective falls by this much
  double promise = 0;            // the gain expected of a damped step, which is retried if it fails
  double follow_up = -INFINITY;  // if it gains less than this, the move is not repeated
};
using MaybeProposal = std::optional<Proposal>;

// A proposal that is accepted whatever the objective says.
inline Proposal imposed(Model model) { return {std::move(model), INFINITY}; }

struct SearchState {
  explicit SearchState(const Problem& posed) : problem(posed), op(*posed.op) {}

  const Problem& problem;
  const Operator& op;
  std::optional<Posterior> current;
  std::optional<ResidualPeriodogram> cached_periodogram;
  std::optional<OffsetEvidence> cached_offset_evidence;

  double usual_noise = 0;  // below this the search is routine: it tries no new kind of model
  double last_growth = 0;  // what the last round of growth promised
  bool stalled = false;    // growth has reached its end
  bool closing = false;    // no path is pruned any more
  double damping = 1;      // of Newton steps

  // On staggered pilots a path looks like one an alias period later and a stagger frequency higher. The
  // search prefers the slowest reading, by keeping the band narrower than that frequency, until a trial
  // widens it.
  bool slowest = op.stagger > 1;
  double most_doppler() const { return slowest ? 0.5 / (op.stagger * problem.bases.spacing) : INFINITY; }

  // Passed from one move to another.
  Atoms shortlist;
  bool suspects_phase_noise = false;
  Index scatter_fits = 0;

  const Model& model() const { return current->model; }
  bool routine() const { return current->noise_estimate < usual_noise; }
  bool crowded() const { return current->atoms() > kCrowd; }
  const ResidualPeriodogram& periodogram() {
    if (!cached_periodogram) cached_periodogram.emplace(op, *current);
    return *cached_periodogram;
  }
  const OffsetEvidence& offset_evidence() {
    if (!cached_offset_evidence) cached_offset_evidence.emplace(op, *current);
    return *cached_offset_evidence;
  }

  // The least gain that is worth a pass of the smoother at the end of the search, and now.
  double final_tolerance() const {
    const double share =
        std::max(routine() ? kRoutineTolerance : 0,
                 crowded() ? std::min(kAtomTolerance * current->atoms(), kCrowdTolerance) : 0);
    // Each branch may lose as much as one alone would, if that is a small share of its error.
    const double branches = std::min(kTolerance * current->branches(), kBranchTolerance * current->dof);
    return std::max({kTolerance, branches, share * current->dof});
  }
  double tolerance() const { return std::max(final_tolerance(), kGrowthTolerance * last_growth); }
};

}  // namespace skts
