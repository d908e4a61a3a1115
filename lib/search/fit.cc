#include <gnuradio/skts/search/fit.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

using MaybeModel = std::optional<Model>;

// The searches from nothing so far.
struct Attempts {
  const Problem& problem;
  std::shared_ptr<const Posterior> best, latest;  // `latest` is empty unless the last start was searched
  Timing timing;                                  // of the last start that chose one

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
  Lanes rows = a.problem.y;
  for (const Index row : find_outliers(a.problem, {a.problem, Model()})) put(rows, row, 0);
  Model model = a.moving(coarse_timing(a.problem, rows));
  return model.timing.parameters() ? MaybeModel(model) : std::nullopt;
}

MaybeModel still_paths(Attempts& a) {
  return a.best && a.best->model.timing.parameters() == 0 ? std::nullopt : MaybeModel(Model());
}

// With fewer observations than delay bins, paths may pass for noise until all of them are in.
MaybeModel supposing_noise(const Attempts& a, double noise) {
  const Index observations = a.problem.op->observations;
  const bool few = observations >= kTooFewObservations && observations <= kFewObservations &&
                   observations < a.problem.op->delay_bins();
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

// In turn. Each gives a model only if the results so far call for it.
MaybeModel (*const kStarts[])(Attempts&) = {moving_paths,  still_paths,      low_noise,
                                            lower_noise,   timing_of_best,   timing_of_latest,
                                            without_jumps, timing_of_latest, timing_of_latest};

Posterior from_nothing(const Problem& problem, const Poll& poll) {
  Attempts a{problem, nullptr, nullptr, {}};
  std::vector<double> pace;  // the progress of the best search
  for (const auto start : kStarts) {
    MaybeModel model = start(a);
    a.latest = nullptr;
    if (!model) continue;
    Search search(problem, std::move(*model));
    const auto behind = [&, &progress = search.progress()] {
      const Index round = count(progress);
      return start == still_paths && a.best && round >= kFirstComparison &&
             progress.back() < pace[std::min(round, count(pace)) - 1] - kClearLead;
    };
    while (search.step() && !behind()) poll();
    if (behind()) continue;
    a.latest = std::make_shared<Posterior>(search.posterior());
    if (a.best && objective(problem, *a.latest) <= objective(problem, *a.best)) continue;
    a.best = a.latest;
    pace = search.progress();
  }
  return *a.best;
}

}  // namespace

Posterior fit_batch(const Problem& problem, const WarmStart* start, const Poll& poll) {
  const Model model = start ? start->carry_over(problem) : Model();
  if (model.atoms() == 0) return from_nothing(problem, poll);
  // The first batches of a stream are still learning.
  Search search(problem, model, 2 * start->batches > kThoroughEvery && start->batches % kThoroughEvery != 0);
  search.step();
  const double first = search.posterior().noise_estimate;
  const bool surprised = first > kSurprise * model.noise && model.phase_error.variance == 0;
  if (surprised && first > kUnexplained) return from_nothing(problem, poll);
  while (search.step()) poll();
  const Posterior& warm = search.posterior();
  if (!surprised && warm.noise_estimate < kSurprise * model.noise) return warm;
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
  next.keep_paths(select(next.paths(), [&](Index k) { return op.admits(next.delays(k)); }));
  if (!op.offers(kScatter)) next.scatter = {};
  return next;
}

}  // namespace skts
