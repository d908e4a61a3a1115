// Arbitrary matrices: position m is column m.
#pragma once

#include "operator.h"

namespace skts {

class DenseOperator : public Operator {
 public:
  // `matrices` is row-major, (symbols, rows, taps) or (rows, taps) if `same`, and must outlive this object.
  DenseOperator(const Complex* matrices, Index symbols, Index rows, Index taps, bool same);

  Atoms atoms(const Vec& positions) const override;
  Scan scan(const Lanes& rows, const CMat& filters) const override;

 private:
  // The transpose of symbol t's matrix, (taps, rows).
  Eigen::Map<const CMat> transposed(Index t) const;

  const Complex* matrices_;
  Index rows_, taps_;
};

}  // namespace skts
