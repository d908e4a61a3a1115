// The half of the smoother that does not depend on the observations, so that one serves any number of them.
//
// The prior is gains = F W diag(root_powers), (T, K), with time functions F (T, r) and weights W ~ CN(0, I).
// Each symbol's Gram matrix is taken to be its share of the batch's, G. With
//   diag(root_powers) G diag(root_powers) precision = modes diag(snr) modes^H,
// the problem falls apart into time functions i and modes m, each with the SNR values(i) snr(m).
#pragma once

#include "../model/problem.h"
#include "tuning.h"

namespace skts {

// What depends on the atoms' positions alone.
struct Geometry {
  Geometry(const Operator& op, const Vec& positions) : atoms(op.atoms(positions)), grams(op.grams(atoms)) {}

  Atoms atoms;
  Grams grams;
};
using SharedGeometry = std::shared_ptr<const Geometry>;

// The geometry of `model`: `earlier`, if that has the same positions.
SharedGeometry geometry_of(const Operator& op, const Model& model, const SharedGeometry& earlier = nullptr);

struct Factorisation {
  // `geometry` is that of `model`. The modes of `earlier` are reused if they are the same.
  Factorisation(const Operator& op, TimeBases& bases, const Model& model, SharedGeometry geometry,
                const Factorisation* earlier = nullptr);

  SharedGeometry geometry;
  std::shared_ptr<const TimeBasis> basis;
  Mat functions;     // F
  Vec values;        // (r), their variances
  Vec root_powers;   // (K)
  CMat modes;        // (K, K)
  CMat mixing;       // diag(root_powers) modes: from modes to atoms
  Vec snr;           // (K)
  Mat variances;     // (r, K): 1 / (1 + values(i) snr(m)), the posterior variance of each weight of each mode
  double precision;  // kappa / noise, where kappa <= 1 is what the spread of the symbols' Gram matrices costs
  double dof;        // sum(1 - variances): how many observations a fit uses up
  double log_det;    // of the observations' covariance over the noise variance

  Index atoms() const { return root_powers.size(); }
  // The posterior variance of W, (r, K).
  Mat weight_variances() const;
};

}  // namespace skts
