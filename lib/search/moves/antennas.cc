// Each antenna's noise and level, the correlation between antennas, and each port's level.
#include <gnuradio/skts/search/levels.h>
#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/smoother/sightings.h>

namespace skts {
namespace {

// The noise variance of each antenna, in the problem's units. The score is what that gains over the model's.
Levels antenna_noises(const Problem& problem, const Posterior& p) {
  const Antennas& antennas = p.model.antennas;
  const Index size = problem.beams(), lanes = problem.op->lanes(), observations = problem.op->observations;
  if (problem.known.noise) return {Vec::Constant(size, p.noise_estimate)};
  const Lanes residual = antennas.correlated() ? mix(p.residual, antennas.beams.adjoint()) : p.residual;
  const Vec squares = or_ones(antennas.scales, size).cwiseAbs2();
  const Index rows = p.variances.rows() / size;
  Vec energies(size), free(size);
  for (Index a = 0; a < size; ++a) {
    energies(a) = energy({residual.begin() + a * lanes, residual.begin() + (a + 1) * lanes}) / squares(a);
    const double dof = rows * p.atoms() - p.variances.middleRows(a * rows, rows).sum();
    free(a) = observations - dof - p.model.shared_dof() / size;
  }
  if (antennas.correlated()) free = product(Mat(antennas.beams.cwiseAbs2()), Mat(free));
  free = free.cwiseMax(kLeastFreeShare * observations);
  energies = energies.cwiseMax(kNoiseFloor * free.cwiseProduct(problem.powers));
  const auto fit = [&](const Indices& some) {
    return gather(energies, some).sum() / gather(free, some).sum();
  };
  const auto score = [&](Index a, double noise) { return -energies(a) / noise - free(a) * std::log(noise); };
  Levels noises = distinguish(size, fit, score);
  const double common = energies.dot(squares) / free.sum();
  for (Index a = 0; a < size; ++a) noises.score -= score(a, common / squares(a));
  return noises;
}

// The ports' levels, from the `powers` of the sightings on beams that have these `levels`. One that has not
// sent is taken to be like the others.
Levels port_levels(const Operator& op, const Sightings& seen, const Mat& powers, const Vec& levels) {
  const Indices live = select(op.ports, [&](Index p) { return op.port_energies(p) > kBasisTolerance; });
  const Index rank = seen.values.size();
  const Vec snr = at_levels(at_levels(seen.values, seen.snr), levels);
  const auto spectra = [&](const Indices& some) {
    Spectra all{Vec(snr.size() * count(some)), Mat(snr.size() * count(some), 1)};
    Index next = 0;
    for (const Index j : some) {
      for (Index n = 0; n < snr.size(); ++n, ++next) {
        all.snr(next) = op.port_energies(live[j]) * snr(n);
        all.powers(next) = powers(n % rank + rank * (live[j] + op.ports * (n / rank)));
      }
    }
    return all;
  };
  Levels result = distinguish(
      count(live), [&](const Indices& some) { return spectra(some).fit({0}); },
      [&](Index j, double level) { return spectra({j}).score(0, level); });
  const Vec own = std::exchange(result.values, Vec::Constant(op.ports, median(result.values)));
  for (Index j = 0; j < count(live); ++j) result.values(live[j]) = own(j);
  result.values *= count(live) / result.values.dot(op.port_energies);
  return result;
}

// Gives `model`, which has the new `noises`, the levels and beams that the posterior's sightings show.
// Returns what they gain.
double fit_levels(const SearchState& s, const Vec& noises, bool correlated, Model& model) {
  const Posterior& p = *s.current;
  const Antennas& old = p.model.antennas;
  Antennas& next = model.antennas;
  const Index size = noises.size();
  const Sightings seen(s.problem, p);
  const auto snr_under = [&](const Antennas& own) {
    return at_levels(at_levels(seen.values, s.problem.port_levels(own)), seen.snr);
  };
  const Vec rises = noises.cwiseProduct(or_ones(old.scales, size).cwiseAbs2()) / p.model.noise;
  const CMat rows = scale_columns(seen.rows, Vec(rises.cwiseSqrt().cwiseInverse()));
  const Vec old_levels = or_ones(old.levels, size) * (p.model.noise / p.noise_estimate);
  const Spectra before{snr_under(old), (old.correlated() ? product(rows, old.beams) : rows).cwiseAbs2()};
  if (s.op.ports > 1) {
    const Levels ports = port_levels(s.op, seen, before.powers, old_levels);
    next.ports = ports.values, next.cost += ports.cost;
  }

  const Vec snr = snr_under(next);
  Levels levels = Spectra{snr, rows.cwiseAbs2()}.levels();
  if (size > 1 && correlated) {
    // Weighted as for the least variance, the rows' covariance has the beams for its eigenvectors.
    const Vec weights = snr.array() / (1 + levels.values.mean() * snr.array()).square();
    Vec sizes;
    CMat beams;
    eigen(inner(rows, scale_rows(weights, rows)), sizes, beams);
    Levels turned = Spectra{snr, product(rows, beams).cwiseAbs2()}.beam_levels();
    if (turned.height() > levels.height()) levels = std::move(turned), next.beams = std::move(beams);
  }
  const double mean = levels.values.mean(), factor = mean * model.noise / p.model.noise;
  next.levels = (levels.values / mean).cwiseMax(kBasisTolerance);
  next.cost += levels.cost, next.dof = levels.dof;
  model.powers *= factor, model.scatter.weights *= factor;
  for (Index b = 0; b < size; ++b) levels.score -= before.score(b, old_levels(b));
  return levels.score;
}

// Only a review looks for a correlation: with few of the paths found, any direction would fit them.
MaybeProposal propose_antennas(SearchState& s, bool review) {
  const Problem& problem = s.problem;
  if (problem.branches() == 1) return std::nullopt;
  const Antennas& old = s.model().antennas;
  const Levels noises = antenna_noises(problem, *s.current);
  Model model = s.model();
  Antennas& next = model.antennas = {{}, {}, {}, old.ports, noises.cost};
  model.noise = problem.beams() / problem.powers.cwiseQuotient(noises.values).sum();  // for a power of one
  if (noises.cost > 0) next.scales = (model.noise * noises.values.cwiseInverse()).cwiseSqrt();
  double gain = noises.score;
  if (model.atoms()) gain += fit_levels(s, noises.values, review || old.correlated(), model);
  // What all antennas share is left to the refinement.
  if (next.cost == 0 && old.cost == 0) return std::nullopt;
  // Paths that are yet to be found pass for noise, and fade apart.
  const double least = kNews * s.tolerance() + (review ? 0 : kRoughAntennas * s.op.observations);
  if (!(gain + old.cost - next.cost > least) || !model.atom_powers().allFinite()) return std::nullopt;
  return Proposal{std::move(model)};
}

}  // namespace

Antennas first_antennas(const Problem& problem) {
  Antennas first;
  if (problem.powers.maxCoeff() < kUnlikeAntennas * problem.powers.minCoeff()) return first;
  if (problem.known.noise) first.levels = problem.powers;
  if (!problem.known.noise) first.scales = problem.powers.cwiseSqrt().cwiseInverse();
  first.cost = level_price(problem.beams()) * (problem.beams() - 1);
  return first;
}

MaybeProposal fit_antennas(SearchState& s) {
  return s.current->atoms() ? propose_antennas(s, false) : std::nullopt;
}

MaybeProposal review_antennas(SearchState& s) { return propose_antennas(s, true); }

}  // namespace skts
