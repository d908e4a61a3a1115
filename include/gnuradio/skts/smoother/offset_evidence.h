// The evidence near a model's offsets, as a quadratic in each symbol's delay, phase and log gain.
#pragma once

#include <array>

#include "posterior.h"

namespace skts {

// With u the derivative of a symbol's fit by an offset, the gradient is 2 Re(u^H residual) / noise, and the
// curvature is 2 precision Re(u^H u') less what the gains can absorb.
class OffsetEvidence {
 public:
  OffsetEvidence(const Operator& op, const Posterior& posterior);

  // Among the offsets of some kinds, one kind after another: (kinds T, kinds T).
  Mat curvature(const Indices& kinds) const;
  // Its diagonal for one kind, (T), at a small part of the cost.
  Vec diagonal(Index kind) const;

  Mat gradient;  // (T, kOffsetKinds)

 private:
  Mat functions_, variances_;
  std::array<CMat, kOffsetKinds> seen_;                                 // u in the modes, (T, modes)
  std::vector<Eigen::Matrix<double, kOffsetKinds, kOffsetKinds>> own_;  // (T), if the gains absorbed nothing
};

}  // namespace skts
