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
constexpr Index kDepth = 96, kTilesAcross = 16;  // of `b` at a time, which then stays in the cache
constexpr Index kTerms = 3;  // of a thin product at a time: their factors fit the registers
constexpr Index kThin = 2;   // up to this width or depth, tiles cost more than they save

// The right factor, which is read where it stands: scale b(k, j) or, if `adjoint`, scale conj(b(j, k)).
template <class Scalar>
struct Right {
  using Real = typename Eigen::NumTraits<Scalar>::Real;

  Right(In<Scalar> b, double by, bool is_adjoint = false)
      : data(b.data()),
        down(is_adjoint ? b.outerStride() : 1),
        across(is_adjoint ? 1 : b.outerStride()),
        scale(by),
        adjoint(is_adjoint) {}

  const Scalar* place(Index j, Index k) const { return data + j * across + k * down; }
  Scalar operator()(Index j, Index k) const { return scale * (adjoint ? conj(*place(j, k)) : *place(j, k)); }

  const Scalar* data;
  Index down, across;
  Real scale;
  bool adjoint;
};

// Some columns of a tile's rows of the left factor, `stride` real numbers apart.
template <class Real>
struct Panel {
  const Real* data;
  Index stride, first, depth;
};

// Adds the product of `a` and the columns of `b` from `left` on to the tile of `out` at that column and row
// `top`.
template <class A, class B, class Real>
void add_tile(const Panel<Real>& a, const Right<B>& b, Out<B>& out, Index top, Index left) {
  typedef Real Vector __attribute__((vector_size(kVectorBytes), aligned(alignof(Real)), may_alias));
  constexpr Index height = kTileHeight<Real>, lanes = height / 2, parts = sizeof(B) / sizeof(Real);
  constexpr Index width = kTileWidth / parts;
  const Index columns = out.cols() - left, size = parts * (out.rows() - top), down = parts * b.down;
  const Real* factors[width];
#pragma GCC unroll 6
  for (Index j = 0; j < width; ++j)
    factors[j] = reinterpret_cast<const Real*>(b.place(left + std::min(j, columns - 1), a.first));
  Vector sums[kTileWidth][2] = {};
  const Real* from = a.data;
  for (Index k = 0, end = a.depth * down; k != end; k += down, from += a.stride) {
    const Vector upper = reinterpret_cast<const Vector*>(from)[0],
                 lower = reinterpret_cast<const Vector*>(from)[1];
#pragma GCC unroll 6
    for (Index j = 0; j < kTileWidth; ++j) {
      const Real by = factors[j / parts][k + j % parts];
      sums[j][0] += upper * by, sums[j][1] += lower * by;
    }
  }
  constexpr Index vectors = 2 * sizeof(B) / sizeof(A);  // in a column of the tile
  const Real scale = b.scale, imag_scale = b.adjoint ? -scale : scale;
  const Index stride = parts * out.outerStride();
  Real* to = reinterpret_cast<Real*>(&out(top, left));
#pragma GCC unroll 6
  for (Index j = 0; j < width; ++j, to += stride) {
    if (j == columns) break;
    const Vector *real = sums[parts * j], *imag = sums[parts * j + parts - 1];
    const Vector by_real[2] = {scale * real[0], scale * real[1]},
                 by_imag[2] = {imag_scale * imag[0], imag_scale * imag[1]};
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
#pragma GCC unroll 4
    for (Index v = 0; v < vectors; ++v) {
      if (size >= (v + 1) * lanes) {
        reinterpret_cast<Vector*>(to)[v] += result[v];
        continue;
      }
      Real rest[lanes];
      *reinterpret_cast<Vector*>(rest) = result[v];
#pragma GCC unroll 8
      for (Index i = 0; i + 1 < lanes; ++i) {
        if (v * lanes + i < size) to[v * lanes + i] += rest[i];
      }
      break;
    }
  }
}

// out += a b, or a^H b if `Adjoint`. With `lower`, tiles above the diagonal are skipped. A tile's rows of `a`
// are copied together, unless they are whole and would be used too few times for that to pay.
template <bool Adjoint, class A, class B>
void add_tiles(Out<B>& out, In<A> a, const Right<B>& b, bool lower) {
  using Real = typename Right<B>::Real;
  constexpr Index parts = sizeof(B) / sizeof(Real), width = kTileWidth / parts;
  constexpr Index height = 2 * kVectorBytes / sizeof(A), kFewUses = 4;
  alignas(32) Real packed[kDepth * kTileHeight<Real>];
  A* const entries = reinterpret_cast<A*>(packed);
  const Index rows = out.rows(), cols = out.cols(), inner = Adjoint ? a.rows() : a.cols();
  const Index stride = a.outerStride();
  Meter::add((rows + height) * (cols + width) * inner * sizeof(A) * parts / (lower ? 128.0 : 64.0));
  for (Index left = 0; left < cols; left += kTilesAcross * width) {
    const Index right = std::min(cols, left + kTilesAcross * width);
    for (Index first = 0; first < inner; first += kDepth) {
      const Index depth = std::min(kDepth, inner - first);
      for (Index top = lower ? left : 0; top < rows; top += height) {
        const Index size = std::min(height, rows - top);
        const A* from = a.data() + (Adjoint ? top * stride + first : top + first * stride);
        Panel<Real> panel{packed, kTileHeight<Real>, first, depth};
        if (Adjoint || size < height) {
          if (size < height) std::fill_n(packed, depth * kTileHeight<Real>, 0);
          for (Index i = 0; i < size; ++i) {
            for (Index k = 0; k < depth; ++k)
              entries[k * height + i] = Adjoint ? conj(from[i * stride + k]) : from[i + k * stride];
          }
        } else if (right - left > kFewUses * width) {
          for (Index k = 0; k < depth; ++k)
            std::memcpy(entries + k * height, from + k * stride, height * sizeof(A));
        } else {
          panel.data = reinterpret_cast<const Real*>(from),
          panel.stride = stride * (sizeof(A) / sizeof(Real));
        }
        for (Index j = left; j < (lower ? std::min(right, top + height) : right); j += width)
          add_tile<A>(panel, b, out, top, j);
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

// out += a b
template <class A, class B>
void add_columns(Out<B>& out, In<A> a, const Right<B>& b, bool lower) {
  if (!std::is_same_v<A, B> || std::min(out.cols(), a.cols()) > kThin) {
    add_tiles<false, A, B>(out, a, b, lower);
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
  add_columns<Scalar, Scalar>(out, a, {b, scale}, false);
}

template <class Scalar>
void Kernels<Scalar>::add_ahb(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b) {
  if (out.cols() > kThin) return add_tiles<true, Scalar, Scalar>(out, a, {b, scale}, false);
  Meter::add(out.size() * a.rows() * sizeof(Scalar) / 16.0);
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) += scale * a.col(i).dot(b.col(j));
  }
}

template <class Scalar>
void Kernels<Scalar>::add_abh(Out<Scalar> out, double scale, In<Scalar> a, In<Scalar> b, bool lower) {
  add_columns<Scalar, Scalar>(out, a, {b, scale, true}, lower);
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
template void Kernels<float>::add_ahb(Out<float>, double, In<float>, In<float>);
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
  add_columns<double, Complex>(out, a, {b, 1}, false);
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
CMat scale_columns(CMat matrix, const Vec& right) {
  for (Index j = 0; j < matrix.cols(); ++j) real_parts(matrix).col(j) *= right(j);
  return matrix;
}
CMat scale_columns(CMat matrix, const CVec& right) { return std::move(matrix = matrix * right.asDiagonal()); }

}  // namespace skts
