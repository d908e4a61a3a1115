// The search for the model with the highest objective. An inner loop grows and refines the paths, and an
// outer one reviews the result and tries other kinds of model. A cursor steps through both, so that a tracker
// can spread a search over many symbols and a long call can be interrupted.
#pragma once

#include "state.h"

namespace skts {

enum class Phase { kOpen, kGrow, kRefit, kPolish, kReview, kTry, kClose, kDone };
// A search that follows fits only what belongs to the batch: its offsets, outliers and noise. One for upkeep
// tries no new kind of model, and a routine one does only if the noise seems to have risen.
enum class Scope { kFollow, kUpkeep, kRoutine, kThorough };
struct Move;

class Search {
 public:
  // Starts from `model`, which may have no paths. `problem` must outlive the search.
  // It takes `modes` if they suit.
  Search(const Problem& problem, Model model, Scope scope, SharedEigenmodes modes = nullptr);

  // Makes one proposal or judges one: at most about one pass of the smoother. False once the search has
  // ended.
  bool step();
  // Makes it end within a few steps, with the best that it has.
  void hurry() { steps_ = kMaxSteps; }
  // Valid after the first step.
  const Posterior& posterior() const { return *state_.current; }
  // The objective at the start of each round of growth.
  const std::vector<double>& progress() const { return progress_; }

 private:
  const Move& move() const;
  void propose();
  void judge();
  void adopt(Posterior posterior, double height);
  void end_move();
  void enter(Phase phase);
  Phase phase_after(Phase phase);
  bool rolled_back();

  SearchState state_;
  Scope scope_;
  SharedEigenmodes first_modes_;
  double objective_ = 0;
  MaybeProposal proposal_;
  SharedGeometry geometry_;  // the proposal's, made with it, which keeps the steps equally short
  std::optional<Posterior> before_trial_;
  std::vector<double> progress_;

  // The cursor.
  Phase phase_ = Phase::kOpen;
  Index row_ = 0;          // of the table of moves
  bool refining_ = false;  // after that move, before it is repeated
  Index refinements_ = 0, trial_row_ = 0, reviews_ = 0, steps_ = 0;
  Indices uses_;  // of each row
};

}  // namespace skts
