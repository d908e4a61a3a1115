#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/search/search.h>

namespace skts {

// A move that stays in its phase is repeated while it is accepted, up to `budget` times in a row. One that
// leads to another phase has that budget for the whole search. The moves of Phase::kTry are trials: the
// search starts again from their model, and rolls back unless it ends higher.
struct Move {
  Phase phase;
  MaybeProposal (*propose)(SearchState&);
  Effect needs;  // of the operator
  bool routine;  // whether a routine search makes it too
  Index budget;
  bool refine;  // whether kRefine follows each success
  Phase then;
};

namespace {

using P = Phase;
// clang-format off
const Move kRefine =
    {P::kPolish, refine_paths,      kNoEffect,     true,  kMaxRepeats,     false, P::kPolish};
const Move kMoves[] = {
  // phase       move               needs          routine  budget         refine then
    {P::kOpen,   check_phase_noise, kPhaseNoise,   true,  1,               false, P::kOpen},
    {P::kOpen,   fit_timing,        kTimingOffset, true,  2 * kMaxRepeats, false, P::kOpen},
    {P::kOpen,   rematch_symbols,   kTimingOffset, true,  kMaxRematches,   false, P::kOpen},
    {P::kOpen,   fit_jitter,        kTimingOffset, true,  kMaxRepeats,     false, P::kOpen},
    {P::kOpen,   fit_antennas,      kNoEffect,     true,  kMaxRepeats,     false, P::kOpen},
    {P::kOpen,   screen_outliers,   kInterference, true,  1,               false, P::kOpen},
    {P::kOpen,   acquire_band,      kNoEffect,     true,  1,               false, P::kOpen},
    kRefine,

    {P::kGrow,   disperse_crowd,    kScatter,      true,  kMaxRounds,      false, P::kRefit},
    {P::kGrow,   shortlist_paths,   kNoEffect,     true,  1,               false, P::kGrow},
    {P::kGrow,   add_paths,         kNoEffect,     true,  kMaxRounds,      false, P::kRefit},

    {P::kRefit,  fit_timing,        kTimingOffset, true,  2 * kMaxRepeats, false, P::kRefit},
    {P::kRefit,  rematch_symbols,   kTimingOffset, true,  kMaxRematches,   false, P::kRefit},
    {P::kRefit,  fit_jitter,        kTimingOffset, true,  kMaxRepeats,     false, P::kRefit},
    {P::kRefit,  refine_paths,      kNoEffect,     true,  kMaxRepeats,     false, P::kRefit},
    {P::kRefit,  fit_dynamics,      kNoEffect,     true,  kMaxRepeats,     true,  P::kRefit},
    {P::kRefit,  fit_antennas,      kNoEffect,     true,  kMaxRepeats,     true,  P::kRefit},
    {P::kRefit,  screen_outliers,   kInterference, true,  1,               false, P::kRefit},

    {P::kReview, merge_paths,       kNoEffect,     true,  kMaxPaths,       true,  P::kReview},
    {P::kReview, review_dynamics,   kNoEffect,     true,  kMaxRepeats,     true,  P::kReview},
    {P::kReview, add_phase_noise,   kPhaseNoise,   false, 1,               false, P::kReview},
    {P::kReview, review_timing,     kTimingOffset, true,  2 * kMaxRepeats, false, P::kReview},
    {P::kReview, rematch_symbols,   kTimingOffset, true,  kMaxRematches,   false, P::kReview},
    {P::kReview, review_jitter,     kTimingOffset, true,  kMaxRepeats,     false, P::kReview},
    {P::kReview, review_antennas,   kNoEffect,     true,  kMaxRepeats,     true,  P::kReview},
    {P::kReview, screen_outliers,   kInterference, false, 1,               false, P::kReview},

    {P::kTry,    slow_down,         kNoEffect,     false, 1,               false, P::kPolish},
    {P::kTry,    drop_aliases,      kPhaseNoise,   false, 1,               false, P::kOpen},
    {P::kTry,    still_the_paths,   kTimingOffset, false, 1,               false, P::kRefit},
    {P::kTry,    widen_band,        kNoEffect,     false, kMaxBandTrials,  false, P::kGrow},
    {P::kTry,    add_scatter,       kScatter,      false, kMaxScatterFits, false, P::kRefit},

    // Outliers that came back may have left the noise far too low, and noise alone would then win.
    {P::kClose,  update_noise,      kNoEffect,     true,  1,               false, P::kClose},
    {P::kClose,  drop_signal,       kNoEffect,     true,  1,               false, P::kClose},
    {P::kClose,  match_sparsity,    kNoEffect,     true,  kMaxSteps,       true,  P::kClose},
    {P::kClose,  update_noise,      kNoEffect,     true,  1,               false, P::kClose},
    {P::kClose,  restore_noise,     kNoEffect,     true,  1,               false, P::kClose},
};
// clang-format on
constexpr Index kRows = std::extent_v<decltype(kMoves)>;

}  // namespace

// The two loops: where the search goes when a phase has run through.
Phase Search::phase_after(Phase phase) {
  SearchState& s = state_;
  switch (phase) {
    // The inner loop: kGrow and kRefit take turns until nothing is added, and the paths are then made exact.
    case Phase::kOpen:
      return scope_ == Scope::kFollow ? Phase::kClose : Phase::kPolish;
    case Phase::kRefit:
    case Phase::kPolish:
      return Phase::kGrow;
    case Phase::kGrow: {
      const bool rough = s.tolerance() > s.final_tolerance();
      s.last_growth = 0;
      return rough ? Phase::kPolish : Phase::kReview;
    }
    // The outer loop: back to the inner one after a review that gained much, and for each trial.
    case Phase::kReview:
      if (objective_ > progress_.back() + kNews * (1 + s.final_tolerance()) && ++reviews_ <= kMaxReviews) {
        s.stalled = false;
        return Phase::kPolish;
      }
      if (rolled_back()) uses_[trial_row_] = kMoves[trial_row_].budget;
      return Phase::kTry;
    case Phase::kTry:
      return Phase::kClose;
    default:
      return Phase::kDone;
  }
}

Search::Search(const Problem& problem, Model model, Scope scope, SharedEigenmodes modes)
    : state_(problem), scope_(scope), first_modes_(std::move(modes)), uses_(kRows) {
  state_.usual_noise = scope < Scope::kRoutine    ? INFINITY
                       : scope == Scope::kRoutine ? (1 + kNoiseRise) * model.noise
                                                  : 0;
  state_.suspects_phase_noise = model.phase_error.variance > 0;
  state_.slowest &= model.dynamics.doppler <= state_.most_doppler() && !problem.known.doppler;
  model.phase_error = {};
  if (model.atoms() == 0) model.antennas = first_antennas(problem);
  model.dynamics = problem.constrain(model.dynamics);
  proposal_ = imposed(std::move(model));
  geometry_ = geometry_of(*problem.op, proposal_->model);
}

bool Search::step() {
  if (phase_ == Phase::kDone) return false;
  if (!state_.current) {
    Posterior first(state_.problem, std::move(proposal_->model), geometry_, first_modes_);
    const double height = objective(state_.problem, first);
    adopt(std::move(first), height);
    proposal_.reset();
    enter(state_.problem.scale > 0 ? Phase::kOpen : Phase::kClose);
  } else if (proposal_) {
    judge();
  } else if (++steps_ >= kMaxSteps && phase_ != Phase::kClose) {
    rolled_back();
    enter(Phase::kClose);
  } else {
    propose();
  }
  return phase_ != Phase::kDone;
}

const Move& Search::move() const { return refining_ ? kRefine : kMoves[row_]; }

void Search::propose() {
  for (; phase_ != Phase::kDone; end_move()) {
    const Move& next = move();
    Index& uses = refining_ ? refinements_ : uses_[row_];
    if (uses >= next.budget || !state_.op.offers(next.needs) || (state_.routine() && !next.routine)) continue;
    ++uses;
    proposal_ = next.propose(state_);
    if (!proposal_) return end_move();
    geometry_ = geometry_of(state_.op, proposal_->model, state_.current->geometry);
    return;
  }
}

void Search::judge() {
  Proposal proposal = *std::exchange(proposal_, std::nullopt);
  Posterior candidate(state_.problem, std::move(proposal.model), std::exchange(geometry_, nullptr),
                      state_.current->eigenmodes);
  const double height = objective(state_.problem, candidate), gain = height - objective_;
  const bool accepted = gain > -proposal.slack || proposal.slack == INFINITY;
  const Move& made = move();
  if (made.phase == Phase::kTry) {
    before_trial_ = state_.current;
    trial_row_ = row_;
    reviews_ = 0;
    state_.stalled = false;
  }
  if (accepted) adopt(std::move(candidate), height);
  if (made.then != made.phase) return enter(made.then);

  double& damping = state_.damping;
  if (proposal.promise > 0)
    damping = accepted ? std::max(1.0, damping / kDampingFall) : damping * kDampingRise;
  const bool retry = proposal.promise >= kNews * state_.tolerance() && damping <= kMaxDamping;
  if (accepted ? gain <= proposal.follow_up : !retry) return end_move();
  if (made.refine) refining_ = true;
}

void Search::adopt(Posterior posterior, double height) {
  objective_ = height;
  state_.current = std::move(posterior);
  state_.cached_periodogram.reset();
  state_.cached_offset_evidence.reset();
}

void Search::end_move() {
  state_.damping = 1;
  refinements_ = 0;
  if (std::exchange(refining_, false)) return;
  if (++row_ == kRows || kMoves[row_].phase != phase_) enter(phase_after(phase_));
}

void Search::enter(Phase phase) {
  phase_ = phase;
  refining_ = false;
  state_.closing = phase == Phase::kClose;
  for (Index row = kRows - 1; row >= 0; --row) {
    if (kMoves[row].phase != phase) continue;
    row_ = row;
    if (kMoves[row].then == phase) uses_[row] = 0;
  }
  if (phase != Phase::kGrow) return;
  const double least = kLeastProgress + state_.final_tolerance() - kTolerance;
  state_.stalled |= state_.last_growth > 0 && objective_ < progress_.back() + least;
  progress_.push_back(objective_);
}

// Ends the trial, if one is under way.
bool Search::rolled_back() {
  std::optional<Posterior> before = std::exchange(before_trial_, std::nullopt);
  const double height = before ? objective(state_.problem, *before) : -INFINITY;
  if (!before || height <= objective_) return false;
  adopt(std::move(*before), height);
  return true;
}

}  // namespace skts
