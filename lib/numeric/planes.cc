#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/numeric/planes.h>

namespace skts {
namespace {

EIGEN_ALWAYS_INLINE void four_point(Lane& a, Lane& b, Lane& c, Lane& d) {
  const Lane even = plus(a, c), odd = minus(a, c), sum = plus(b, d), quarter{d.im - b.im, b.re - d.re};
  a = plus(even, sum), b = plus(odd, quarter), c = minus(even, sum), d = minus(odd, quarter);
}

// In place: x[q] = sum_l x[l] exp(2 pi i l q / 8).
EIGEN_ALWAYS_INLINE void eight_point(Lane* x) {
  constexpr float kRootHalf = 0.70710678f;
  Lane even[] = {x[0], x[2], x[4], x[6]}, odd[] = {x[1], x[3], x[5], x[7]};
  four_point(even[0], even[1], even[2], even[3]);
  four_point(odd[0], odd[1], odd[2], odd[3]);
  odd[1] = Lane{(odd[1].re - odd[1].im) * kRootHalf, (odd[1].re + odd[1].im) * kRootHalf};
  odd[2] = Lane{-odd[2].im, odd[2].re};
  odd[3] = Lane{(odd[3].re + odd[3].im) * -kRootHalf, (odd[3].re - odd[3].im) * kRootHalf};
  for (Index q = 0; q < 4; ++q) x[q] = plus(even[q], odd[q]), x[q + 4] = minus(even[q], odd[q]);
}

}  // namespace

Planes convolved(const Planes& taps, const Planes& signal, Index first, Index size) {
  Planes out(size);
  for (Index l = 0; l < taps.size(); ++l) {
    const float a = taps.re[l], b = taps.im[l];
    if (a == 0 && b == 0) continue;
    const Index shift = first - l, end = std::min(size, signal.size() - shift);
    const float *re = signal.re.data(), *im = signal.im.data();
    float *out_re = out.re.data(), *out_im = out.im.data();
#pragma omp simd
    for (Index n = std::max<Index>(0, -shift); n < end; ++n) {
      out_re[n] += a * re[n + shift] - b * im[n + shift];
      out_im[n] += a * im[n + shift] + b * re[n + shift];
    }
  }
  return out;
}

PlaneFft::PlaneFft(Index size)
    : rows_([size] {
        Index whole = kShortest;
        while (whole < size) whole *= 2;
        return whole / kLanes;
      }()),
      twiddles_(rows_.size()),
      buffer_(rows_.size()) {
  const Phasor circle(kTau / static_cast<double>(this->size()), 0, this->size());
  for (Index k = 0; k < rows_.size(); ++k) {
    slots_.push_back(rows_.slot(k));
    for (Index l = 0; l < kLanes; ++l)
      put(twiddles_, k / kLanes * kShortest + l * kLanes + k % kLanes, circle(k * l));
  }
}

// With M rows: out[k + M q] = sum_l exp(2 pi i l q / 8) exp(2 pi i l k / size) sum_m in[8 m + l] exp(2 pi i m
// k / M).
void PlaneFft::run(float* re, float* im) {
  const Index rows = rows_.size();
  for (Index m = 0; m < rows; ++m)
    buffer_[slots_[m]] = {Floats::Map(re + kLanes * m), Floats::Map(im + kLanes * m)};
  rows_.run(buffer_);
  Meter::add(12 * rows);
  for (Index k = 0; k < rows; k += kLanes) {
    Eigen::Array<float, kLanes, kLanes> parts_re, parts_im;
    for (Index j = 0; j < kLanes; ++j)
      parts_re.col(j) = buffer_[k + j].re, parts_im.col(j) = buffer_[k + j].im;
    parts_re.transposeInPlace(), parts_im.transposeInPlace();
    Lane x[kLanes];
    for (Index l = 0; l < kLanes; ++l) {
      const Floats a = parts_re.col(l), b = parts_im.col(l);
      const Lane& w = twiddles_[k + l];
      x[l] = {a * w.re - b * w.im, a * w.im + b * w.re};
    }
    eight_point(x);
    for (Index q = 0; q < kLanes; ++q) {
      Floats::Map(re + k + rows * q) = x[q].re;
      Floats::Map(im + k + rows * q) = x[q].im;
    }
  }
}

}  // namespace skts
