// The result of the E-step, and the paper's rough estimate of the taps' variances.
#pragma once

#include "measurements.h"

namespace skts::paper {

// Q(c) = d.c - c.Phi.c, for a vector c of zeros and ones. Only the real part of the paper's Phi counts.
struct Objective {
  Vec d;
  Mat phi;

  void clear(Index taps) {
    d.setZero(taps);
    phi.setZero(taps, taps);
  }
};

// Adds one snapshot to an Objective:
//   d += weight 2 Re(y^H B diag(s)),  Phi += weight Re(conj(B^H B) o (P + s s^H)), lower triangle only.
template <class Scalar>
class ObjectiveTerm {
 public:
  using Block = Matrix<Scalar>;
  void add(Objective& sum, double weight, const Block& adjoint, const Block& y, const Block& mean,
           const Block& covariance);

 private:
  Block gram_, matched_;
};

extern template class ObjectiveTerm<double>;
extern template class ObjectiveTerm<Complex>;

// The mean of |b^H y / b^H b|^2 for each tap's column b, (M,), with `pool` snapshots stacked into one.
// The paper's pool is 1, which says nothing when a snapshot is a single observation.
Vec rough_variances(const Measurements& measurements, Index pool);

// The sum of b^H b over the snapshots for each tap's column b, (M,).
Vec column_energies(const Measurements& measurements);

}  // namespace skts::paper
