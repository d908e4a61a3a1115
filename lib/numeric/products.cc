#include <gnuradio/skts/numeric/products.h>

#include <cstring>

namespace skts {
namespace {

using Eigen::numext::conj;

// Eigen's complex product reaches a third of the processor's peak at these sizes. This one treats real and
// complex alike: a tile of 2 vectors of `a` times 6 real numbers of `b` fills the 16 vector registers.
#ifdef __AVX2__
constexpr Index kVectorBytes = 32;
#else
constexpr Index kVectorBytes = 16;
#endif
template <class Real>
constexpr Index kTileHeight = 2 * kVectorBytes / sizeof(Real);
constexpr Index kTileWidth = 6;
constexpr Index kPackedDepth = 64,
                kTilesAcross = 16;  // of `b` packed at a time: 48 kB, the first-level cache
constexpr Index kTerms = 3;         // of a thin product at a time: their factors fit the registers
constexpr Index kThin = 2;          // up to this width or depth, packing costs more than it saves

// Adds one tile of the product of packed `a` and `b` to `out`, whose columns are `stride` real numbers apart.
// Only the first `size` real numbers of the first `columns` count.
template <class A, class B, class Real>
void add_tile(const Real* a, const Real* b, Index depth, Real* out, Index stride, Index size, Index columns) {
  typedef Real Vector __attribute__((vector_size(kVectorBytes), aligned(alignof(Real)), may_alias));
  constexpr Index height = kTileHeight<Real>, lanes = height / 2, parts = sizeof(B) / sizeof(Real);
  Vector sums[kTileWidth][2] = {};
  for (Index k = 0; k < depth; ++k, a += height, b += kTileWidth) {
    const Vector* column = reinterpret_cast<const Vector*>(a);
#pragma GCC unroll 6
    for (Index j = 0; j < kTileWidth; ++j) sums[j][0] += column[0] * b[j], sums[j][1] += column[1] * b[j];
  }
  constexpr Index vectors = 2 * sizeof(B) / sizeof(A);  // in a column of the tile
#pragma GCC unroll 6
  for (Index j = 0; j < kTileWidth / parts; ++j, out += stride) {
    if (j == columns) break;
    const Vector *by_real = sums[parts * j], *by_imag = sums[parts * j + parts - 1];
    Vector result[vectors];
#pragma GCC unroll 16
    for (Index n = 0; n < height; ++n) {
      const Index v = n / lanes, i = n % lanes;
      if constexpr (parts == 1) {
        result[v][i] = by_real[v][i];
      } else if constexpr (vectors == 2) {
        result[v][i] = n % 2 ? by_real[v][i] + by_imag[v][i - 1] : by_real[v][i] - by_imag[v][i + 1];
      } else {
        result[2 * n / lanes][2 * n % lanes] = by_real[v][i];
        result[2 * n / lanes][2 * n % lanes + 1] = by_imag[v][i];
      }
    }
    if (size >= vectors * lanes) {
      for (Index v = 0; v < vectors; ++v) reinterpret_cast<Vector*>(out)[v] += result[v];
    } else {
      for (Index n = 0; n < size; ++n) out[n] += reinterpret_cast<const Real*>(result)[n];
    }
  }
}

// Writes `Width` values of `at(first + i, k)` for each k, with zeros from `end` on.
template <Index Width, class Scalar, class At>
void pack(Scalar* out, const At& at, Index first, Index end, Index first_k, Index depth) {
  for (Index k = first_k; k < first_k + depth; ++k, out += Width) {
    if (first + Width > end) {
      for (Index i = 0; i < Width; ++i) out[i] = first + i < end ? at(first + i, k) : Scalar(0);
    } else if constexpr (std::is_reference_v<decltype(at(first, k))>) {  // a column of a matrix, as it stands
      std::memcpy(out, &at(first, k), Width * sizeof(Scalar));
    } else {
      for (Index i = 0; i < Width; ++i) out[i] = at(first + i, k);
    }
  }
}

// out(i, j) += the sum over k of a(i, k) b(j, k). With `lower`, tiles above the diagonal are skipped.
template <class A, class B, class AtA, class AtB>
void add_tiles(Out<B>& out, const AtA& a, const AtB& b, Index inner, bool lower) {
  using Real = typename Eigen::NumTraits<B>::Real;
  constexpr Index parts = sizeof(B) / sizeof(Real), width = kTileWidth / parts;
  constexpr Index height = 2 * kVectorBytes / sizeof(A);
  alignas(32) Real packed_a[kPackedDepth * kTileHeight<Real>],
      packed_b[kTilesAcross][kPackedDepth * kTileWidth];
  const Index rows = out.rows(), cols = out.cols();
  Meter::add((rows + height) * (cols + width) * inner * sizeof(A) * parts / (lower ? 128.0 : 64.0));
  for (Index left = 0; left < cols; left += kTilesAcross * width) {
    const Index right = std::min(cols, left + kTilesAcross * width);
    for (Index first_k = 0; first_k < inner; first_k += kPackedDepth) {
      const Index depth = std::min(kPackedDepth, inner - first_k);
      for (Index j = left; j < right; j += width)
        pack<width>(reinterpret_cast<B*>(packed_b[(j - left) / width]), b, j, cols, first_k, depth);
      for (Index i = lower ? left : 0; i < rows; i += height) {
        pack<height>(reinterpret_cast<A*>(packed_a), a, i, rows, first_k, depth);
        for (Index j = left; j < (lower ? std::min(right, i + height) : right); j += width) {
          add_tile<A, B>(packed_a, packed_b[(j - left) / width], depth, reinterpret_cast<Real*>(&out(i, j)),
                         parts * out.outerStride(), parts * (rows - i), cols - j);
        }
      }
    }
  }
}

// out(first:) += the sum over `Terms` k from `k` on of a(first:, k) b(k). Eigen's product would round
// differently with the address of `out`, which may be the caller's.
template <Index Terms, class Scalar, class AtB>
void add_multiples(Scalar* __restrict out, In<Scalar> a, const AtB& b, Index first, Index k) {
  Scalar by[Terms];
  for (Index i = 0; i < Terms; ++i) by[i] = b(k + i);
  const Scalar* __restrict from = a.data() + k * a.outerStride();
  for (Index n = first, rows = a.rows(), stride = a.outerStride(); n < rows; ++n) {
    for (Index i = 0; i < Terms; ++i) out[n] += by[i] * from[n + i * stride];
  }
}

// As add_tiles, for a matrix `a`.
template <class A, class B, class AtB>
void add_columns(Out<B>& out, In<A> a, const AtB& b, bool lower) {
  const auto stored = [&](Index i, Index k) -> const A& { return a.coeffRef(i, k); };
  if (!std::is_same_v<A, B> || std::min(out.cols(), a.cols()) > kThin) {
    add_tiles<A, B>(out, stored, b, a.cols(), lower);
  } else if constexpr (std::is_same_v<A, B>) {
    Meter::add(out.size() * a.cols() * sizeof(B) / 16.0);
    for (Index j = 0; j < out.cols(); ++j) {
      const auto by = [&](Index k) { return b(j, k); };
      Index k = 0;
      for (; k + kTerms <= a.cols(); k += kTerms)
        add_multiples<kTerms, B>(out.col(j).data(), a, by, lower ? j : 0, k);
      for (; k < a.cols(); ++k) add_multiples<1, B>(out.col(j).data(), a, by, lower ? j : 0, k);
    }
  }
}

template <class Scalar>
Matrix<Scalar> apply(void (*kernel)(Out<Scalar>, double, In<Scalar>, In<Scalar>), Index rows, In<Scalar> a,
                     In<Scalar> b) {
  Matrix<Scalar> out = Matrix<Scalar>::Zero(rows, b.cols());
  kernel(out, 1, a, b);
  return out;
}

}  // namespace

template <class Scalar>
void Kernels<Scalar>::add_ab(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b) {
  const auto right = [&, by = typename Eigen::NumTraits<Scalar>::Real(scale)](Index j, Index k) {
    return by * b(k, j);
  };
  add_columns<Scalar, Scalar>(out, a, right, false);
}

template <class Scalar>
void Kernels<Scalar>::add_ahb(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b) {
  const auto left = [&](Index i, Index k) { return conj(a(k, i)); };
  const auto right = [&](Index j, Index k) { return scale * b(k, j); };
  if (out.cols() > kThin) return add_tiles<Scalar, Scalar>(out, left, right, a.rows(), false);
  Meter::add(out.size() * a.rows() * sizeof(Scalar) / 16.0);
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) += scale * a.col(i).dot(b.col(j));
  }
}

template <class Scalar>
void Kernels<Scalar>::add_abh(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b, bool lower) {
  const auto right = [&](Index j, Index k) { return scale * conj(b(j, k)); };
  add_columns<Scalar, Scalar>(out, a, right, lower);
}

template <class Scalar>
void Kernels<Scalar>::mirror(Matrix<Scalar>& square) {
  constexpr Index kTile = 16;  // rows that stay in the cache while their columns are read
  const Index size = square.rows();
  for (Index first = 0; first < size; first += kTile) {
    for (Index j = first; j < size; ++j) {
      for (Index i = first; i < std::min(j, first + kTile); ++i) square(i, j) = conj(square(j, i));
    }
  }
  for (Index j = 0; j < size; ++j) square(j, j) = std::real(square(j, j));
}

using Single = std::complex<float>;
template struct Kernels<double>;
template struct Kernels<Complex>;
template void Kernels<float>::add_ab(Out<float>, double, In<float>, In<float>);
template void Kernels<Single>::add_ab(Out<Single>, double, In<Single>, In<Single>);

Mat product(const Mat& a, const Mat& b) { return apply<double>(Kernels<double>::add_ab, a.rows(), a, b); }
CMat product(const CMat& a, const CMat& b) {
  return apply<Complex>(Kernels<Complex>::add_ab, a.rows(), a, b);
}
Mat inner(const Mat& a, const Mat& b) { return apply<double>(Kernels<double>::add_ahb, a.cols(), a, b); }
CMat inner(const CMat& a, const CMat& b) { return apply<Complex>(Kernels<Complex>::add_ahb, a.cols(), a, b); }

CMat product(const Mat& a, const CMat& b) {
  CMat result = CMat::Zero(a.rows(), b.cols());
  Out<Complex> out(result);
  const auto right = [&](Index j, Index k) { return b(k, j); };
  add_columns<double, Complex>(out, a, right, false);
  return result;
}

Mat real_inner(const CMat& a, const CMat& b) {
  const auto parts = [](const CMat& m) {  // real and imaginary parts in alternate rows
    return Eigen::Map<const Mat>(reinterpret_cast<const double*>(m.data()), 2 * m.rows(), m.cols());
  };
  return apply<double>(Kernels<double>::add_ahb, a.cols(), parts(a), parts(b));
}

double real_dot(const CMat& a, const CMat& b) {
  using Parts = Eigen::Map<const Vec>;
  return Parts(reinterpret_cast<const double*>(a.data()), 2 * a.size())
      .dot(Parts(reinterpret_cast<const double*>(b.data()), 2 * b.size()));
}

CMat scale_rows(const Vec& left, CMat matrix) { return std::move(matrix = left.asDiagonal() * matrix); }
CMat scale_rows(const CVec& left, CMat matrix) { return std::move(matrix = left.asDiagonal() * matrix); }
CMat scale_columns(CMat matrix, const Vec& right) { return std::move(matrix = matrix * right.asDiagonal()); }
CMat scale_columns(CMat matrix, const CVec& right) { return std::move(matrix = matrix * right.asDiagonal()); }

}  // namespace skts
