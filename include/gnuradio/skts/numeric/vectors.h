// Selections, orders and sums of real vectors.
#pragma once

#include "types.h"

namespace skts {

// 0, 1, ... size - 1
Vec ramp(Index size);
Vec to_vec(const std::vector<double>& values);
Vec join(const Vec& first, const Vec& second);
Vec gather(const Vec& values, const Indices& chosen);
template <class Scalar>
Matrix<Scalar> columns(const Matrix<Scalar>& matrix, const Indices& chosen) {
  Matrix<Scalar> result(matrix.rows(), count(chosen));
  for (Index j = 0; j < count(chosen); ++j)
    std::copy_n(matrix.data() + chosen[j] * matrix.rows(), matrix.rows(), result.data() + j * matrix.rows());
  return result;
}
// The indices below `size` that pass a test.
Indices select(Index size, const std::function<bool(Index)>& test);
// From `value` to the nearest of `values`; infinite if there are none.
double distance(const Vec& values, double value);
// values(n + 1) - values(n)
Vec differences(const Vec& values);

// The indices that sort `values` from largest to smallest.
Indices descending(const Vec& values);
// The index of the first largest of `size` values.
template <class Real>
Index place_of_max(const Real* values, Index size) {
  return std::max_element(values, values + size) - values;
}
double median(Vec values);
// Without overflow or underflow in the squares.
double root_mean_square(const double* values, Index size);

// The sum of log(values), with one logarithm for many factors.
template <class Values>
double log_product(const Values& values) {
  constexpr double kSafe = 1e100;  // far from overflow, whatever the next factor
  double sum = 0, running = 1;
  for (Index i = 0; i < values.size(); ++i) {
    running *= values(i);
    if (running > kSafe || running < 1 / kSafe) sum += std::log(std::exchange(running, 1));
  }
  return sum + std::log(running);
}

}  // namespace skts
