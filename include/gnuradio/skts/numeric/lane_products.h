// A matrix times a vector in single precision, where `column(k)` points to the `lanes` lanes of column k.
#pragma once

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "lanes.h"

namespace skts {
namespace lane_detail {

#ifdef __AVX2__
// Four columns or lanes at a time keep both multipliers busy, provided that each value is loaded only once.
constexpr Index kBlock = 4;
using Vector = __m256;

inline Vector load(const Floats& values) {
  Vector loaded = _mm256_load_ps(values.data());
  asm("" : "+x"(loaded));  // or the compiler reads it from memory for each of its two products
  return loaded;
}
inline void store(Vector from, Floats& to) { _mm256_store_ps(to.data(), from); }
inline Vector nothing() { return _mm256_setzero_ps(); }

inline void totals(const Vector* re, const Vector* im, std::complex<float>* out) {
  const auto pair = [&](Index j) {
    return _mm256_hadd_ps(_mm256_hadd_ps(re[j], im[j]), _mm256_hadd_ps(re[j + 1], im[j + 1]));
  };
  const Vector a = pair(0), b = pair(2);
  _mm256_storeu_ps(reinterpret_cast<float*>(out),
                   _mm256_blend_ps(a, b, 0xf0) + _mm256_permute2f128_ps(a, b, 0x21));
}

// out[j] holds number j after `first` of each of the eight rows, for j below four.
inline void transpose(const Lane* const* rows, Index first, Vector* out) {
  const auto pair = [&](Index i) {
    return _mm256_loadu2_m128(reinterpret_cast<const float*>(rows[i + 4]) + first,
                              reinterpret_cast<const float*>(rows[i]) + first);
  };
  const Vector a = pair(0), b = pair(1), c = pair(2), d = pair(3);
  const Vector low_ab = _mm256_unpacklo_ps(a, b), high_ab = _mm256_unpackhi_ps(a, b);
  const Vector low_cd = _mm256_unpacklo_ps(c, d), high_cd = _mm256_unpackhi_ps(c, d);
  out[0] = _mm256_shuffle_ps(low_ab, low_cd, 0x44), out[1] = _mm256_shuffle_ps(low_ab, low_cd, 0xee);
  out[2] = _mm256_shuffle_ps(high_ab, high_cd, 0x44), out[3] = _mm256_shuffle_ps(high_ab, high_cd, 0xee);
}
#else
constexpr Index kBlock = 2;
using Vector = Floats;

inline const Vector& load(const Floats& values) { return values; }
inline void store(const Vector& from, Floats& to) { to = from; }
inline Vector nothing() { return Floats::Zero(); }

inline void totals(const Vector* re, const Vector* im, std::complex<float>* out) {
  for (Index j = 0; j < kBlock; ++j) out[j] = {re[j].sum(), im[j].sum()};
}

inline void transpose(const Lane* const* rows, Index first, Vector* out) {
  for (Index i = 0; i < kLanes; ++i) {
    for (Index j = 0; j < 4; ++j) out[j][i] = reinterpret_cast<const float*>(rows[i])[first + j];
  }
}
#endif

// `Width` lanes from `first` on. Fewer than a block take turns among several sums, which need not wait for
// each other.
template <Index Width, class Column>
void combine_from(const Column& column, Index first, const std::complex<float>* by, Index size, Lane* out,
                  bool onto) {
  constexpr Index kTurns = kBlock / Width;
  Vector re[kBlock], im[kBlock];
  for (Index j = 0; j < kBlock; ++j) re[j] = im[j] = nothing();
#pragma GCC unroll 4
  for (Index j = 0; j < Width; ++j) {
    if (onto) re[j] = load(out[first + j].re), im[j] = load(out[first + j].im);
  }
  const auto add = [&](Index k, Index sum) {
    const Lane* lanes = column(k) + first;
    const float a = by[k].real(), b = by[k].imag();
#pragma GCC unroll 4
    for (Index j = 0; j < Width; ++j) {
      const Vector x = load(lanes[j].re), y = load(lanes[j].im);
      re[sum + j] = (re[sum + j] + x * a) - y * b;
      im[sum + j] = (im[sum + j] + x * b) + y * a;
    }
  };
  Index k = 0;
  for (; k + kTurns <= size; k += kTurns) {
#pragma GCC unroll 4
    for (Index turn = 0; turn < kTurns; ++turn) add(k + turn, turn * Width);
  }
  for (; k < size; ++k) add(k, 0);
#pragma GCC unroll 4
  for (Index j = Width; j < kBlock; ++j) re[j % Width] += re[j], im[j % Width] += im[j];
#pragma GCC unroll 4
  for (Index j = 0; j < Width; ++j) store(re[j], out[first + j].re), store(im[j], out[first + j].im);
}

}  // namespace lane_detail

// From `size` complex numbers in a row to lanes, and back.
template <class Real>
void split(const std::complex<Real>* values, Index size, Lane* lanes) {
  const auto* parts = reinterpret_cast<const Real*>(values);
  const auto take = [&](Index i) {
    lanes->re[i] = static_cast<float>(parts[2 * i]), lanes->im[i] = static_cast<float>(parts[2 * i + 1]);
  };
  for (; size >= kLanes; size -= kLanes, parts += 2 * kLanes, ++lanes) {
#pragma omp simd
    for (Index i = 0; i < kLanes; ++i) take(i);
  }
  for (Index i = 0; i < size; ++i) take(i);
}

template <class Real>
void interleave(const Lane* lanes, Index size, std::complex<Real>* values) {
  auto* parts = reinterpret_cast<Real*>(values);
  const auto give = [&](Index i) { parts[2 * i] = lanes->re[i], parts[2 * i + 1] = lanes->im[i]; };
  for (; size >= kLanes; size -= kLanes, parts += 2 * kLanes, ++lanes) {
#pragma omp simd
    for (Index i = 0; i < kLanes; ++i) give(i);
  }
  for (Index i = 0; i < size; ++i) give(i);
}

// out[k stride] = `scale` times the conjugates of number k of eight rows, for each k below `size`.
inline void transpose_conjugate(const Lane* const* rows, Index size, const Floats& scale, Lane* out,
                                Index stride) {
  using namespace lane_detail;
  const Vector by = load(scale), back = -by;
  for (Index k = 0; k < size; k += 4) {
    Vector re[4], im[4];
    const Index first = k + k / kLanes * kLanes;
    transpose(rows, first, re), transpose(rows, first + kLanes, im);
#pragma GCC unroll 4
    for (Index j = 0; j < 4; ++j) {
      if (k + j == size) return;
      store(re[j] * by, out[(k + j) * stride].re), store(im[j] * back, out[(k + j) * stride].im);
    }
  }
}

// out = the sum over k below `size` of by[k] column(k), or with `onto` out += that
template <class Column>
void combine(const Column& column, Index lanes, const std::complex<float>* by, Index size, Lane* out,
             bool onto = false) {
  using namespace lane_detail;
  Index b = 0;
  for (; b + kBlock <= lanes; b += kBlock) combine_from<kBlock>(column, b, by, size, out, onto);
  for (; b + 2 <= lanes; b += 2) combine_from<2>(column, b, by, size, out, onto);
  if (b < lanes) combine_from<1>(column, b, by, size, out, onto);
}

// Calls take(k, column(k)^H vector) for each k below `size`.
template <class Column, class Take>
void correlate(const Column& column, Index lanes, const Lane* vector, Index size, const Take& take) {
  using namespace lane_detail;
  for (Index k = 0; k < size; k += kBlock) {
    const Lane* own[kBlock];
    Vector re[kBlock], im[kBlock];
#pragma GCC unroll 4
    for (Index j = 0; j < kBlock; ++j) own[j] = column(std::min(k + j, size - 1)), re[j] = im[j] = nothing();
    for (Index b = 0; b < lanes; ++b) {
      const Vector u = load(vector[b].re), v = load(vector[b].im);
#pragma GCC unroll 4
      for (Index j = 0; j < kBlock; ++j) {
        const Vector x = load(own[j][b].re), y = load(own[j][b].im);
        re[j] = (re[j] + x * u) + y * v;
        im[j] = (im[j] + x * v) - y * u;
      }
    }
    std::complex<float> sums[kBlock];
    totals(re, im, sums);
#pragma GCC unroll 4
    for (Index j = 0; j < kBlock; ++j) {
      if (k + j < size) take(k + j, sums[j]);
    }
  }
}

// out = the sum over k below `size` of weight(k) column(k) column(k)^H vector. It takes a few columns at a
// time, and uses them twice while they are in the first-level cache.
template <class Column, class Weight>
void project(const Column& column, Index lanes, const Lane* vector, Index size, const Weight& weight,
             Lane* out) {
  constexpr Index kCachedLanes = 256, kMost = 32;
  const Index most = std::clamp(kCachedLanes / std::max<Index>(lanes, 1) / kLanes * kLanes, kLanes, kMost);
  std::complex<float> sums[kMost];
  for (Index first = 0; first == 0 || first < size; first += most) {
    const auto own = [&column, first](Index k) { return column(first + k); };
    const Index some = std::min(most, size - first);
    correlate(own, lanes, vector, some,
              [&](Index k, std::complex<float> sum) { sums[k] = weight(first + k) * sum; });
    combine(own, lanes, sums, some, out, first > 0);
  }
}

}  // namespace skts
