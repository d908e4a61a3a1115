// Beam search for the set of candidates that adds the most evidence.
#pragma once

#include "../numeric/vectors.h"
#include "tuning.h"

namespace skts {

// With C the covariance of the data under the current model and F_i the candidates' columns times time
// function i: overlap[i] = F_i^H C^-1 F_i, (J, J), and match.row(i) = F_i^H C^-1 y, (r, J).
struct Candidates {
  std::vector<CMat> overlap;
  CMat match;
  Vec positions;
  Vec prices;             // the evidence that each must bring
  double separation = 0;  // candidates closer than this exclude each other
};

struct Addition {
  double power = 0, gain = 0;
};

// The power g that maximises sum_i g match2(i) / (1 + g overlap(i)) - log(1 + g overlap(i)), and that gain.
Addition best_power(const Eigen::Ref<const Vec>& overlap, const Eigen::Ref<const Vec>& match2);

struct Selection {
  Indices chosen;
  std::vector<double> powers;
  double gain = 0;  // beyond the prices
};

// Adds at most `depth` candidates, one per layer, keeping the best `beam` distinct sets of each layer.
Selection tree_search(const Candidates& candidates, Index depth, Index beam);

}  // namespace skts
