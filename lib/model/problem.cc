#include <gnuradio/skts/model/problem.h>

namespace skts {

Problem::Problem(std::shared_ptr<const Operator> measurement, const CMat& values, const Vec& times,
                 Known given)
    : op(std::move(measurement)),
      antennas(values.cols()),
      origin(times(times.size() / 2)),
      known(std::move(given)),
      bases(times.array() - origin, op->share, op->observations) {
  Vec sizes(antennas);
  for (Index a = 0; a < antennas; ++a) {
    const auto* parts = reinterpret_cast<const double*>(values.col(a).data());
    sizes(a) = std::sqrt(2.0) * root_mean_square(parts, 2 * values.rows());
  }
  heard =
      select(antennas, [&, least = kSilentAntenna * sizes.maxCoeff()](Index a) { return sizes(a) > least; });
  if (heard.empty()) heard = {0};
  sizes = gather(sizes, heard);
  scale = root_mean_square(sizes.data(), beams());
  if (scale * scale < kTiny) scale = 0;
  const double divisor = scale > 0 ? scale : 1;
  powers = scale > 0 ? Vec((sizes / scale).cwiseAbs2()) : Vec::Ones(beams());
  y = op->pack(beams() == antennas ? CMat(values / divisor) : CMat(columns(values, heard) / divisor));
  if (known.noise)
    known.noise = std::clamp<double>(*known.noise / divisor / divisor, kNoiseFloor, 1 / kTinyFloat);
}

// Staggered combs tell a delay from its alias by the phase from one symbol to the next.
double OfdmProblem::ambiguity(const Model& model) const {
  const bool aliased =
      model.jitter.uniform(kPhase) && op->alias_period > 0 && op->alias_period < op->high - op->low;
  return std::min(ofdm.ambiguity(), aliased ? op->alias_period : INFINITY);
}

// The correlation alpha^lag is a decay, with a CFO of half a cycle if alpha is negative.
Dynamics Problem::constrain(Dynamics dynamics) const {
  if (known.doppler) dynamics.doppler = *known.doppler;
  if (const auto alpha = known.correlation)
    dynamics = {0, -std::log(std::max(std::abs(*alpha), kBasisTolerance)), *alpha < 0 ? 0.5 : 0.0};
  return dynamics;
}

}  // namespace skts
