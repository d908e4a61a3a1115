// The Cholesky factor and the eigendecomposition, for double and Complex.
#pragma once

#include "products.h"
#include "vectors.h"

namespace skts {

// Replaces a Hermitian matrix, given by its lower triangle, by L with L L^H = square. Returns its log
// determinant. No pivot is taken to be below `floor`, a known bound on the eigenvalues that rounding might
// break.
template <class Scalar>
double cholesky(Matrix<Scalar>& square, double floor);
// Replaces L by L^-1.
template <class Scalar>
void invert_lower(Matrix<Scalar>& lower);
// L^-1 right
CMat solve_lower(const CMat& lower, CMat right);
// The inverse of a positive definite matrix.
template <class Scalar>
Matrix<Scalar> inverse(Matrix<Scalar> square);

// Eigenvalues, descending and clipped at zero, and eigenvectors of a positive semi-definite matrix.
template <class Scalar>
void eigen(const Matrix<Scalar>& matrix, Vec& values, Matrix<Scalar>& vectors);

struct Tridiagonal {
  Vec diagonal, below;
};
// The real T of matrix = Q T Q^H, for a Hermitian matrix given by its lower triangle. Replaces `vectors` by
// Q^H vectors.
Tridiagonal tridiagonalise(CMat matrix, Out<Complex> vectors);

}  // namespace skts
