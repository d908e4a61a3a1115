// The Kalman filter: the paper's forward recursion.
#pragma once

#include <type_traits>

#include "dynamics.h"

namespace skts::paper {

// A real filter carries a complex vector as two real columns, which share its covariance.
template <class Scalar>
constexpr Index kColumns = std::is_same_v<Scalar, double> ? 2 : 1;

inline Complex entry(const CMat& vector, Index k) { return vector(k, 0); }
inline Complex entry(const Mat& vector, Index k) { return {vector(k, 0), vector(k, 1)}; }

// What some rows B taught the filter. L L^H = B P B^H + noise_var I is the innovation's covariance.
template <class Scalar>
struct Correction {
  Matrix<Scalar> gain;        // G = P B^H L^-H, (M, N)
  Matrix<Scalar> rows;        // W = B^H L^-H, (M, N)
  Matrix<Scalar> innovation;  // e = L^-1 (y - B s), (N, columns)
};

template <class Scalar>
class KalmanFilter {
 public:
  using Block = Matrix<Scalar>;

  // Zero mean, and this covariance.
  void start(Block covariance);
  // s = A s and P = A P A^H + V.
  void predict(const Decay& decay);
  void predict(const Block& transition, const Block& drive);
  // Takes in y = B s + noise, given B^H. Appends to `record`, if any, what a smoother needs.
  void correct(const Block& adjoint, const Block& y, double noise_var,
               std::vector<Correction<Scalar>>* record = nullptr, const Poll& poll = {});

  const Block& mean() const { return mean_; }
  const Block& covariance() const { return covariance_; }
  // Of everything taken in since the start.
  double log_likelihood() const { return log_likelihood_; }

 private:
  friend struct skts::Storage;

  Block mean_, covariance_;
  double log_likelihood_ = 0;
  Block cross_, whitener_, residual_;
  Correction<Scalar> last_;
};

extern template class KalmanFilter<double>;
extern template class KalmanFilter<Complex>;

}  // namespace skts::paper
