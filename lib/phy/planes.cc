#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/phy/planes.h>

namespace skts::phy {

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
  for (Index k = 0; k < rows; k += kLanes) {
    const Lane* in = &buffer_[k];
    for (Index l = 0; l < kLanes; ++l) {
      Lane x;
      for (Index j = 0; j < kLanes; ++j) x.re[j] = in[j].re[l], x.im[j] = in[j].im[l];
      const Lane& w = twiddles_[k + l];
      const Index reversed = (l & 1) << 2 | (l & 2) | l >> 2;
      tile_[reversed] = {x.re * w.re - x.im * w.im, x.re * w.im + x.im * w.re};
    }
    across_.run(tile_);
    for (Index q = 0; q < kLanes; ++q) {
      Floats::Map(re + k + rows * q) = tile_[q].re;
      Floats::Map(im + k + rows * q) = tile_[q].im;
    }
  }
}

}  // namespace skts::phy
