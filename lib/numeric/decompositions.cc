#include <gnuradio/skts/numeric/decompositions.h>

#include <Eigen/Eigenvalues>

namespace skts {
namespace {

// Counts `cubes` size^3 products of that type, and `squares` size^2 short loops.
template <class Scalar>
void meter_square(Index size, double cubes, double squares) {
  Meter::add(size * size * (cubes * size * sizeof(Scalar) / 16 + 8 * squares));
}

// Householder's reduction of a real matrix to Q T Q^T. Returns Q, above some rows of zeros. These matrices
// are mostly small, so columns are padded to whole vectors and swept whole: triangular loops would cost more
// in branches than they save.
Mat reduce(const Mat& matrix, Tridiagonal& form) {
  using Four = Eigen::Vector4d;
  const Index size = matrix.rows(), rows = (size + 3) / 4 * 4;
  Mat a = Mat::Zero(rows, size), q = Mat::Identity(rows, size);
  a.topRows(size) = matrix.selfadjointView<Eigen::Lower>();
  Vec v(rows), w = Vec::Zero(rows);
  form = {Vec(size), Vec(size - 1)};
  for (Index k = 0; k + 1 < size; ++k) {
    const auto times_v = [&](const Mat& m, Index n) {
      Four sum = Four::Zero();
      for (Index j = k + 1; j < size; ++j) sum += v(j) * m.col(j).segment<4>(n);
      return sum;
    };
    for (Index n = 0; n < rows; ++n) v(n) = n > k ? a(n, k) : 0;
    const double norm = std::copysign(v.norm(), v(k + 1));
    form.diagonal(k) = a(k, k), form.below(k) = -norm;
    if (norm * norm < kTiny) continue;
    v(k + 1) += norm;
    v /= std::sqrt(norm * v(k + 1));  // the reflection is I - v v^T
    const Index top = (k + 1) / 4 * 4;
    for (Index n = top; n < rows; n += 4) w.segment<4>(n) = times_v(a, n);
    w -= 0.5 * v.dot(w) * v;
    for (Index n = 0; n < rows; n += 4) {
      const Four turned = times_v(q, n), own_v = v.segment<4>(n), own_w = w.segment<4>(n);
      for (Index j = k + 1; j < size; ++j) q.col(j).segment<4>(n) -= v(j) * turned;
      for (Index j = k + 1; j < size && n >= top; ++j) a.col(j).segment<4>(n) -= w(j) * own_v + v(j) * own_w;
    }
  }
  form.diagonal(size - 1) = a(size - 1, size - 1);
  return q;
}

// The implicit QL algorithm with Wilkinson's shift. Leaves the eigenvalues of the tridiagonal matrix in `d`,
// and returns `vectors` times its eigenvectors. The matrix has been scaled, so that no square overflows.
Mat diagonalise(Vec& d, const Vec& below, Mat vectors) {
  constexpr int kSweeps = 60;  // for one eigenvalue, of which two are usual
  const Index size = d.size();
  Vec e = Vec::Zero(size);
  e.head(size - 1) = below;
  const Index rows = vectors.rows();
  const double negligible =
      std::numeric_limits<double>::epsilon() * std::max(d.cwiseAbs().maxCoeff(), e.cwiseAbs().maxCoeff()) / 4;
  for (Index l = 0; l < size; ++l) {
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      Index m = l;
      while (m + 1 < size && std::abs(e(m)) > negligible) ++m;
      if (m == l) break;
      double g = (d(l + 1) - d(l)) / (2 * e(l)), s = 1, c = 1, p = 0;
      g = d(m) - d(l) + e(l) / (g + std::copysign(std::sqrt(g * g + 1), g));
      for (Index i = m - 1; i >= l; --i) {
        // Each rotation waits for the last, so the root and the division run side by side.
        const double f = s * e(i), b = c * e(i);
        if (f * f + g * g < kTiny) g = std::sqrt(kTiny);
        const double square = f * f + g * g, over = 1 / square, length = e(i + 1) = std::sqrt(square);
        const double shifted = d(i + 1) - p, r = (d(i) - shifted) * f + 2 * g * b;
        s = f * over * length, c = g * over * length;
        p = f * r * over;
        d(i + 1) = shifted + p;
        g = g * r * over - b;
        double* __restrict left = &vectors(0, i), * __restrict right = left + rows;
#pragma omp simd
        for (Index k = 0; k < rows; ++k) {
          const double x = left[k], y = right[k];
          left[k] = c * x - s * y, right[k] = s * x + c * y;
        }
      }
      d(l) -= p, e(l) = g, e(m) = 0;
    }
  }
  return vectors;
}

Mat unsorted_eigen(const Mat& matrix, Vec& values) {
  Tridiagonal form;
  Mat q = reduce(matrix, form);
  return diagonalise(values = form.diagonal, form.below, std::move(q));
}

// matrix = Q T Q^H with T real and tridiagonal, and T = V diag(values) V^T. Eigen's complex solver would
// rotate complex vectors, and not with vector instructions.
CMat unsorted_eigen(const CMat& matrix, Vec& values) {
  const Index size = matrix.rows();
  const Eigen::Tridiagonalization<CMat> form(matrix);
  const Mat own = diagonalise(values = form.diagonal(), form.subDiagonal(), Mat::Identity(size, size));

  // Q is the product of the reflections I - conj(h) v v^H.
  CMat q = CMat::Identity(size, size), reflections = form.packedMatrix(), vectors = CMat::Zero(size, size);
  const auto h = form.householderCoefficients();
  for (Index k = size - 2; k >= 0; --k) {
    auto v = reflections.col(k).tail(size - 1 - k);
    v(0) = 1;
    for (Index j = k + 1; j < size; ++j) {
      auto column = q.col(j).tail(v.size());
      column -= (std::conj(h(k)) * v.dot(column)) * v;
    }
  }
  Kernels<double>::add_ab(real_parts(vectors), 1, real_parts(q), own);
  return vectors;
}

}  // namespace

template <class Scalar>
double cholesky(Matrix<Scalar>& square, double floor) {
  const Index size = square.rows();
  meter_square<Scalar>(size, 0.25, 0.5);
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
  meter_square<Scalar>(size, 0.25, 0.5);
  for (Index j = size - 1; j >= 0; --j) {
    const double diagonal = 1 / std::real(lower(j, j));
    for (Index k = size - 1; k > j; --k) {
      const Scalar weight = -diagonal * std::exchange(lower(k, j), 0);
      lower.col(j).tail(size - k) += weight * lower.col(k).tail(size - k);
    }
    lower(j, j) = diagonal;
  }
}

CMat solve_lower(const CMat& lower, CMat right) {
  Meter::add(lower.size() * right.cols());
  for (Index j = 0; j < right.cols(); ++j) {
    for (Index k = 0, rest = lower.rows() - 1; rest >= 0; ++k, --rest)
      right.col(j).tail(rest) -= (right(k, j) /= lower(k, k).real()) * lower.col(k).tail(rest);
  }
  return right;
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

template <class Scalar>
void eigen(const Matrix<Scalar>& matrix, Vec& values, Matrix<Scalar>& vectors) {
  const Index size = matrix.rows();
  if (size == 0) return values.resize(0), vectors.resize(0, 0);
  meter_square<Scalar>(size, 2.5, 16);
  const double scale = std::max(matrix.diagonal().real().maxCoeff(), kTiny);
  const Matrix<Scalar> unsorted = unsorted_eigen(Matrix<Scalar>(matrix / scale), values);
  const Indices order = descending(values);
  values = scale * gather(values, order).cwiseMax(0);
  vectors.resize(size, size);
  for (Index j = 0; j < size; ++j) std::copy_n(&unsorted(0, order[j]), size, &vectors(0, j));
}

// Householder reflections H = I - v v^H. With the real and imaginary parts apart, one sweep both applies a
// reflection, matrix -= v w^H + w v^H, and multiplies the result by the next v.
Tridiagonal tridiagonalise(CMat matrix, Out<Complex> vectors) {
  const Index size = matrix.rows();
  meter_square<Complex>(size, 0.7, 2);
  Tridiagonal form{Vec(size), Vec::Zero(std::max<Index>(size - 1, 0))};
  Mat re = matrix.real(), im = matrix.imag(), work = Mat::Zero(size, 8);
  double *vr = &work(0, 0), *vi = &work(0, 1), *wr = &work(0, 2), *wi = &work(0, 3);
  double *ur = &work(0, 4), *ui = &work(0, 5), *pr = &work(0, 6), *pi = &work(0, 7);
  Complex turn = 1;  // makes the entries below the diagonal real
  for (Index k = 0; k < size; ++k) {
    const auto updated = [&](Index n, Index j) {
      const Complex v(vr[n], vi[n]), w(wr[n], wi[n]);
      return Complex(re(n, j), im(n, j)) - v * Complex(wr[j], -wi[j]) - w * Complex(vr[j], -vi[j]);
    };
    form.diagonal(k) = updated(k, k).real();
    vectors.row(k) *= std::conj(turn);
    if (k + 1 == size) break;
    double norm = 0;
    for (Index n = k + 1; n < size; ++n) {
      const Complex x = updated(n, k);
      ur[n] = x.real(), ui[n] = x.imag(), pr[n] = pi[n] = 0;
      norm += std::norm(x);
    }
    form.below(k) = norm = std::sqrt(norm);
    const Complex head(ur[k + 1], ui[k + 1]);
    const double length = std::sqrt(std::norm(head));
    const Complex sign = length > 0 ? head / length : 1;
    const double scale = norm * norm > kTiny ? 1 / std::sqrt(norm * (norm + length)) : 0;
    ur[k + 1] += norm * sign.real(), ui[k + 1] += norm * sign.imag();
    turn *= -sign;
    for (Index n = k + 1; n < size; ++n) ur[n] *= scale, ui[n] *= scale;
    for (Index j = 0; j < vectors.cols(); ++j) {
      Complex along = 0;
      for (Index n = k + 1; n < size; ++n) along += Complex(ur[n], -ui[n]) * vectors(n, j);
      for (Index n = k + 1; n < size; ++n) vectors(n, j) -= along * Complex(ur[n], ui[n]);
    }
    for (Index j = k + 1; j < size; ++j) {
      double *a = &re(0, j), *b = &im(0, j);
      const double v0 = vr[j], v1 = vi[j], w0 = wr[j], w1 = wi[j], u0 = ur[j], u1 = ui[j];
      a[j] = updated(j, j).real();
      double sum0 = a[j] * u0, sum1 = a[j] * u1;
#pragma omp simd reduction(+ : sum0, sum1)
      for (Index n = j + 1; n < size; ++n) {
        const double x = a[n] - vr[n] * w0 - vi[n] * w1 - wr[n] * v0 - wi[n] * v1;
        const double y = b[n] - vi[n] * w0 + vr[n] * w1 - wi[n] * v0 + wr[n] * v1;
        a[n] = x, b[n] = y;
        pr[n] += x * u0 - y * u1, pi[n] += x * u1 + y * u0;
        sum0 += x * ur[n] + y * ui[n], sum1 += x * ui[n] - y * ur[n];
      }
      pr[j] += sum0, pi[j] += sum1;
    }
    double half = 0;
    for (Index n = k + 1; n < size; ++n) half += (ur[n] * pr[n] + ui[n] * pi[n]) / 2;
    for (Index n = k + 1; n < size; ++n) pr[n] -= half * ur[n], pi[n] -= half * ui[n];
    std::swap(vr, ur), std::swap(vi, ui), std::swap(wr, pr), std::swap(wi, pi);
  }
  return form;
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
