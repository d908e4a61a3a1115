// The half of the smoother that does not depend on the observations, so that one serves any number of them.
//
// The prior is gains = F W diag(root_powers), (T, K), with time functions F (T, r) and weights W ~ CN(0, I).
// Each symbol's Gram matrix is taken to be its share of the batch's, G. With
//   diag(root_powers) G diag(root_powers) precision = modes diag(snr) modes^H,
// the problem falls apart into time functions i and modes m, each with the SNR values(i) snr(m).
// Each branch has these time functions times the root of its level, so i runs over all r L of them. Ports
// that share pilots disturb each other as the spread of the Gram matrices does.
#pragma once

#include "../model/problem.h"
#include "tuning.h"

namespace skts {

// Gram matrices that spread about their mean act as more noise. This is the factor kappa by which they lower
// the precision of unknowns with these SNRs, where `load` is the operator's diversity over the observations.
double efficiency(const Eigen::ArrayXXd& snr, double load);

// What depends on the atoms' positions alone.
struct Geometry {
  Geometry(const Operator& op, const Vec& positions) : atoms(op.atoms(positions)), grams(op.grams(atoms)) {}

  Atoms atoms;
  Grams grams;
};
using SharedGeometry = std::shared_ptr<const Geometry>;

// The geometry of `model`: `earlier`, if that has the same positions.
SharedGeometry geometry_of(const Operator& op, const Model& model, const SharedGeometry& earlier = nullptr);

// The eigendecomposition, which costs the cube of the atoms. A shift or a gain that they all share leaves it
// as it is.
struct Eigenmodes {
  Eigenmodes(const CMat& own_gram, const Vec& root_powers);

  // Whether it holds for these too: the same powers in proportion, and a Gram matrix within `tolerance`.
  bool suits(const CMat& other_gram, const Vec& root_powers) const;
  // Whether it may serve pilots that are only like its own.
  bool borrowed() const { return tolerance > kSameGram; }

  CMat gram;    // over its mean diagonal
  Vec profile;  // the root powers, of unit norm
  CMat vectors;
  Vec values;  // over their sum
  double tolerance = kSameGram;
};
using SharedEigenmodes = std::shared_ptr<const Eigenmodes>;

struct Factorisation {
  // `geometry` is that of `model`. `earlier` is reused if it suits.
  Factorisation(const Problem& problem, const Model& model, SharedGeometry geometry,
                const SharedEigenmodes& earlier = nullptr);

  SharedGeometry geometry;
  SharedEigenmodes eigenmodes;
  std::shared_ptr<const TimeBasis> basis;
  Mat functions;    // F
  Vec levels;       // (L)
  Vec values;       // (r L), the functions' variances
  Vec root_powers;  // (K)
  CMat mixing;      // diag(root_powers) modes: from modes to atoms
  Vec snr;          // (K)
  Mat variances;  // (r L, K): 1 / (1 + values(i) snr(m)), the posterior variance of each weight of each mode
  double precision;  // kappa / noise, where kappa <= 1 is what the spread of the symbols' Gram matrices costs
  double dof;        // sum(1 - variances): how many observations a fit uses up
  double log_det;    // of the observations' covariance over the noise variance
  Index observations;  // on all beams

  Index atoms() const { return root_powers.size(); }
  const CMat& modes() const { return eigenmodes->vectors; }  // (K, K)
  Index rank() const { return functions.cols(); }
  Index branches() const { return levels.size(); }
  // How many modes have more than this SNR on the strongest branch.
  Index modes_above(double least) const { return (snr.array() > least / levels.maxCoeff()).count(); }
  // The posterior variance of W, (r L, K).
  Mat weight_variances() const;
  // From the time functions to the symbols, (T L, any); and the adjoint, over `divisor`.
  CMat over_time(CMat weights) const { return each_branch(functions, amplified(std::move(weights))); }
  CMat project(CMat series, double divisor) const {
    return amplified(each_branch(functions.transpose() / divisor, std::move(series)));
  }

 private:
  CMat amplified(CMat weights) const;
};

}  // namespace skts
