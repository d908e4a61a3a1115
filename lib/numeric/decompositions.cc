#include <gnuradio/skts/numeric/decompositions.h>

#include <Eigen/Eigenvalues>

namespace skts {

template <class Scalar>
double cholesky(Matrix<Scalar>& square, double floor) {
  const Index size = square.rows();
  double log_det = 0;
  for (Index j = 0; j < size; ++j) {
    auto column = square.col(j).tail(size - j);
    for (Index k = 0; k < j; ++k) column -= Eigen::numext::conj(square(j, k)) * square.col(k).tail(size - j);
    const double pivot = std::max(std::real(column[0]), floor);
    log_det += std::log(pivot);
    column[0] = pivot;
    column *= 1 / std::sqrt(pivot);
    std::fill_n(&square(0, j), j, 0);
  }
  return log_det;
}

// From the right: column j of the inverse is -(the inverse so far) L(j + 1:, j) / L(j, j).
template <class Scalar>
void invert_lower(Matrix<Scalar>& lower) {
  const Index size = lower.rows();
  for (Index j = size - 1; j >= 0; --j) {
    const double diagonal = 1 / std::real(lower(j, j));
    for (Index k = size - 1; k > j; --k) {
      const Scalar weight = -diagonal * std::exchange(lower(k, j), 0);
      lower.col(j).tail(size - k) += weight * lower.col(k).tail(size - k);
    }
    lower(j, j) = diagonal;
  }
}

// The pivots of a matrix with a unit diagonal are known to within the rounding error, which is their floor.
template <class Scalar>
Matrix<Scalar> inverse(Matrix<Scalar> square) {
  const Vec scales = square.diagonal().real().cwiseMax(kTiny).cwiseSqrt().cwiseInverse();
  square = scales.asDiagonal() * square * scales.asDiagonal();
  cholesky(square, std::numeric_limits<double>::epsilon());
  invert_lower(square);
  square = square * scales.asDiagonal();
  return inner(square, square);
}

// matrix = Q T Q^H with T real and tridiagonal, and T = V diag(values) V^T. Eigen's complex solver would
// rotate complex vectors, and not with vector instructions.
template <class Scalar>
void eigen(const Matrix<Scalar>& matrix, Vec& values, Matrix<Scalar>& vectors) {
  const Index size = matrix.rows();
  if (size == 0) return values.resize(0), vectors.resize(0, 0);
  const double scale = std::max(matrix.diagonal().real().maxCoeff(), kTiny);
  const Eigen::Tridiagonalization<Matrix<Scalar>> form(matrix / scale);
  Eigen::SelfAdjointEigenSolver<Mat> solver;
  solver.computeFromTridiagonal(form.diagonal(), form.subDiagonal());
  values = scale * solver.eigenvalues().reverse().cwiseMax(0);

  // Q is the product of the reflections I - conj(h) v v^H.
  Matrix<Scalar> q = Matrix<Scalar>::Identity(size, size), reflections = form.packedMatrix();
  const auto h = form.householderCoefficients();
  for (Index k = size - 2; k >= 0; --k) {
    auto v = reflections.col(k).tail(size - 1 - k);
    v(0) = 1;
    for (Index j = k + 1; j < size; ++j) {
      auto column = q.col(j).tail(v.size());
      column -= (Eigen::numext::conj(h(k)) * v.dot(column)) * v;
    }
  }
  const auto parts = [&](Matrix<Scalar>& m) {  // real and imaginary parts in alternate rows
    return Eigen::Map<Mat>(reinterpret_cast<double*>(m.data()), size * sizeof(Scalar) / sizeof(double), size);
  };
  Kernels<double>::add_ab(parts(vectors.setZero(size, size)), 1, parts(q),
                          Mat(solver.eigenvectors().rowwise().reverse()));
}

template double cholesky(Mat&, double);
template double cholesky(CMat&, double);
template void invert_lower(Mat&);
template void invert_lower(CMat&);
template Mat inverse(Mat);
template CMat inverse(CMat);
template void eigen(const Mat&, Vec&, Mat&);
template void eigen(const CMat&, Vec&, CMat&);

}  // namespace skts
