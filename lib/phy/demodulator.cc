#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/phy/demodulator.h>

namespace skts::phy {
namespace {

// Four samples of each of eight symbols, which Eigen transposes in registers.
using Tile = Eigen::Array<float, kLanes, kLanes>;
constexpr Index kTileLen = kLanes / 2;
// Eight longer symbols would not fit the first-level cache.
constexpr Index kLongestInLanes = 256;

Index convolution_len(Index size) {
  if ((size & (size - 1)) == 0) return size;
  Index length = 4;
  while (length < 2 * size - 1) length *= 2;
  return length;
}

}  // namespace

// With c[n] = exp(i pi n^2 / size), out[n] = c[n] sum_k (in[k] c[k]) conj(c[n - k]).
LaneDft::LaneDft(Index size) : fft_(convolution_len(size)), slots_(size) {
  const Index length = fft_.size();
  for (Index k = 0; k < size; ++k) slots_[k] = length == size ? fft_.slot(k) : k;
  if (length == size) return;
  Lanes kernel(length);
  for (Index n = 0; n < size; ++n) {
    chirp_.emplace_back(cis(kPi * static_cast<double>(n * n % (2 * size)) / static_cast<double>(size)));
    const Complex value = Complex(std::conj(chirp_[n])) / static_cast<double>(length);
    for (const Index k : {n, -n}) put(kernel, kLanes * fft_.slot(k), value);
  }
  fft_.run(kernel);
  for (Index k = 0; k < length; ++k) chirp_spectrum_.emplace_back(at(kernel, kLanes * k));
}

void LaneDft::run(Lanes& buffer) const {
  if (chirp_.empty()) return fft_.run(buffer);
  Lanes spectrum(fft_.size()), convolved(fft_.size());
  for (Index k = 0; k < count(chirp_); ++k) spectrum[fft_.slot(k)] = turn(buffer[k], chirp_[k]);
  fft_.run(spectrum);
  for (Index k = 0; k < fft_.size(); ++k) convolved[fft_.slot(-k)] = turn(spectrum[k], chirp_spectrum_[k]);
  fft_.run(convolved);
  for (Index n = 0; n < count(chirp_); ++n) buffer[n] = turn(convolved[n], chirp_[n]);
}

Demodulator::Demodulator(Index fft_len, Index cp_len)
    : fft_len_(fft_len), cp_len_(cp_len), dft_(fft_len), buffer_(fft_len), symbol_(fft_len) {
  if (fft_len >= PlaneFft::kShortest && convolution_len(fft_len) == fft_len) single_.emplace(fft_len);
}

void Demodulator::run(const Sample* samples, Sample dc, double cfo_bins, Index symbols, Sample* grid) const {
  const double size = static_cast<double>(fft_len_), angle = -kTau * cfo_bins / size;
  // The second term moves DC to the middle of the vector.
  std::vector<Sample> turns(fft_len_), phases(symbols);
  Phasor(angle + kTau * static_cast<double>(fft_len_ / 2) / size, 0, fft_len_).fill(turns.data(), fft_len_);
  Phasor(angle * static_cast<double>(symbol_len()), 0, symbols).fill(phases.data(), symbols);
  for (Sample& phase : phases) phase *= static_cast<float>(1 / std::sqrt(size));
  for (Index first = 0, rows; first < symbols; first += rows) {
    rows = std::min(kLanes, symbols - first);
    const Sample* window = samples + first * symbol_len();
    if (single_ && (2 * rows <= kLanes || fft_len_ > kLongestInLanes)) {
      run_one(window, dc, turns.data(), phases[first], grid + first * fft_len_);
      rows = 1;
    } else {
      run_lanes(window, dc, turns.data(), &phases[first], rows, grid + first * fft_len_);
    }
  }
}

void Demodulator::inverse_dft(Planes& values) const {
  if (single_) return single_->inverse(values);
  for (Index k = 0; k < fft_len_; ++k)
    buffer_[dft_.slot(k)] = {Floats::Constant(values.re[k]), Floats::Constant(values.im[k])};
  dft_.run(buffer_);
  for (Index n = 0; n < fft_len_; ++n) values.set(n, at(buffer_, kLanes * n));
}

void Demodulator::run_one(const Sample* samples, Sample dc, const Sample* turns, Sample phase,
                          Sample* grid) const {
  const float *x = reinterpret_cast<const float*>(samples), *w = reinterpret_cast<const float*>(turns);
  float *re = symbol_.re.data(), *im = symbol_.im.data(), *out = reinterpret_cast<float*>(grid);
  const float dc_re = dc.real(), dc_im = dc.imag(), phase_re = phase.real(), phase_im = phase.imag();
#pragma omp simd
  for (Index n = 0; n < fft_len_; ++n) {
    const float a = x[2 * n] - dc_re, b = x[2 * n + 1] - dc_im;
    re[n] = a * w[2 * n] - b * w[2 * n + 1];
    im[n] = a * w[2 * n + 1] + b * w[2 * n];
  }
  single_->forward(symbol_);
#pragma omp simd
  for (Index k = 0; k < fft_len_; ++k) {
    out[2 * k] = re[k] * phase_re - im[k] * phase_im;
    out[2 * k + 1] = re[k] * phase_im + im[k] * phase_re;
  }
}

void Demodulator::run_lanes(const Sample* samples, Sample dc, const Sample* turns, const Sample* phases,
                            Index rows, Sample* grid) const {
  const Sample* windows[kLanes];
  Lane starts;
  for (Index row = 0; row < kLanes; ++row) windows[row] = samples + std::min(row, rows - 1) * symbol_len();
  for (Index row = 0; row < rows; ++row)
    starts.re[row] = phases[row].real(), starts.im[row] = phases[row].imag();
  // The forward transform is the inverse one with real and imaginary parts swapped, before and after.
  const auto enter = [&](Index n, const Floats& re, const Floats& im) {
    const Lane x{re - dc.real(), im - dc.imag()}, w = turn(starts, turns[n]);
    buffer_[dft_.slot(n)] = {x.re * w.im + x.im * w.re, x.re * w.re - x.im * w.im};
  };
  for (Index n = 0; n < fft_len_; n += kTileLen) {
    const Index at = std::min(n, fft_len_ - kTileLen);  // The last tile may overlap the one before.
    Tile tile;
    for (Index row = 0; row < kLanes; ++row) {
      tile.col(row) = Eigen::Map<const Floats>(reinterpret_cast<const float*>(windows[row] + at));
    }
    tile.transposeInPlace();
    for (Index j = 0; j < kTileLen; ++j) enter(at + j, tile.col(2 * j), tile.col(2 * j + 1));
  }
  dft_.run(buffer_);
  for (Index k = 0; k < fft_len_; k += kTileLen) {
    const Index at = std::min(k, fft_len_ - kTileLen);
    Tile tile;
    for (Index j = 0; j < kTileLen; ++j) {
      tile.col(2 * j) = buffer_[at + j].im;
      tile.col(2 * j + 1) = buffer_[at + j].re;
    }
    tile.transposeInPlace();
    for (Index row = 0; row < rows; ++row) {
      Eigen::Map<Floats>(reinterpret_cast<float*>(grid + row * fft_len_ + at)) = tile.col(row);
    }
  }
}

}  // namespace skts::phy
