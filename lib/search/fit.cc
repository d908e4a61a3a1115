#include <gnuradio/skts/search/alignment.h>
#include <gnuradio/skts/search/fit.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

using MaybeModel = std::optional<Model>;

const Indices kAllKinds = {kDelay, kPhase, kLogGain};

bool can_align(const Operator& op) { return shows_jitter(op) && op.grid.size() > kLags; }

// The searches from nothing so far.
struct Attempts {
  explicit Attempts(const Problem& posed) : problem(posed) {}

  const Problem& problem;
  std::shared_ptr<const Posterior> best, latest;  // `latest` is empty unless the last start was searched
  Timing timing;                                  // of the last start that chose one
  std::vector<double> pace;                       // the progress of the best search

  std::optional<SymbolCirs> cached_cirs;
  std::optional<std::vector<Alignment>> aligned_ways;

  const SymbolCirs& cirs() { return cached_cirs ? *cached_cirs : cached_cirs.emplace(problem); }
  // The start that an alignment gives, if there are so many.
  MaybeModel aligned(Index which, bool all_kinds) {
    // With few pilots over a wide range, every point of each CIR is a peak to be matched with every other.
    const double points = problem.op->grid.size(), matches = points * points * problem.op->symbols();
    if (!aligned_ways) problem.jitter_work += matches;
    if (!affords_jitter(problem)) return std::nullopt;
    if (!aligned_ways)
      aligned_ways = problem.scale > 0 ? alignments(problem, cirs()) : std::vector<Alignment>();
    if (which >= count(*aligned_ways)) return std::nullopt;
    const Alignment& way = (*aligned_ways)[which];
    Model model;
    way.apply(problem, all_kinds ? kAllKinds : way.rough_kinds(), model);
    return model;
  }
  Model moving(Timing chosen) {
    Model model;
    model.timing = timing = std::move(chosen);
    return model;
  }
  bool has_timing() const {
    return problem.op->offers(kTimingOffset) && problem.op->symbols() > kSymbolsPerJump &&
           problem.op->grid.size() > kLags;
  }
};

// Paths that move together pass for many that stand still, so the movement must be known from the start.
MaybeModel moving_paths(Attempts& a) {
  if (!a.has_timing()) return std::nullopt;
  Model model = a.moving(coarse_timing(a.problem, a.cirs().scan));
  return model.timing.parameters() ? MaybeModel(model) : std::nullopt;
}

MaybeModel still_paths(Attempts& a) {
  const bool searched = a.latest && a.latest->model.timing.parameters() == 0;
  return searched ? std::nullopt : MaybeModel(Model());
}

// With fewer observations than delay bins, paths may pass for noise until all of them are in.
MaybeModel supposing_noise(const Attempts& a, double noise) {
  const Index observations = a.problem.op->observations;
  const bool few = observations >= 2 * kObservationsPerPath && observations <= kFewObservations &&
                   observations < kObservationsPerBin * a.problem.op->delay_bins();
  if (!few || a.best->noise_estimate < (1 + kNoiseExcess) * noise || a.problem.scale == 0)
    return std::nullopt;
  return deep_growth(a.problem, std::max(noise, a.problem.known.noise.value_or(0)));
}
MaybeModel low_noise(Attempts& a) { return supposing_noise(a, kLowNoise); }
MaybeModel lower_noise(Attempts& a) { return supposing_noise(a, kLowerNoise); }

// A search does not get rid of paths that stood in for movement, but its result may show that movement.
MaybeModel timing_of(Attempts& a, const Posterior* result) {
  if (!result || !a.has_timing()) return std::nullopt;
  const Model& model = result->model;
  if (model.jitter.has(kDelay)) return std::nullopt;
  if (a.timing.parameters() == 0 && model.timing.parameters() == 0 && model.dynamics.decay == 0)
    return std::nullopt;
  const Timing timing = fitted_timing(a.problem, *result);
  const Vec change = timing.at(a.problem.times()) - a.timing.at(a.problem.times());
  const bool fresh = change.maxCoeff() - change.minCoeff() >= kNewTiming * a.problem.op->resolution;
  return timing.parameters() && fresh ? MaybeModel(a.moving(timing)) : std::nullopt;
}
MaybeModel timing_of_best(Attempts& a) { return timing_of(a, a.best.get()); }
MaybeModel timing_of_latest(Attempts& a) { return timing_of(a, a.latest.get()); }

// A decay can make a false jump fit, roughly. The true jumps will show again in a fit that has none.
MaybeModel without_jumps(Attempts& a) {
  const Model& model = a.best->model;
  if (model.timing.jumps.empty() || model.dynamics.decay == 0) return std::nullopt;
  return a.moving({model.timing.sfo, {}});
}

// Large jitter passes for fast fading, phase noise or jumps, and no small step leads from those to it.
bool may_hide_jitter(const Problem& problem, const Model& model) {
  const Dynamics& dynamics = model.dynamics;
  return can_align(*problem.op) &&
         (dynamics.decay > 0 || dynamics.doppler * problem.bases.spacing > kSuspectDoppler ||
          model.atoms() == 0 || model.phase_error.variance > 0 || !model.timing.jumps.empty() ||
          problem.known.doppler);
}

// Symbols that are nothing like their neighbours would cost the other searches long, so this comes first.
MaybeModel incoherent_symbols(Attempts& a) {
  const Operator& op = *a.problem.op;
  return can_align(op) && coherence(op, a.cirs().scan) < kIncoherent ? a.aligned(0, false) : std::nullopt;
}

MaybeModel aligned_symbols(Attempts& a) {
  const Model& model = a.best->model;
  const bool suspect =
      may_hide_jitter(a.problem, model) || (model.jitter.kinds() && can_align(*a.problem.op));
  return suspect && !a.aligned_ways ? a.aligned(0, false) : std::nullopt;
}

// Phases and gains that hold for a few symbols, as through a packet, were left to the fading at first.
MaybeModel aligned_packets(Attempts& a) {
  if (!a.aligned_ways || a.aligned_ways->empty() || !may_hide_jitter(a.problem, a.best->model))
    return std::nullopt;
  const Indices tried = a.aligned_ways->front().rough_kinds();
  return std::count(tried.begin(), tried.end(), kPhase) ? std::nullopt : a.aligned(0, true);
}

// An alignment may take one path for another from some symbol on, which a search does not mend.
template <Index Which>
MaybeModel aligned_otherwise(Attempts& a) {
  const Jitter& jitter = a.best->model.jitter;
  return a.aligned_ways && jitter.has(kDelay) ? a.aligned(Which, jitter.uniform(kPhase)) : std::nullopt;
}

// In turn. Each gives a model only if the results so far call for it.
MaybeModel (*const kStarts[])(Attempts&) = {
    incoherent_symbols,   moving_paths,         still_paths,      aligned_symbols, aligned_packets,
    aligned_otherwise<1>, aligned_otherwise<2>, low_noise,        lower_noise,     timing_of_best,
    timing_of_latest,     without_jumps,        timing_of_latest, timing_of_latest};

// Searches from the model that `start` gives, if any, and keeps the result if it is the best so far.
void attempt(Attempts& a, MaybeModel (*start)(Attempts&), const Poll& poll) {
  const Problem& problem = a.problem;
  std::vector<double>& pace = a.pace;
  MaybeModel model = start(a);
  a.latest = nullptr;
  if (!model) return;
  Search search(problem, std::move(*model));
  const bool raced = start == still_paths || (start == moving_paths && a.best) ||
                     (start == aligned_symbols && !a.best->model.jitter.kinds());
  const auto behind = [&, &progress = search.progress()] {
    const Index round = count(progress);
    return raced && problem.op->observations >= kLeastRaced && !pace.empty() && round >= kFirstComparison &&
           *std::max_element(progress.begin(), progress.end()) <
               pace[std::min(round, count(pace)) - 1] - kClearLead;
  };
  while (search.step() && !behind()) poll();
  if (behind()) return;
  a.latest = std::make_shared<Posterior>(search.posterior());
  if (a.best && objective(problem, *a.latest) <= objective(problem, *a.best)) return;
  a.best = a.latest;
  pace = search.progress();
}

Posterior from_nothing(const Problem& problem, const Poll& poll) {
  Attempts a{problem};
  for (const auto start : kStarts) attempt(a, start, poll);
  return *a.best;
}

}  // namespace

Posterior fit_batch(const Problem& problem, const WarmStart* start, const Poll& poll) {
  const Model model = start ? start->carry_over(problem) : Model();
  if (model.atoms() == 0) return from_nothing(problem, poll);
  // The first batches of a stream are still learning.
  const bool routine = 2 * start->batches > kThoroughEvery && start->batches % kThoroughEvery != 0;
  Search search(problem, model, routine);
  search.step();
  const double first = search.posterior().noise_estimate;
  const bool surprised =
      first > kSurprise * model.noise && model.phase_error.variance == 0 && !model.jitter.kinds();
  if (surprised && first > kUnexplained) return from_nothing(problem, poll);
  while (search.step()) poll();
  const Posterior& warm = search.posterior();
  if (!surprised && warm.noise_estimate < kSurprise * model.noise) {
    if (routine || !may_hide_jitter(problem, warm.model)) return warm;
    Attempts a(problem);
    a.best = std::make_shared<Posterior>(warm);
    for (const auto next : {&aligned_symbols, &aligned_packets, &aligned_otherwise<1>, &aligned_otherwise<2>})
      attempt(a, next, poll);
    return *a.best;
  }
  Posterior cold = from_nothing(problem, poll);
  return objective(problem, cold) > objective(problem, warm) ? cold : warm;
}

WarmStart::WarmStart(const Problem& problem, const Posterior& posterior)
    : model(posterior.model),
      bases(problem.bases),
      scale(problem.scale),
      unit(problem.unit()),
      origin(problem.origin) {}

Model WarmStart::carry_over(const Problem& problem) const {
  problem.bases.inherit(bases);
  const Operator& op = *problem.op;
  const double noise = model.noise * std::pow(scale / problem.scale, 2),
               power = std::pow(unit / problem.unit(), 2);
  if (!(noise > kTinyFloat && noise < kLevelChange && power * kLevelChange * kLevelChange > 1 &&
        power < kLevelChange))
    return {};
  Model next = model;
  next.noise = std::max(noise, problem.known.noise.value_or(kNoiseFloor));
  next.powers *= power;
  next.scatter.weights *= power;
  next.dynamics.doppler = nearest_doppler(problem.bases, model.dynamics.doppler);
  next.outliers.clear();

  const Vec& times = problem.times();
  const double elapsed = problem.origin - origin;
  next.shift(model.timing.at(elapsed));
  next.timing.jumps.clear();
  for (const Timing::Jump& jump : model.timing.jumps) {
    const double time = jump.time - elapsed;
    if (time > times(0) && time < times(times.size() - 1)) next.timing.jumps.push_back({time, jump.size});
  }
  if (next.atoms() == 0 || !can_align(op)) next.jitter = {};
  if (next.jitter.kinds()) {
    next.jitter = {Mat::Zero(times.size(), kOffsetKinds), model.jitter.variances};
    const std::vector<Alignment> ways = alignments(problem, SymbolCirs(problem));
    if (!ways.empty()) ways.front().apply(problem, kAllKinds, next);
  }
  next.keep_paths(select(next.paths(), [&](Index k) { return op.admits(next.delays(k)); }));
  if (!op.offers(kScatter)) next.scatter = {};
  return next;
}

}  // namespace skts
