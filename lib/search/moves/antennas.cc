// Each antenna's noise and level, the correlation between antennas, and each port's level.
#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/search/tree_search.h>

namespace skts {
namespace {

double own_price(Index among) { return kAntennaPrice + std::log(among); }

// A value for each of some groups, and the log likelihood under those values.
struct Values {
  Vec values;
  double score = 0, cost = 0;

  double height() const { return score - cost; }
};

// The groups share one value, but for those whose own pays its price. `fit` gives the best for some of them.
Values distinguish(Index size, const std::function<double(const Indices&)>& fit,
                   const std::function<double(Index, double)>& score) {
  Values result{Vec(size)};
  Vec& values = result.values;
  for (Index j = 0; j < size; ++j) values(j) = fit({j});
  const double usual = median(values);
  const Indices alike =
      select(size, [&](Index j) { return !(score(j, values(j)) - score(j, usual) > own_price(size)); });
  const double shared = fit(alike);
  for (const Index j : alike) values(j) = shared;
  for (Index j = 0; j < size; ++j) result.score += score(j, values(j));
  result.cost = own_price(size) * (size - count(alike));
  return result;
}

// The noise variance of each antenna, in the problem's units. The score is what that gains over the model's.
Values antenna_noises(const Problem& problem, const Posterior& p) {
  const Antennas& antennas = p.model.antennas;
  const Index size = problem.beams(), lanes = problem.op->lanes();
  const double observations = problem.op->observations;
  if (problem.known.noise) return {Vec::Constant(size, p.noise_estimate)};
  const Lanes residual = antennas.correlated() ? mix(p.residual, antennas.beams.adjoint()) : p.residual;
  const Vec squares = or_ones(antennas.scales, size).cwiseAbs2();
  const Index rows = p.variances.rows() / size;
  Vec energies(size), free(size);
  for (Index a = 0; a < size; ++a) {
    energies(a) = energy({residual.begin() + a * lanes, residual.begin() + (a + 1) * lanes}) / squares(a);
    free(a) = observations - p.model.shared_dof() / size -
              (1 - p.variances.middleRows(a * rows, rows).array()).sum();
  }
  if (antennas.correlated()) free = product(Mat(antennas.beams.cwiseAbs2()), Mat(free));
  free = free.cwiseMax(kLeastFreeShare * observations);
  energies = energies.cwiseMax(kNoiseFloor * free.cwiseProduct(problem.powers));
  const auto score = [&](Index a, double noise) { return -energies(a) / noise - free(a) * std::log(noise); };
  Values noises = distinguish(
      size, [&](const Indices& some) { return gather(energies, some).sum() / gather(free, some).sum(); },
      score);
  const double common = energies.dot(squares) / free.sum();
  for (Index a = 0; a < size; ++a) noises.score -= score(a, common / squares(a));
  return noises;
}

// What the batch says of the gains whatever their prior: for each pair of a time function and a mode, and for
// each port, a row sqrt(snr) gains + noise over the antennas. The noise has unit variance.
struct Sightings {
  Sightings(const Operator& op, const Posterior& p) {
    const Index rank = p.rank(), modes = std::max<Index>(p.modes_above(kFaintMode), 1);
    const CMat fitted = product(p.weights, CMat(p.modes().leftCols(modes).conjugate()));
    const CMat pulled = product(p.project(op.adjoint(p.geometry->atoms, p.residual), p.model.noise),
                                CMat(p.mixing.leftCols(modes).conjugate()));
    const Vec all = at_levels(p.basis->values.head(rank), p.snr.head(modes).cwiseMax(kNoiseFloor));
    const Indices pairs = select(all.size(), [&](Index j) { return j == 0 || all(j) > kFaintMode; });
    snr = gather(all, pairs);
    rows.resize(count(pairs) * op.ports, p.branches() / op.ports);
    for (Index l = 0, next = 0; l < p.branches(); ++l) {
      for (const Index j : pairs) {
        const Index i = j % rank + rank * l, m = j / rank;
        const double root = std::sqrt(all(j) * p.levels(l));
        rows(next++) = root * fitted(i, m) + pulled(i, m) / root;
      }
    }
    if (p.model.antennas.correlated()) rows = product(rows, CMat(p.model.antennas.beams.adjoint()));
  }

  Vec snr;    // (J), at a level of one
  CMat rows;  // (J P, B)
};

// Columns of powers, whose entries have the mean 1 + level snr.
struct Spectra {
  double fit(const Indices& some) const {
    const Vec mean = columns(powers, some).rowwise().mean();
    return best_power(snr, snr.cwiseProduct(mean)).power;
  }
  double score(Index column, double level) const {
    const Vec means = 1 + level * snr.array();
    return -powers.col(column).cwiseQuotient(means).sum() - log_product(means);
  }
  Values levels() const {
    return distinguish(
        powers.cols(), [&](const Indices& some) { return fit(some); },
        [&](Index column, double level) { return score(column, level); });
  }
  // The Fisher information in the angle between two beams with these levels.
  double information(double first, double second) const {
    return ((first - second) * snr.array())
        .square()
        .cwiseQuotient((1 + first * snr.array()) * (1 + second * snr.array()))
        .sum();
  }

  Vec snr;
  Mat powers;
};

// The first beams have levels of their own, and the others share one. Each angle that the data pin down costs
// Occam's factor, against a direction that is equally likely to be any.
Values beam_levels(const Spectra& spectra, double& dof) {
  const Index size = spectra.powers.cols();
  Values best{{}, -INFINITY};
  Vec levels(size);
  Eigen::Array2d among_own(0, 0);  // the cost and the degrees of freedom
  const auto angle = [&](double first, double second) {
    const double certainty = spectra.information(first, second) / size;
    return Eigen::Array2d(kOccamMargin * std::log1p(std::exp(1) * certainty), certainty / (1 + certainty));
  };
  double own_score = 0;
  for (Index own = 1; own < std::min(size, spectra.snr.size() + 1); ++own) {
    const Index last = own - 1, rest = size - own;
    own_score += spectra.score(last, levels(last) = spectra.fit({last}));
    const Spectra others{spectra.snr, spectra.powers.rightCols(rest).rowwise().mean()};
    levels.tail(rest).setConstant(others.fit({0}));
    for (Index b = 0; b < last; ++b) among_own += angle(levels(b), levels(last));
    Eigen::Array2d all = among_own;
    for (Index b = 0; b < own; ++b) all += rest * angle(levels(b), levels(own));
    const Values here{levels, own_score + rest * others.score(0, levels(own)), all(0) + kAntennaPrice * own};
    if (here.height() > best.height()) std::tie(best, dof) = std::tie(here, all(1));
  }
  return best;
}

// Only a review looks for a correlation: with few of the paths found, any direction would fit them.
MaybeProposal propose_antennas(SearchState& s, bool review) {
  const Problem& problem = s.problem;
  const Posterior& p = *s.current;
  if (problem.branches() == 1) return std::nullopt;
  const Index size = problem.beams(), ports = s.op.ports;
  const Antennas& old = p.model.antennas;
  const Values noises = antenna_noises(problem, p);
  Model model = p.model;
  Antennas& next = model.antennas = {{}, {}, {}, old.ports, noises.cost};
  model.noise = size / problem.powers.cwiseQuotient(noises.values).sum();  // which keeps the power at one
  if (noises.cost > 0) next.scales = (model.noise * noises.values.cwiseInverse()).cwiseSqrt();
  double gain = noises.score;

  if (p.atoms()) {
    const Sightings seen(s.op, p);
    const Vec rises = noises.values.cwiseProduct(or_ones(old.scales, size).cwiseAbs2()) / p.model.noise;
    const CMat rows = scale_columns(seen.rows, Vec(rises.cwiseSqrt().cwiseInverse()));
    const Vec old_levels = or_ones(old.levels, size) * (p.model.noise / p.noise_estimate);
    Vec port_levels = or_ones(old.ports, ports).cwiseProduct(s.op.port_energies);
    Spectra spectra{at_levels(seen.snr, port_levels),
                    (old.correlated() ? product(rows, old.beams) : rows).cwiseAbs2()};
    for (Index b = 0; b < size; ++b) gain -= spectra.score(b, old_levels(b));

    if (ports > 1) {
      const Indices live = select(ports, [&](Index q) { return s.op.port_energies(q) > kBasisTolerance; });
      const Vec snr = at_levels(seen.snr, old_levels);
      const auto of_port = [&](Index j) {
        const Mat own = spectra.powers.middleRows(live[j] * seen.snr.size(), seen.snr.size());
        return Spectra{s.op.port_energies(live[j]) * snr, side_by_side(own, 1).transpose()};
      };
      const auto fit = [&](const Indices& some) {
        Vec all_snr, all_powers;
        for (const Index j : some)
          all_snr = join(all_snr, of_port(j).snr), all_powers = join(all_powers, of_port(j).powers);
        return Spectra{all_snr, all_powers}.fit({0});
      };
      const Values own =
          distinguish(count(live), fit, [&](Index j, double x) { return of_port(j).score(0, x); });
      next.ports.setConstant(ports, median(own.values));
      for (Index j = 0; j < count(live); ++j) next.ports(live[j]) = own.values(j);
      next.ports *= count(live) / next.ports.dot(s.op.port_energies);
      next.cost += own.cost;
      spectra.snr = at_levels(seen.snr, next.ports.cwiseProduct(s.op.port_energies));
    }

    spectra.powers = rows.cwiseAbs2();
    Values levels = spectra.levels();
    if (size > 1 && (review || old.correlated())) {
      // Weighted as for the least variance, the rows' covariance has the beams for its eigenvectors.
      const Vec weights = spectra.snr.array() / (1 + levels.values.mean() * spectra.snr.array()).square();
      Vec sizes;
      CMat beams;
      eigen(inner(rows, scale_rows(weights, rows)), sizes, beams);
      double dof = 0;
      const Values turned = beam_levels({spectra.snr, product(rows, beams).cwiseAbs2()}, dof);
      if (turned.height() > levels.height())
        std::tie(levels, next.beams, next.dof) = std::tie(turned, beams, dof);
    }
    const double mean = levels.values.mean(), factor = mean * model.noise / p.model.noise;
    next.levels = (levels.values / mean).cwiseMax(kBasisTolerance);
    next.cost += levels.cost;
    model.powers *= factor, model.scatter.weights *= factor;
    // What the level that all share gains is left to the refinement.
    if (next.cost == 0 && old.cost == 0) return std::nullopt;
    gain += levels.score;
  }
  // Paths that are yet to be found pass for noise, and fade apart.
  const double least = kNews * s.tolerance() + (review ? 0 : kRoughAntennas * s.op.observations);
  if (!(gain + old.cost - next.cost > least) || !model.powers.allFinite()) return std::nullopt;
  return Proposal{std::move(model)};
}

}  // namespace

Antennas first_antennas(const Problem& problem) {
  Antennas first;
  if (problem.powers.maxCoeff() < kUnlikeAntennas * problem.powers.minCoeff()) return first;
  if (problem.known.noise) first.levels = problem.powers;
  if (!problem.known.noise) first.scales = problem.powers.cwiseSqrt().cwiseInverse();
  first.cost = own_price(problem.beams()) * (problem.beams() - 1);
  return first;
}

MaybeProposal fit_antennas(SearchState& s) {
  return s.current->atoms() ? propose_antennas(s, false) : std::nullopt;
}

MaybeProposal review_antennas(SearchState& s) { return propose_antennas(s, true); }

}  // namespace skts
