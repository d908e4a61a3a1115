#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/phy/demodulator.h>

namespace skts::phy {
namespace {

// Four samples of each of eight symbols, which Eigen transposes in registers.
using Tile = Eigen::Array<float, kLanes, kLanes>;
constexpr Index kTileLen = kLanes / 2;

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

void Demodulator::run(const Sample* samples, Sample dc, double cfo_bins, Index symbols, Sample* grid) const {
  const double size = static_cast<double>(fft_len_), angle = -kTau * cfo_bins / size;
  // The second term moves DC to the middle of the vector.
  std::vector<Sample> turns(fft_len_);
  Phasor(angle + kTau * static_cast<double>(fft_len_ / 2) / size, 0, fft_len_).fill(turns.data(), fft_len_);
  Lanes buffer(fft_len_);
  for (Index first = 0; first < symbols; first += kLanes) {
    const Index rows = std::min(kLanes, symbols - first);
    const Sample* windows[kLanes];
    for (Index row = 0; row < kLanes; ++row)
      windows[row] = samples + (first + std::min(row, rows - 1)) * symbol_len();
    Lane phases;
    for (Index row = 0; row < rows; ++row) {
      const Complex phase = cis(angle * static_cast<double>((first + row) * symbol_len())) / std::sqrt(size);
      phases.re[row] = static_cast<float>(phase.real());
      phases.im[row] = static_cast<float>(phase.imag());
    }
    // The forward transform is the inverse one with real and imaginary parts swapped, before and after.
    const auto enter = [&](Index n, const Floats& re, const Floats& im) {
      const Lane x{re - dc.real(), im - dc.imag()}, w = turn(phases, turns[n]);
      buffer[dft_.slot(n)] = {x.re * w.im + x.im * w.re, x.re * w.re - x.im * w.im};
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
    dft_.run(buffer);
    for (Index k = 0; k < fft_len_; k += kTileLen) {
      const Index at = std::min(k, fft_len_ - kTileLen);
      Tile tile;
      for (Index j = 0; j < kTileLen; ++j) {
        tile.col(2 * j) = buffer[at + j].im;
        tile.col(2 * j + 1) = buffer[at + j].re;
      }
      tile.transposeInPlace();
      for (Index row = 0; row < rows; ++row) {
        Eigen::Map<Floats>(reinterpret_cast<float*>(grid + (first + row) * fft_len_ + at)) = tile.col(row);
      }
    }
  }
}

}  // namespace skts::phy
