#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/search/starts.h>

namespace skts {
namespace {

const Indices kAllKinds = {kDelay, kPhase, kLogGain};

bool can_align(const Operator& op) { return shows_jitter(op) && op.grid.size() > kLags; }

const SymbolCirs& cirs(Attempts& a) {
  return a.cached_cirs ? *a.cached_cirs : a.cached_cirs.emplace(a.problem);
}

// The start that an alignment gives, if there are so many.
MaybeModel alignment_start(Attempts& a, Index which, bool all_kinds) {
  const Problem& problem = a.problem;
  // With few pilots over a wide range, every point of each CIR is a peak to be matched with every other.
  const double points = problem.op->grid.size(), matches = points * points * problem.op->symbols();
  if (!a.aligned_ways) problem.jitter_work += matches;
  if (!affords_jitter(problem)) return std::nullopt;
  if (!a.aligned_ways)
    a.aligned_ways = problem.scale > 0 ? alignments(problem, cirs(a)) : std::vector<Alignment>();
  if (which >= count(*a.aligned_ways)) return std::nullopt;
  const Alignment& way = (*a.aligned_ways)[which];
  Model model;
  way.apply(problem, all_kinds ? kAllKinds : way.rough_kinds(), model);
  return model;
}

Model moving(Attempts& a, Timing chosen) {
  Model model;
  model.timing = a.timing = std::move(chosen);
  return model;
}

bool has_timing(const Attempts& a) {
  const Operator& op = *a.problem.op;
  return op.offers(kTimingOffset) && op.symbols() > kSymbolsPerJump && op.grid.size() > kLags;
}

// Paths that move together pass for many that stand still, so the movement must be known from the start.
MaybeModel moving_paths(Attempts& a) {
  if (!has_timing(a)) return std::nullopt;
  a.raced = a.best != nullptr;
  Model model = moving(a, coarse_timing(a.problem, cirs(a).scan));
  return model.timing.parameters() ? MaybeModel(model) : std::nullopt;
}

MaybeModel still_paths(Attempts& a) {
  const bool searched = a.latest && a.latest->model.timing.parameters() == 0;
  a.raced = true;
  return searched ? std::nullopt : MaybeModel(Model());
}

// With fewer observations than delay bins, paths may pass for noise until all of them are in.
MaybeModel supposing_noise(const Attempts& a, double noise) {
  const Index observations = a.problem.op->observations;
  const bool few = observations >= 2 * kObservationsPerPath && a.problem.observations() <= kFewObservations &&
                   observations < kObservationsPerBin * a.problem.op->delay_bins();
  if (!few || a.best->noise_estimate < (1 + kNoiseExcess) * noise || a.problem.scale == 0)
    return std::nullopt;
  return deep_growth(a.problem, std::max(noise, a.problem.known.noise.value_or(0)));
}
MaybeModel low_noise(Attempts& a) { return supposing_noise(a, kLowNoise); }
MaybeModel lower_noise(Attempts& a) { return supposing_noise(a, kLowerNoise); }

// A search does not get rid of paths that stood in for movement, but its result may show that movement.
MaybeModel timing_of(Attempts& a, const Posterior* result) {
  if (!result || !has_timing(a)) return std::nullopt;
  const Model& model = result->model;
  if (model.jitter.has(kDelay)) return std::nullopt;
  if (a.timing.parameters() == 0 && model.timing.parameters() == 0 && model.dynamics.decay == 0)
    return std::nullopt;
  const Timing timing = fitted_timing(a.problem, *result);
  const Vec change = timing.at(a.problem.times()) - a.timing.at(a.problem.times());
  const bool fresh = change.maxCoeff() - change.minCoeff() >= kNewTiming * a.problem.op->resolution;
  return timing.parameters() && fresh ? MaybeModel(moving(a, timing)) : std::nullopt;
}
MaybeModel timing_of_best(Attempts& a) { return timing_of(a, a.best.get()); }
MaybeModel timing_of_latest(Attempts& a) { return timing_of(a, a.latest.get()); }

// A decay can make a false jump fit, roughly. The true jumps will show again in a fit that has none.
MaybeModel without_jumps(Attempts& a) {
  const Model& model = a.best->model;
  if (model.timing.jumps.empty() || model.dynamics.decay == 0) return std::nullopt;
  return moving(a, {model.timing.sfo, {}});
}

// Symbols that are nothing like their neighbours would cost the other searches long, so this comes first.
MaybeModel incoherent_symbols(Attempts& a) {
  const Operator& op = *a.problem.op;
  return can_align(op) && coherence(op, cirs(a).scan) < kIncoherent ? alignment_start(a, 0, false)
                                                                    : std::nullopt;
}

MaybeModel aligned_symbols(Attempts& a) {
  const Model& model = a.best->model;
  const bool suspect =
      may_hide_jitter(a.problem, model) ||
      (model.jitter.power(a.problem.op->resolution) > kSmallJitter && can_align(*a.problem.op));
  a.raced = !model.jitter.kinds();
  return suspect && !a.aligned_ways ? alignment_start(a, 0, false) : std::nullopt;
}

// Phases and gains that hold for a few symbols, as through a packet, were left to the fading at first.
MaybeModel aligned_packets(Attempts& a) {
  if (!a.aligned_ways || a.aligned_ways->empty() || !may_hide_jitter(a.problem, a.best->model))
    return std::nullopt;
  const Indices tried = a.aligned_ways->front().rough_kinds();
  return std::count(tried.begin(), tried.end(), kPhase) ? std::nullopt : alignment_start(a, 0, true);
}

// An alignment may take one path for another from some symbol on, which a search does not mend.
template <Index Which>
MaybeModel aligned_otherwise(Attempts& a) {
  const Jitter& jitter = a.best->model.jitter;
  return a.aligned_ways && jitter.has(kDelay) ? alignment_start(a, Which, jitter.uniform(kPhase))
                                              : std::nullopt;
}

}  // namespace

Starts cold_starts() {
  return {incoherent_symbols,   moving_paths,         still_paths,      aligned_symbols, aligned_packets,
          aligned_otherwise<1>, aligned_otherwise<2>, low_noise,        lower_noise,     timing_of_best,
          timing_of_latest,     without_jumps,        timing_of_latest, timing_of_latest};
}

Starts jitter_starts() {
  return {aligned_symbols, aligned_packets, aligned_otherwise<1>, aligned_otherwise<2>};
}

bool may_hide_jitter(const Problem& problem, const Model& model) {
  const Dynamics& dynamics = model.dynamics;
  const double change = (2 * dynamics.decay + model.phase_error.variance) * problem.bases.spacing;
  return can_align(*problem.op) &&
         (change > kSmallChange || dynamics.doppler * problem.bases.spacing > kSuspectDoppler ||
          model.atoms() == 0 || !model.timing.jumps.empty() || problem.known.doppler);
}

// Small steps find small jitter, without an alignment.
void carry_jitter(const Problem& problem, Model& model) {
  if (model.atoms() == 0 || !can_align(*problem.op)) model.jitter = {};
  if (model.jitter.kinds() == 0) return;
  model.jitter = {Mat::Zero(problem.op->symbols(), kOffsetKinds), model.jitter.variances};
  if (model.jitter.power(problem.op->resolution) < kSmallJitter) return;
  const std::vector<Alignment> ways = alignments(problem, SymbolCirs(problem));
  if (!ways.empty()) ways.front().apply(problem, kAllKinds, model);
}

}  // namespace skts
