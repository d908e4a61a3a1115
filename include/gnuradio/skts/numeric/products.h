// Matrix products. All of them, real or complex, go through one tiled kernel.
#pragma once

#include "types.h"

namespace skts {

template <class Scalar>
using In = const Eigen::Ref<const Matrix<Scalar>>&;
template <class Scalar>
using Out = Eigen::Ref<Matrix<Scalar>>;

// These allocate nothing. All exist for double and Complex, and `add_ab` for single precision too, as does
// the real `add_ahb`.
template <class Scalar>
struct Kernels {
  // out += scale a b, out += scale a^H b and out += scale a b^H.
  static void add_ab(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b);
  static void add_ahb(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b);
  // With `lower`, only the lower triangle, at half the cost. The upper one is then left undefined.
  static void add_abh(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b, bool lower = false);
  // Makes a matrix exactly Hermitian, from its lower triangle.
  static void mirror(Matrix<Scalar>& square);
};

// a b
Mat product(const Mat& a, const Mat& b);
CMat product(const Mat& a, const CMat& b);
CMat product(const CMat& a, const CMat& b);
// a^T b, a^H b and Re(a^H b)
Mat inner(const Mat& a, const Mat& b);
CMat inner(const CMat& a, const CMat& b);
Mat real_inner(const CMat& a, const CMat& b);
// Its trace.
double real_dot(const CMat& a, const CMat& b);

// The real and imaginary parts in alternate rows. Eigen multiplies these by a real number with vector
// instructions, and complex numbers without.
inline Eigen::Map<Mat> real_parts(CMat& m) {
  return {reinterpret_cast<double*>(m.data()), 2 * m.rows(), m.cols()};
}

// diag(left) matrix, and matrix diag(right)
CMat scale_rows(const Vec& left, CMat matrix);
CMat scale_rows(const CVec& left, CMat matrix);
CMat scale_columns(CMat matrix, const Vec& right);
CMat scale_columns(CMat matrix, const CVec& right);

}  // namespace skts
