#include <gnuradio/skts/tracking/ofdm_tracker.h>

namespace skts {
namespace {

double alarm_level(const Pilots& symbol) {
  return (1 + kAlarmMargin) * (1 + kAlarmDeviations / std::sqrt(symbol.size()) + kAlarmSkew / symbol.size());
}

// What an explanation of the surprise `nis` must bring it down to.
double explained_level(double nis) { return nis - kExplainedShare * (nis - 1); }

ClusterSpread cluster_spread(const Problem& problem, const Posterior& posterior) {
  return {problem, posterior, posterior.model.paths() <= kFewPaths ? kFewPathCycles : kSpreadCycles};
}

}  // namespace

Learner::Learner(Task given, const OfdmSettings& settings, const Known& known, const WarmStart& earlier)
    : task(std::move(given)), problem(task.window, settings, known) {
  Model carried = earlier.carry_over(problem);
  if (task.steps == 0 && task.jumps.empty()) task.start = std::move(carried);
  search.emplace(problem, task.start, task.routine);
  for (Index steps = std::exchange(task.steps, 0); steps > 0 && step();) --steps;
}

bool Learner::step() {
  ++task.steps;
  if (spread) return spread->step();
  if (!search->step()) spread.emplace(cluster_spread(problem, search->posterior()));
  return true;
}

OfdmTracker OfdmTracker::restarted() const {
  OfdmTracker next(settings_, known_);
  next.earlier_ = warm_ ? warm_->pdp : earlier_;
  next.bursts_ = bursts_ + warm_.has_value();
  return next;
}

void OfdmTracker::update(const Pilots& symbol) {
  // A symbol that cannot be aligned gets the prediction, unless such symbols are all that comes.
  if (filter_ && symbol.size() < kLeastDelayPilots && filter_->model()->jitter.has(kDelay) &&
      symbol.time() - filter_->time() < filter_->model()->span)
    return;
  const double nis = filter_ ? follow(symbol) : 0;
  if (age_ >= kInfancy) accumulate(symbol, nis);
  remember(symbol);
  if (age_ <= kInfancy && nis > alarm_level(symbol)) due_ = age_;
  if (cusum_.evidence > kAlarm) {
    if (paths_changed()) {
      begin_ = std::max(begin_, end_ - cusum_.length);
      age_ = std::min(end_ - begin_, kInfancy - 1);
    } else {
      noise_rise_ *= cusum_.nis / cusum_.length;
    }
    due_ = age_;
    cusum_ = {};
  }
  if (age_ >= kYouth) {
    relearn_a_little();
  } else if (age_ >= due_ && cusum_.nis < kWild) {
    relearn_now();
  }
}

// Updates the filter, and returns the NIS that neither a jump of the FFT window nor new gains explain.
double OfdmTracker::follow(const Pilots& symbol) {
  const double level = alarm_level(symbol), nis = filter_->observe(symbol, noise_rise_);
  explained_ = filter_->explained();
  if (nis < level) {
    filter_->commit();
    return nis;
  }
  surprised_ = true;
  if (follow_jump(symbol, nis, level)) return 1;
  const double afresh = filter_->observe_afresh();
  if (!(afresh < level && afresh < explained_level(nis))) {
    if (nis < kWild) filter_->observe(symbol, noise_rise_ * nis), filter_->commit();
    return nis;
  }
  filter_->commit();
  if ((explained_ < 0 || nis > kBreak * level) && age_ >= kYouth) {
    // Keep the break out of the window, and check the paths soon.
    successor_.reset();
    learner_.reset();
    begin_ = end_;
    cusum_ = {};
    age_ = 0;
    due_ = kRecheckAge;
  } else {
    due_ = std::min(due_, age_);
  }
  return afresh;
}

bool OfdmTracker::follow_jump(const Pilots& symbol, double nis, double level) {
  if (filter_->model()->jitter.has(kDelay)) return false;
  const Timing::Jump jump{0.5 * (recent(end_ - 1).time() + symbol.time()), filter_->timing_offset(symbol)};
  if (std::abs(jump.size) < kLeastJump) return false;
  ModeFilter moved = *filter_;
  moved.jump(jump);
  if (!(moved.observe(symbol, noise_rise_) < std::min(level + kJumpResidue * nis, explained_level(nis))))
    return false;
  moved.commit();
  filter_ = std::move(moved);
  apply_jump(jump);
  if (learner_) learner_->task.jumps.push_back(jump);
  return true;
}

// Tells what was learned before a jump about it.
void OfdmTracker::apply_jump(const Timing::Jump& jump) {
  warm_->model.timing.jumps.push_back({jump.time - warm_->origin, jump.size});
  if (successor_) successor_->jump(jump);
}

// Page's CUSUM of the log likelihood ratio for a noise that has risen by the factor R: n (nis (1 - 1 / R) -
// log R).
void OfdmTracker::accumulate(const Pilots& symbol, double nis) {
  const bool fell =
      !known_.noise && symbol.values.squaredNorm() < kLevelFall * symbol.size() * filter_->model()->noise;
  const double evidence = symbol.size() * (fell ? 1 : nis * kRise / (1 + kRise) - std::log1p(kRise));
  if (evidence < 0 && cusum_.length == 1 && cusum_.nis > kBreak * alarm_level(symbol)) {
    --end_;  // a burst of interference: forget that symbol
    begin_ = std::min(begin_, end_);
    cusum_.evidence = 0;
  }
  if (evidence > kPlainChange && cusum_.evidence < kSlightChange) cusum_ = {};
  cusum_.explained += fell ? -INFINITY : explained_;
  cusum_.evidence += std::min(evidence, kMostPerSymbol);
  cusum_.nis += nis;
  ++cusum_.length;
  if (!(cusum_.evidence > 0)) cusum_ = {};
}

// Whether the CUSUM's symbols show other paths, or only more noise.
bool OfdmTracker::paths_changed() const {
  const double nis = cusum_.nis / cusum_.length;
  if (cusum_.explained <= 0 || nis > kWild) return true;
  const OfdmProblem problem(window(std::max(begin_, end_ - cusum_.length)), settings_, known_);
  const double noise = fit_batch(problem, nullptr, [] {}).noise_estimate * problem.scale * problem.scale;
  return noise < (1 - kBetterFit) * nis * noise_rise_ * filter_->model()->noise;
}

void OfdmTracker::remember(const Pilots& symbol) {
  ring_[end_++ % ring_.size()] = symbol;
  ++age_;
  // Lengths go in octaves, so that time bases recur.
  Index length = kShortestWindow;
  const double pace = warm_ ? filter_->model()->doppler * warm_->bases.spacing : 1;
  while (length < kLongestWindow && (length * symbol.size() < kWindowPilots || length * pace < kWindowCycles))
    length = std::min(2 * length, kLongestWindow);
  begin_ = std::max(begin_, end_ - length);
  replayed_ = std::max(replayed_, begin_);
  const double horizon = warm_ && age_ > kInfancy ? kHorizon * length * warm_->bases.spacing : INFINITY;
  while (symbol.time() - recent(begin_).time() > horizon) {
    if (++begin_ == end_ - 1) age_ = due_ = 1;
  }
}

Pilots OfdmTracker::window(Index first) const {
  Index total = 0;
  for (Index s = first; s < end_; ++s) total += recent(s).size();
  Pilots all{IVec(total), CVec(total), Vec(total), {}, {}};
  for (Index s = first, row = 0; s < end_; row += recent(s++).size()) {
    const Pilots& symbol = recent(s);
    std::copy_n(symbol.carriers.data(), symbol.size(), &all.carriers(row));
    std::copy_n(symbol.values.data(), symbol.size(), &all.values(row));
    std::copy_n(symbol.magnitudes.data(), symbol.size(), &all.magnitudes(row));
    all.counts.push_back(symbol.size());
    all.times.push_back(symbol.time());
  }
  return all;
}

void OfdmTracker::relearn_now() {
  learner_.reset();
  const OfdmProblem problem(window(begin_), settings_, known_);
  const Posterior posterior = fit_batch(problem, age_ > kInfancy ? &*warm_ : nullptr, [] {});
  if (age_ >= kInfancy) ambiguity_ = problem.ambiguity(posterior.model);
  prepare_successor(problem, posterior, cluster_spread(problem, posterior).result());
  replay(kLongestWindow);
  due_ = age_ * (1 + kRefitGrowth) + 1;
  if (due_ >= kYouth) due_ = kPeriod;
}

void OfdmTracker::relearn_a_little() {
  if (successor_) return replay(kReplayPerSymbol);
  if (!learner_) {
    if (age_ < due_ || cusum_.nis > kWild || end_ - begin_ < kInfancy) return;
    const bool routine = !std::exchange(surprised_, false) && ++searches_ % kThoroughEvery != 0;
    due_ = age_ + std::min(kPeriod, 2 * (end_ - begin_));
    learner_ = std::make_unique<Learner>(Learner::Task{window(begin_), {}, routine, 0, {}}, settings_, known_,
                                         *warm_);
    return;
  }
  // Each kind of jitter makes a search about as long again.
  bool busy = true;
  for (Index step = 0; busy && step <= learner_->task.start.jitter.kinds(); ++step) busy = learner_->step();
  if (!busy) {
    const std::unique_ptr<Learner> done = std::move(learner_);
    prepare_successor(done->problem, done->search->posterior(), done->spread->result());
    for (const Timing::Jump& jump : done->task.jumps) apply_jump(jump);
  }
}

void OfdmTracker::prepare_successor(const OfdmProblem& problem, const Posterior& found,
                                    const Posterior& spread) {
  const Members members = average(problem, found, earlier_, Budget([] {}, kTrackerBudget));
  std::optional<Posterior> hedged;
  if (!members.empty()) hedged.emplace(problem, hedge(members));
  const auto model = std::make_shared<ChannelModel>(problem, found, hedged ? *hedged : spread);
  if (hedged) model->profile = reported_profile(problem, found, members);
  // With so little to go by, the filter must not forget any of it sooner than the channel may have changed.
  const Index length = hedged ? kLongestWindow : std::max<Index>(kReplay, kReplayShare * (end_ - begin_));
  const double unseen =
      hedged ? kUnseenBand * std::sqrt(hedged->model.noise / problem.op->grid_energy(0)) : kLeastBand;
  replayed_ = std::max(begin_, end_ - length);
  successor_.emplace(model, std::min(unseen, kLeastBand), recent(replayed_).time(),
                     needs_coupling(*problem.op, hedged ? *hedged : found));
  warm_.emplace(problem, found);
  warm_->pdp = learned_pdp(problem, found, members, earlier_, bursts_ + 1);
}

void OfdmTracker::replay(Index most) {
  for (; replayed_ < end_ && most > 0; ++replayed_, --most) {
    const Pilots& symbol = recent(replayed_);
    const double level = alarm_level(symbol), nis = successor_->observe(symbol);
    if (nis > kBreak * level && !(successor_->observe_afresh() < level)) {
      if (!(nis < kWild)) continue;
      successor_->observe(symbol, nis);
    }
    successor_->commit();
  }
  if (replayed_ < end_) return;
  if (filter_) successor_->succeed(*filter_);
  filter_ = std::exchange(successor_, std::nullopt);
  noise_rise_ = 1;
}

}  // namespace skts
