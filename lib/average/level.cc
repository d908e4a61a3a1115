#include <gnuradio/skts/average/level.h>

namespace skts {
namespace {

constexpr Index kLevelPoints = 32;  // ratios tried at a time
using Ratios = Eigen::Array<double, kLevelPoints, 1>;

// The prior density of the logarithm of the noise over the signal: flat, with exponential tails.
double ratio_prior(double log_ratio) {
  const double low = -std::log(kHighestSnr), high = -std::log(kLowestSnr);
  return -std::log(high - low + 1 / kHighSnrFall + 1 / kLowSnrFall) -
         kHighSnrFall * std::max(low - log_ratio, 0.0) - kLowSnrFall * std::max(log_ratio - high, 0.0);
}

// The covariance is scale C, with quadratic = y^H C^-1 y and a noise of scale ratio. Unless the caller gave
// the noise, the scale has Jeffreys' prior.
Level level_at(const Problem& problem, double ratio, double quadratic, double log_det) {
  const double n = problem.observations();
  if (const auto noise = problem.known.noise)
    return {-n * std::log(*noise / ratio) - quadratic * ratio / *noise - log_det, ratio, *noise};
  return {-n * std::log(quadratic) - log_det, ratio, ratio * quadratic / std::max(n - 1, 1.0)};
}

// Adds y^H C^-1 y and log det C of one beam, which has n observations and C = level (B B^H + ratio / level).
// Each ratio takes one sweep of an L D L^T factorisation.
void add_beam(const ReducedSystem& s, Index beam, Index n, const Ratios& logs, Ratios& quadratic,
              Ratios& log_det) {
  const Index size = s.right.rows();
  const double level = s.levels(beam), energy = s.energies(beam);
  const Ratios ratios = logs.exp() / level;
  Ratios pivots = Ratios::Ones(), re = Ratios::Zero(), im = re, sum = re, determinant = pivots;
  log_det += (n - size) * logs;
  for (Index j = 0; j < size; ++j) {
    const double below = j ? s.form.below(j - 1) : 0;
    const Ratios factor = below / pivots;
    pivots = (s.form.diagonal(j) + ratios - below * factor).max(ratios);
    re = s.right(j, beam).real() - factor * re;
    im = s.right(j, beam).imag() - factor * im;
    sum += (re.square() + im.square()) / pivots;
    determinant *= level * pivots;
    constexpr Index kSafeFactors = 24;  // each within 1e12 of one
    if ((j + 1) % kSafeFactors == 0 || j + 1 == size)
      log_det += std::exchange(determinant, Ratios::Ones()).log();
  }
  const double outside = std::max(energy - s.right.col(beam).squaredNorm(), 0.0);
  quadratic += (s.dual ? Ratios(sum + outside / ratios) : Ratios((energy - sum) / ratios)) / level;
}

}  // namespace

Level noise_alone(const Problem& problem, const Antennas& antennas) {
  return level_at(problem, 1, energy(antennas.form_beams(problem.y)), 0);
}

// The ratios tried close in on those that matter.
Level integrate_level(const Problem& problem, const ReducedSystem& s) {
  const Index n = problem.observations();
  const double energy = s.energies.sum();
  double low = std::log(kNoiseFloor), high = std::log(kMostRatio);
  for (;;) {
    const Ratios logs = Ratios::LinSpaced(low, high), ratios = logs.exp();
    Ratios quadratic = Ratios::Zero(), log_det = quadratic;
    for (Index beam = 0; beam < problem.beams(); ++beam)
      add_beam(s, beam, problem.op->observations, logs, quadratic, log_det);
    Ratios heights, noises;
    for (Index g = 0; g < kLevelPoints; ++g) {
      const Level here =
          level_at(problem, ratios(g), std::max(quadratic(g), kGramRidge * energy / ratios(g)), log_det(g));
      heights(g) = here.evidence + ratio_prior(logs(g));
      noises(g) = here.noise;
    }
    const double top = heights.maxCoeff(), step = logs(1) - logs(0);
    const Indices likely = select(kLevelPoints, [&](Index g) { return !(heights(g) < top - kLevelReach); });
    const Index first = std::max<Index>(likely.front() - 1, 0),
                last = std::min(likely.back() + 1, kLevelPoints - 1);
    if (3 * (last - first) < kLevelPoints && step * std::sqrt(n) > 1) {
      low = logs(first), high = logs(last);
      continue;
    }
    const Ratios weights = (heights - top).exp();
    const double total = weights.sum();
    // The mean of the share by which a typical mode is shrunk, which the highest ratios do not swamp.
    const double share = (weights * ratios / (kRatioKnee + ratios)).sum() / total,
                 ratio = kRatioKnee * share / (1 - share);
    if (n == 1 && !problem.known.noise) {  // Nothing is left to judge it by, so it gets the prior's middle.
      const double usual = 1 / std::sqrt(kLowestSnr * kHighestSnr);
      return {top + std::log(total * step), usual, usual * energy};
    }
    return {top + std::log(total * step), ratio,
            problem.known.noise.value_or((weights * noises).sum() / total)};
  }
}

}  // namespace skts
