#include <gnuradio/skts/search/fit.h>

namespace skts {

Fit::Fit(const Problem& problem, Model start, Scope scope)
    : attempts_(problem), start_(std::move(start)), scope_(scope), warm_(start_.atoms() > 0) {
  if (!warm_) starts_ = cold_starts();
}

bool Fit::step() {
  Attempts& a = attempts_;
  if (warm_ && !search_) {
    search_.emplace(a.problem, start_, scope_);
  } else if (search_) {
    if (hurried_) search_->hurry();
    warm_ ? step_warm() : step_cold();
  } else {
    if (next_ == count(starts_) || (hurried_ && (a.best || rival_))) return false;
    a.raced = false;
    MaybeModel model = starts_[next_++](a);
    a.latest = nullptr;
    if (model) search_.emplace(a.problem, std::move(*model), Scope::kThorough);
  }
  return true;
}

void Fit::step_warm() {
  const bool more = search_->step();
  const Posterior& found = search_->posterior();
  bool useless = false;
  if (std::exchange(fresh_, false)) {
    surprised_ = found.noise_estimate > kSurprise * start_.noise && start_.phase_error.variance == 0 &&
                 !start_.jitter.kinds();
    useless = surprised_ && found.noise_estimate > kUnexplained;
  }
  if (more && !useless) return;
  if (!surprised_ && found.noise_estimate < kSurprise * start_.noise) {
    attempts_.best = std::make_shared<Posterior>(found);
    if (scope_ == Scope::kThorough && may_hide_jitter(attempts_.problem, found.model))
      starts_ = jitter_starts();
  } else {
    if (!useless) rival_ = std::make_shared<Posterior>(found);
    starts_ = cold_starts();
  }
  warm_ = false;
  search_.reset();
}

void Fit::step_cold() {
  Attempts& a = attempts_;
  const bool more = search_->step();
  const std::vector<double>& progress = search_->progress();
  const Index round = count(progress);
  const bool behind = a.raced && a.problem.observations() >= kLeastRaced && !a.pace.empty() &&
                      round >= kFirstComparison &&
                      *std::max_element(progress.begin(), progress.end()) <
                          a.pace[std::min(round, count(a.pace)) - 1] - kClearLead;
  if (more && !behind) return;
  if (!behind) {
    a.latest = std::make_shared<Posterior>(search_->posterior());
    if (!a.best || objective(a.problem, *a.latest) > objective(a.problem, *a.best))
      a.best = a.latest, a.pace = progress;
  }
  search_.reset();
}

void Fit::hurry() { hurried_ = true; }

const Posterior& Fit::finish(const Poll& poll, double most) {
  for (const Meter meter; step(); poll()) hurried_ |= meter.read() > most;
  return result();
}

const Posterior& Fit::result() const {
  const auto& [problem, best] = std::tie(attempts_.problem, attempts_.best);
  return rival_ && !(best && objective(problem, *best) > objective(problem, *rival_)) ? *rival_ : *best;
}

}  // namespace skts
