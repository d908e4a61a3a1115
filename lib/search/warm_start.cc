#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/search/warm_start.h>

namespace skts {

WarmStart::WarmStart(const Problem& problem, const Posterior& posterior)
    : model(posterior.model),
      bases(problem.bases),
      scale(problem.scale),
      unit(problem.unit()),
      origin(problem.origin),
      heard(problem.heard),
      ports(problem.op->ports) {}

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
  if (heard != problem.heard || ports != op.ports) next.antennas = first_antennas(problem);

  const Vec& times = problem.times();
  const double elapsed = problem.origin - origin;
  next.shift(model.timing.at(elapsed));
  next.timing.jumps.clear();
  for (const Timing::Jump& jump : model.timing.jumps) {
    const double time = jump.time - elapsed;
    if (time > times(0) && time < times(times.size() - 1)) next.timing.jumps.push_back({time, jump.size});
  }
  carry_jitter(problem, next);
  next.keep_paths(select(next.paths(), [&](Index k) { return op.admits(next.delays(k)); }));
  if (!op.offers(kScatter)) next.scatter = {};
  return next;
}

}  // namespace skts
