// A batch of observations, in the units that the estimator works in.
#pragma once

#include "model.h"
#include "ofdm_operator.h"
#include "time_basis.h"

namespace skts {

// The statistics that the caller gave.
struct Known {
  std::optional<double> noise, doppler, correlation;
  std::optional<Index> sparsity;
  Vec earlier_delays;  // where an earlier burst had paths: these need little evidence
};

struct Problem {
  // Scales `values`, a column for each antenna, to unit power, and counts time from the middle symbol.
  Problem(std::shared_ptr<const Operator> op, const CMat& values, const Vec& times, Known known);

  std::shared_ptr<const Operator> op;
  Index antennas;
  Indices heard;  // those of them that are not silent, or the first
  Vec powers;     // of those, with a mean of one
  Lanes y;
  double scale;   // the observations were `scale` times `y`; zero if they all were
  double origin;  // the caller's time of the middle symbol
  Known known;    // in the units of `y`
  mutable TimeBases bases;
  mutable double jitter_work = 0;  // the products that all searches have spent on jitter

  Index beams() const { return count(heard); }
  Index branches() const { return beams() * op->ports; }
  Index observations() const { return beams() * op->observations; }
  // Of each branch, (L), with a mean of one.
  Vec levels(const Antennas& own) const { return at_levels(port_levels(own), or_ones(own.levels, beams())); }
  // What the ports add to that, (P), with the energies of their pilots.
  Vec port_levels(const Antennas& own) const {
    return or_ones(own.ports, op->ports).cwiseProduct(op->port_energies);
  }
  const Vec& times() const { return bases.times; }
  // A gain of one in the model is this much to the caller.
  double unit() const { return scale / op->strength; }
  // `dynamics` with what the caller gave put in.
  Dynamics constrain(Dynamics dynamics) const;
};

struct OfdmProblem : Problem {
  OfdmProblem(const Pilots& pilots, const OfdmSettings& settings, const Known& given)
      : OfdmProblem(std::make_shared<OfdmOperator>(pilots, settings), pilots, given) {}

  // As OfdmOperator::ambiguity, under `model`.
  double ambiguity(const Model& model) const;

  const OfdmOperator& ofdm;  // the same as `op`

 private:
  OfdmProblem(const std::shared_ptr<OfdmOperator>& made, const Pilots& pilots, const Known& given)
      : Problem(made, pilots.values, to_vec(pilots.times), given), ofdm(*made) {}
};

}  // namespace skts
