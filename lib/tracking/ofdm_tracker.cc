#include <gnuradio/skts/pacing/staleness.h>
#include <gnuradio/skts/tracking/ofdm_tracker.h>

namespace skts {
namespace {

double alarm_level(const Pilots& symbol) {
  const double size = symbol.values.size();
  return (1 + kAlarmMargin) * (1 + kAlarmDeviations / std::sqrt(size) + kAlarmSkew / size);
}

double mean_power(const Pilots& symbol) { return symbol.values.squaredNorm() / symbol.size() + kTiny; }

// The same ages are due however late a search began.
Index next_refit(Index age) {
  Index due = 1;
  while (due <= age) due = due * (1 + kRefitGrowth) + 1;
  return due < kYouth ? due : kPeriod;
}

// What an explanation of the surprise `nis` must bring it down to.
double explained_level(double nis) { return nis - kExplainedShare * (nis - 1); }

}  // namespace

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
  const double gap = end_ > begin_ ? std::min(symbol.time() - recent(end_ - 1).time(), kLongestGap) : 0;
  const double air = fft_work(gap, settings_.fft_len);
  const Meter filtering;
  const double nis = filter_ ? follow(symbol) : 0;
  // A coupled filter is slow in any case, and has few pilots to learn from.
  const double spare = filter_ && filter_->coupled() ? work(filtering) : 0;
  allowance_.earn(std::max({kTrackerRate * air, spare, kLeastLearning}));
  const bool alarmed = cusum_.evidence > kAlarm;
  if (age_ >= kInfancy) accumulate(symbol, nis);
  remember(symbol);
  if (filter_ && !urgent_ && filter_->overlooks(symbol)) {
    begin_ = end_ - 1;
    reacquire(1);
  }
  if (age_ <= kInfancy && nis > alarm_level(symbol)) due_ = age_;
  if (cusum_.evidence > kAlarm) {
    // An alarm waits for a search in haste, or a slow one would never end, unless the level has leapt or
    // predictions that held have become worse than none. One that was left standing is looked at again
    // whenever its length has doubled.
    const double leap = mean_power(symbol) / mean_power(recent(begin_));
    const bool broke = cusum_.explained < 0 && cusum_.length < age_ - kInfancy;
    const bool idle = (!learner_ && !successor_) || broke || leap > kLevelLeap || leap < 1 / kLevelLeap;
    const bool ripe = urgent_ ? idle : !alarmed || (cusum_.length & (cusum_.length - 1)) == 0;
    if (ripe) answer_alarm();
  } else if (noise_rise_ > 1 && nis < alarm_level(symbol)) {
    noise_rise_ = std::max(noise_rise_ * (1 + kRiseRate * (nis - 1)), 1.0);
  }
  risen_ = noise_rise_ > kLastingRise && !urgent_ ? risen_ + 1 : 0;
  if (risen_ >= kLastingSymbols) reacquire(age_);
  learn(air, nis * noise_rise_ > kBreak * alarm_level(symbol));
}

// Gains that leave their prediction for a symbol or two are a glitch, which is no reason to drop the model.
void OfdmTracker::answer_alarm() {
  const Meter meter;
  const Cause cause = diagnose();
  allowance_.routine -= work(meter);
  const double nis = cusum_.nis / cusum_.length;
  if (cause == Cause::kDynamics && cusum_.length < (nis > kPlainMisfit ? kPersistence : kMildPersistence))
    return;
  if (cause == Cause::kPaths || (cause == Cause::kDynamics && nis > kPlainMisfit)) {
    begin_ = std::max(begin_, end_ - cusum_.length);
    reacquire(std::min(end_ - begin_, kInfancy - 1));
  } else {
    if (cause == Cause::kNoise) noise_rise_ *= nis;
    if (cause == Cause::kDynamics && !urgent_) reacquire(age_);
    due_ = age_;
  }
  cusum_ = {};
}

// Drops what is being learned, and learns in haste from a window of this age.
void OfdmTracker::reacquire(Index age) {
  learner_.reset();
  successor_.reset();
  age_ = due_ = age;
  urgent_ = true;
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
    filter_->commit_with_doubt(symbol, noise_rise_);
    return nis;
  }
  filter_->commit();
  if ((explained_ < 0 || nis > kBreak * level) && age_ >= kYouth && !urgent_) {
    // Keep the break out of the window, and check the paths soon.
    begin_ = end_;
    cusum_ = {};
    reacquire(0);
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
  FilterBank moved = *filter_;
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
      !known_.noise && symbol.values.squaredNorm() < kLevelFall * symbol.size() * filter_->noise();
  const double evidence = symbol.values.size() * (fell ? 1 : nis * kRise / (1 + kRise) - std::log1p(kRise));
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

// Why the CUSUM's symbols missed their predictions, from smoothing just those with the old model.
OfdmTracker::Cause OfdmTracker::diagnose() const {
  const double nis = cusum_.nis / cusum_.length;
  if (cusum_.explained <= 0 || nis > kWild) return Cause::kPaths;
  const OfdmProblem problem(window(std::max(begin_, end_ - cusum_.length)), settings_, known_);
  Model model = warm_->carry_over(problem);
  if (model.atoms() == 0) return Cause::kPaths;
  model.phase_error = {};
  const Posterior found(problem, std::move(model));
  const Staleness stale(problem, found);
  const double observations = found.observations;
  if (stale.paths > kBetterFit * observations) return Cause::kPaths;
  const double noise =
      (1 - stale.dynamics / observations) * found.noise_estimate * problem.scale * problem.scale;
  return noise < (1 - kBetterFit) * nis * noise_rise_ * filter_->model()->noise ? Cause::kDynamics
                                                                                : Cause::kNoise;
}

void OfdmTracker::remember(const Pilots& symbol) {
  ring_[end_++ % ring_.size()] = symbol;
  ++age_;
  // Lengths go in octaves, so that time bases recur.
  Index length = kShortestWindow;
  const double pace = warm_ ? filter_->model()->doppler * warm_->bases.spacing : 1;
  while (length < kLongestWindow && 2 * length * symbol.size() <= kMostWindowPilots &&
         (length * symbol.size() < kWindowPilots || length * pace < kWindowCycles))
    length = std::min(2 * length, kLongestWindow);
  begin_ = std::max(begin_, end_ - length);
  replayed_ = std::max(replayed_, begin_);
  const double horizon = warm_ && age_ > kInfancy ? kHorizon * length * warm_->bases.spacing : INFINITY;
  while (symbol.time() - recent(begin_).time() > horizon) {
    if (++begin_ == end_ - 1) reacquire(1);
  }
}

Pilots OfdmTracker::window(Index first) const {
  Index total = 0;
  for (Index s = first; s < end_; ++s) total += recent(s).size();
  const Pilots& last = recent(end_ - 1);
  Pilots all{IVec(total), CMat(total, last.values.cols()), Vec(total), {}, {}};
  if (last.ports() > 1) all.codes.resize(total, last.ports());
  for (Index s = first, row = 0; s < end_; row += recent(s++).size()) {
    const Pilots& symbol = recent(s);
    std::copy_n(symbol.carriers.data(), symbol.size(), &all.carriers(row));
    all.values.middleRows(row, symbol.size()) = symbol.values;
    if (last.ports() > 1) all.codes.middleRows(row, symbol.size()) = symbol.codes;
    std::copy_n(symbol.magnitudes.data(), symbol.size(), &all.magnitudes(row));
    all.counts.push_back(symbol.size());
    all.times.push_back(symbol.time());
  }
  return all;
}

double OfdmTracker::work(const Meter& meter) const {
  const Pilots& last = recent(end_ - 1);
  return meter.read() / (last.values.cols() * last.ports());
}

// `missed` says that the filter could make nothing of the latest symbol.
void OfdmTracker::learn(double air, bool missed) {
  const bool hasty = urgent_ && allowance_.reserve > 0;
  // Where the pilots are few, or what was learned since the change is of no use, a late model costs more than
  // a late update.
  const bool tried =
      filter_ && !filter_->model()->times.empty() && filter_->model()->times.back() >= recent(begin_).time();
  const bool hard = (tried || age_ >= kInfancy) && (missed || filter_->coupled());
  const double haste = std::max(kHasteRate * air, kHaste) * (hard ? kHardHaste : 1);
  // What all paths do alike is taken for an offset, so nothing corrects it in the states, which drift off.
  if (filter_ && !successor_ && end_ - renewed_ > kRenewal * replay_ &&
      end_ - begin_ >= std::min(replay_, kReplay) &&
      (filter_->model()->jitter.kinds() || filter_->model()->phase_variance > 0)) {
    replayed_ = std::max(begin_, end_ - replay_);
    successor_ = filter_->restarted(recent(replayed_).time());
  }
  // A successor must gain on the symbols whatever the allowance, and the first symbol needs a filter.
  for (Index n = 0; successor_ && n < kReplayPerSymbol; ++n) replay_a_symbol();
  const Meter meter;
  while (work(meter) <= (hasty ? haste : allowance_.routine) && learn_a_step()) {
  }
  while (!filter_ && learn_a_step()) {
    if (learner_) learner_->hurry();
  }
  (hasty ? allowance_.reserve : allowance_.routine) -= work(meter);
}

// False if there is nothing to do.
bool OfdmTracker::learn_a_step() {
  if (successor_) {
    replay_a_symbol();
  } else if (learner_) {
    learner_->step();
    if (learner_->lesson) prepare_successor();
  } else {
    const bool due = age_ >= due_ && cusum_.nis < kWild && (urgent_ || end_ - begin_ >= kInfancy);
    if (!due) return false;
    begin_learning();
  }
  return true;
}

void OfdmTracker::begin_learning() {
  const bool routine = !urgent_ && !std::exchange(surprised_, false) && ++searches_ % kThoroughEvery != 0;
  due_ = age_ < kYouth ? next_refit(age_) : age_ + std::min(kPeriod, 2 * (end_ - begin_));
  learner_ = std::make_unique<Learner>(Learner::Task{window(begin_), {}, routine, 0, {}}, settings_, known_,
                                       earlier_, bursts_);
  if (warm_ && age_ > kInfancy) learner_->start_from(*warm_);
}

void OfdmTracker::prepare_successor() {
  const std::unique_ptr<Learner> done = std::move(learner_);
  Learner::Lesson& lesson = *done->lesson;
  const Index symbols = count(done->task.window.times);
  if (symbols >= kInfancy) ambiguity_ = lesson.ambiguity, confuses_ports_ = lesson.confuses_ports;
  // The search that ends the haste began when the channel was nearly grown.
  urgent_ &= due_ < kYouth;
  if (urgent_ && age_ >= kYouth) due_ = age_;
  replay_ = lesson.hedged ? kLongestWindow : std::max<Index>(kReplay, kReplayShare * (end_ - begin_));
  replayed_ = std::max(begin_, end_ - replay_);
  successor_.emplace(
      ModeFilter(lesson.model, lesson.least_cycles, recent(replayed_).time(), lesson.plan, lesson.beams[0]),
      lesson.beams, std::move(lesson.map));
  warm_ = std::move(lesson.warm);
  for (const Timing::Jump& jump : done->task.jumps) apply_jump(jump);
}

void OfdmTracker::replay_a_symbol() {
  if (replayed_ < end_) {
    const Pilots& symbol = recent(replayed_++);
    const double level = alarm_level(symbol), nis = successor_->observe(symbol);
    const bool broken = nis > kBreak * level && !(successor_->observe_afresh() < level);
    broken ? successor_->commit_with_doubt(symbol, 1) : successor_->commit();
  }
  if (replayed_ < end_) return;
  if (filter_) successor_->succeed(*filter_);
  if (filter_ && filter_->model()->noise != successor_->model()->noise) {
    noise_rise_ = 1;
    // Slight misses spoke against the old model only.
    if ((urgent_ || cusum_.evidence > kAlarm) && cusum_.explained >= 0) cusum_ = {};
  }
  filter_ = std::exchange(successor_, std::nullopt);
  renewed_ = end_;
}

}  // namespace skts
