// The Gaussian smoother: the gains of a model's atoms given the batch, and the model's evidence.
#pragma once

#include "factorisation.h"

namespace skts {

// The half of the smoother that depends on the observations. The mean is exact, by conjugate gradients.
struct Solution {
  // `y` has the offsets taken out.
  Solution(const Operator& op, const Model& model, const Factorisation& factors, Lanes y);

  CMat weights;         // W, (r L, K)
  CMat gains;           // (T L, K)
  Lanes residual;       // zero at outliers
  Lanes full_residual;  // with the outliers left in; empty if there are none
  double residual_energy;
  // log p(y | model) = -n log(pi noise) - |residual|^2 / noise - |W|^2 - log_det, less kOutlier an outlier.
  double log_likelihood;
};

// The observations without the model's offsets, on its beams.
Lanes aligned(const Problem& problem, const Model& model);

struct Posterior : Factorisation, Solution {
  // `geometry` and `earlier` are reused if they suit `model`.
  Posterior(const Problem& problem, Model model, const SharedGeometry& geometry = nullptr,
            const SharedEigenmodes& earlier = nullptr);

  Model model;
  double evidence;        // the log likelihood, with the offsets and the antennas integrated out
  double noise_estimate;  // |residual|^2 / (n - dof)

  // The common phase at the batch's `times`.
  Vec phases(const Vec& times) const { return common_phases(model.dynamics.cfo, model.phase_error, times); }
  // The mean power that each atom has over this batch, which its prior power only brackets.
  Vec realised_powers() const;
  // The model with the noise re-estimated: the start of every proposal.
  Model next_model() const;
};

// The leading time functions (T, r'), scaled so that noise correlates with them with unit variance per unit
// of grid energy.
CMat periodogram_filters(const Posterior& posterior);

// The residual's power at each point of the scan grid, under each of those functions.
struct ResidualPeriodogram {
  ResidualPeriodogram(const Operator& op, const Posterior& posterior);

  Vec values;  // (r' L), the functions' variances
  Mat snr;     // (G, r' L); noise alone gives a mean of one
};

}  // namespace skts
