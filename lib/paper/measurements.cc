#include <gnuradio/skts/paper/measurements.h>

#include <algorithm>
#include <cmath>

namespace skts::paper {
namespace {

bool all_real(const Complex* values, Index size) {
  return std::all_of(values, values + size, [](const Complex& value) { return value.imag() == 0; });
}

}  // namespace

Measurements::Measurements(const Complex* y, const std::vector<Index>& rows, Index taps, bool real)
    : y_(y), starts_(rows.size() + 1), taps_(taps), real_(real) {
  std::partial_sum(rows.begin(), rows.end(), starts_.begin() + 1);
}

void Measurements::load(Index t, const Support& taps, CMat& adjoint, CMat& y) const {
  adjoint.resize(count(taps), rows(t));
  y.resize(rows(t), 1);
  for (Index n = 0; n < rows(t); ++n) {
    conjugate_row(t, n, taps, adjoint.data() + n * count(taps));
    y(n, 0) = y_[start(t) + n];
  }
}

void Measurements::load(Index t, const Support& taps, Mat& adjoint, Mat& y) const {
  adjoint.resize(count(taps), rows(t));
  y.resize(rows(t), 2);
  Eigen::VectorXcd row(count(taps));
  for (Index n = 0; n < rows(t); ++n) {
    conjugate_row(t, n, taps, row.data());
    adjoint.col(n) = row.real();
    y(n, 0) = y_[start(t) + n].real();
    y(n, 1) = y_[start(t) + n].imag();
  }
}

DenseMeasurements::DenseMeasurements(const Complex* y, const Complex* matrices, Index snapshots, Index rows,
                                     Index taps, bool fixed)
    : Measurements(y, std::vector<Index>(snapshots, rows), taps,
                   all_real(matrices, (fixed ? 1 : snapshots) * rows * taps)),
      matrices_(matrices),
      fixed_(fixed) {}

void DenseMeasurements::conjugate_row(Index t, Index n, const Support& chosen, Complex* out) const {
  const Complex* row = matrices_ + ((fixed_ ? 0 : start(t)) + n) * taps();
  for (Index tap : chosen) *out++ = std::conj(row[tap]);
}

OfdmMeasurements::OfdmMeasurements(const Complex* y, const Complex* pilots, const std::int64_t* carriers,
                                   const std::vector<Index>& rows, Index fft_len, Index first_delay,
                                   Index taps)
    : Measurements(y, rows, taps, false),
      pilots_(pilots),
      carriers_(carriers),
      first_delay_(first_delay),
      roots_(fft_len) {
  for (Index k = 0; k < fft_len; ++k) roots_[k] = std::polar(1.0, 2 * M_PI * k / fft_len);
}

void OfdmMeasurements::conjugate_row(Index t, Index n, const Support& chosen, Complex* out) const {
  const Complex pilot = std::conj(pilots_[start(t) + n]);
  const std::int64_t carrier = carriers_[start(t) + n] % count(roots_);
  for (Index tap : chosen) {
    const std::int64_t turn = carrier * (first_delay_ + tap) % count(roots_);
    *out++ = pilot * roots_[turn < 0 ? turn + count(roots_) : turn];
  }
}

TrainingMeasurements::TrainingMeasurements(const Complex* y, const Complex* training, Index snapshots,
                                           Index taps)
    : Measurements(y, std::vector<Index>(snapshots, 1), taps, all_real(training, snapshots + taps - 1)),
      training_(training) {}

void TrainingMeasurements::conjugate_row(Index t, Index, const Support& chosen, Complex* out) const {
  for (Index tap : chosen) *out++ = std::conj(training_[t + taps() - 1 - tap]);
}

}  // namespace skts::paper
