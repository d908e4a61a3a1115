// The vocabulary of the core. Shapes in comments: T symbols, N observations in one, K atoms (the paths, then
// the points of the scatter), r time functions, G points of the scan grid.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <complex>
#include <cstdint>
#include <functional>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "work.h"

namespace skts {

using Index = Eigen::Index;
using Complex = std::complex<double>;
template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
using Mat = Matrix<double>;
using CMat = Matrix<Complex>;
using Vec = Eigen::VectorXd;
using CVec = Eigen::VectorXcd;
using IVec = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;
using Indices = std::vector<Index>;

// Called between the steps of a long computation, which it may abandon by throwing.
using Poll = std::function<void()>;

// Saves and restores the classes that name it as a friend. The bindings define it.
struct Storage;

constexpr double kPi = 3.14159265358979323846;
constexpr double kTau = 2 * kPi;
// These stand in for zero as a divisor.
constexpr double kTiny = 1e-300;
constexpr float kTinyFloat = 1e-30f;

template <class Container>
Index count(const Container& items) {
  return static_cast<Index>(items.size());
}

// exp(i angle)
inline Complex cis(double angle) { return {std::cos(angle), std::sin(angle)}; }

// The position, from -0.5 to 0.5, of the top of the parabola through three equally spaced values.
inline double vertex(double left, double middle, double right) {
  const double bend = 2 * middle - left - right;
  return bend > 0 ? std::clamp(0.5 * (right - left) / bend, -0.5, 0.5) : 0.0;
}

// Its height.
inline double summit(double left, double middle, double right) {
  return middle + 0.25 * (right - left) * vertex(left, middle, right);
}

}  // namespace skts
