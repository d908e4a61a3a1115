// The smoother without the approximation of `Factorisation`, for batches small enough for a dense solve.
//
// With time functions F (T, r), the observations are y = B w + noise, where w is white and column (i, m) of B
// is mode m's column times F(:, i). The model's powers and noise are known up to a `Level`, which is
// integrated out. The work is done on B^H B or on B B^H, whichever is smaller. If every symbol has the same
// rows, B^H B is diagonal. The modes mix the atoms of all ports, and the beams share B but for their levels.
#pragma once

#include "../smoother/posterior.h"
#include "level.h"

namespace skts {

// The posterior covariance of w: factor^H factor, or with `reduces` the identity less that. If it is
// diagonal there are only `variances`.
struct ExactCovariance {
  Indices widths;  // how many modes each time function has
  CMat factor;
  bool reduces = false;
  double prior = 0;  // the power of all atoms
  Mat variances;     // (r, M)
};

struct ExactPosterior {
  Model model;  // with the powers and the noise of its level
  std::shared_ptr<const TimeBasis> basis;
  Vec levels;    // (L)
  CMat mixing;   // (K P, M): from modes to each port's atoms
  CMat weights;  // (r L, K): gains = F weights, as if each branch had a level of one
  std::vector<ExactCovariance> covariances;  // (B)

  Index rank() const { return weights.rows() / levels.size(); }
  // (T L, K), likewise, and without the model's offsets.
  CMat gains() const { return each_branch(basis->functions.leftCols(rank()), weights); }
  // Of the gains at their levels, (K).
  Vec mean_powers() const {
    const Vec shares = at_levels(Vec::Ones(basis->functions.rows()), levels);
    return inner(Mat(gains().cwiseAbs2()), Mat(shares / shares.sum()));
  }
};

class ExactSmoother {
 public:
  // `y` is without the offsets. Takes the atoms and the decay of `model`. Its noise, over the sum of its
  // powers, is a guess at `Level::ratio`, which may be 20 dB too high.
  ExactSmoother(const Problem& problem, const Model& model, const Lanes& y);

  // About how many complex products it takes to construct a smoother and to call `level` once.
  static double cost(const Problem& problem, const Model& model);
  // Those of a call of `level`.
  double cost(double doppler) const;

  Level level(double doppler) const;
  ExactPosterior solve(double doppler, const Level& level) const;

  const Model& model() const { return model_; }

 private:
  struct System;
  System outline(double doppler) const;
  System system(double doppler) const;
  CMat adjoint_design(const System& system) const;
  bool diagonal() const { return matched_.size() > 0; }
  // w, for the beams that have this `ratio`, and its covariance.
  std::pair<CMat, ExactCovariance> solve(System system, const Indices& beams, double ratio) const;
  void add_symbol(Index t, CMat rows, CMat values);

  const Problem& problem_;
  Model model_;      // of unit power per observation
  Vec levels_;       // (B)
  double faint_;     // a pair of a time function and a mode with less energy does not matter
  CMat mixing_;      // (K P, M)
  Vec energies_;     // (M), descending
  CMat rows_;        // (rows, M): the modes' columns
  CMat values_;      // (rows, B)
  Indices symbols_;  // (rows)
  Vec received_;     // (B), the energy of all observations
  CMat matched_;     // (T B, M), in place of those three if B^H B is diagonal: each symbol times each mode
  mutable CMat products_;  // rows_ rows_^H, once it is needed
};

}  // namespace skts
