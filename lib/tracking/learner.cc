#include <gnuradio/skts/tracking/learner.h>

namespace skts {

Learner::Learner(Task given, const OfdmSettings& settings, const Known& known, const Pdp& earlier,
                 Index bursts)
    : task(std::move(given)), problem_(task.window, settings, known), earlier_(earlier), bursts_(bursts) {}

void Learner::catch_up() {
  for (const Index steps = std::exchange(task.steps, 0); task.steps < steps && !lesson;) step();
}

void Learner::step() {
  if (!fit_) fit_.emplace(problem_, task.start, task.routine ? Scope::kRoutine : Scope::kThorough);
  ++task.steps;
  if (hurried_) fit_->hurry();
  if (!fitted_) {
    fitted_ = !fit_->step();
    return;
  }
  const Posterior& found = fit_->result();
  if (!members_) {
    members_ = average(problem_, found, earlier_, Budget([] {}, kTrackerBudget));
  } else if (members_->empty()) {
    if (!spread_)
      spread_.emplace(problem_, found, found.model.paths() <= kFewPaths ? kFewPathCycles : kSpreadCycles);
    if (!spread_->step()) lesson = conclude(found, spread_->result());
  } else if (!hedged_) {
    hedged_.emplace(problem_, hedge(*members_));
  } else {
    lesson = conclude(found, *hedged_);
  }
}

Learner::Lesson Learner::conclude(const Posterior& found, const Posterior& used) const {
  const Operator& op = *problem_.op;
  const auto model = std::make_shared<ChannelModel>(problem_, found, used);
  if (hedged_) model->profile = reported_profile(problem_, found, *members_);
  if (!found.model.scatter.empty())
    model->active = used.modes_above(std::max(kFaintMode, kNegligibleMode * used.dof / used.branches()));
  // With so little to go by, the filter must not forget any of it sooner than the channel may have changed.
  const double unseen = hedged_ ? kUnseenBand * std::sqrt(used.model.noise / op.grid_energy(0)) : kLeastBand;
  WarmStart warm(problem_, found);
  warm.pdp = learned_pdp(problem_, found, *members_, earlier_, bursts_ + 1);
  return {model,
          {op, hedged_ ? used : found, model->active},
          {problem_, found.model.antennas},
          beams_of(problem_, found.model.antennas),
          std::min(unseen, kLeastBand),
          hedged_.has_value(),
          std::move(warm),
          problem_.ambiguity(found.model),
          problem_.ofdm.confuses_ports};
}

}  // namespace skts
