// How OfdmOperator makes atoms, and multiplies by them.
#include <gnuradio/skts/model/ofdm_operator.h>
#include <gnuradio/skts/numeric/lane_products.h>
#include <gnuradio/skts/numeric/phasor.h>

#include <cstring>

namespace skts {
namespace {

using Single = std::complex<float>;

constexpr Index kFewLanes = 3000;  // of columns, which are then quick to make and stay in the cache
constexpr Index kTableAtoms = 16;  // with fewer, summing across the lanes costs more than a table saves
constexpr Index kMostTableLanes = 128, kRowsAtOnce = 256;  // which bound the work space on the stack

Lanes table_of(const Split& factor) {
  const Index rows = factor.re.rows(), atoms = factor.re.cols(), width = lanes_for(atoms);
  Lanes table(rows * width);
  for (Index b = 0; b < width; ++b) {
    const Index size = std::min(kLanes, atoms - b * kLanes);
    const double *re = &factor.re(0, b * kLanes), *im = &factor.im(0, b * kLanes);
    for (Index c = 0; c < rows; ++c) {
      Lane& lane = table[c * width + b];
      for (Index i = 0; i < size; ++i)
        lane.re[i] = static_cast<float>(re[c + i * rows]), lane.im[i] = static_cast<float>(-im[c + i * rows]);
    }
  }
  return table;
}

// How many of the last positions lie on one even grid, and each one's place on it.
Indices grid_places(const Vec& positions) {
  constexpr double kRounding = 1e-11, kWidest = 4;  // of a step; grid points for each position
  const Index last = positions.size() - 1;
  double step = INFINITY;
  for (Index k = last; k > std::max<Index>(last - kLanes, 0); --k)
    step = std::min(step, positions(k) - positions(k - 1));
  Indices places;
  for (Index k = last; k >= 0 && step > 0 && step < INFINITY; --k) {
    const double place = (positions(last) - positions(k)) / step;
    if (place > kWidest * last || std::abs(place - std::round(place)) > kRounding * (1 + place)) break;
    if (!places.empty() && std::lround(place) <= places.back()) break;
    places.push_back(std::lround(place));
  }
  return places;
}

}  // namespace

Split OfdmOperator::factor(const Vec& positions) const {
  const Index used = distinct(), span = used_.back() - used_.front() + 1;
  Split result{Mat(used, positions.size()), Mat(used, positions.size())};
  const bool dense = 4 * count(runs_) < used;  // copying from a table pays if the runs are long
  Mat all(dense ? span + Phasor::kFine : 0, 2);
  Phasor phasor;
  for (Index k = 0; k < positions.size(); ++k) {
    phasor.reset(-kTau * positions(k) / static_cast<double>(fft_len), used_.front(), used_.back());
    double *re = result.re.col(k).data(), *im = result.im.col(k).data();
    if (dense) phasor.fill(&all(0, 0), &all(0, 1), span);
    for (Index run = 0; dense && run + 1 < count(runs_); ++run) {
      const Index c = runs_[run], size = runs_[run + 1] - c;
      std::copy_n(&all(used_[c] - used_.front(), 0), size, re + c);
      std::copy_n(&all(used_[c] - used_.front(), 1), size, im + c);
    }
    for (Index c = 0; !dense && c < used; ++c) {
      const Complex value = phasor(used_[c]);
      re[c] = value.real();
      im[c] = value.imag();
    }
  }
  return result;
}

Lanes OfdmOperator::columns_of(const Split& factor) const {
  const Index atoms = factor.re.cols(), used = distinct(), own_lanes = first_lane[cycle];
  Lanes columns(atoms * own_lanes);
  std::vector<Single> single(used), gathered(own_lanes * kLanes);
  for (Index k = 0; k < atoms; ++k) {
    const double *re = factor.re.col(k).data(), *im = factor.im.col(k).data();
    auto* parts = reinterpret_cast<float*>(single.data());
    for (Index c = 0; c < used; ++c) {
      parts[2 * c] = static_cast<float>(re[c]);
      parts[2 * c + 1] = static_cast<float>(im[c]);
    }
    // Gathering whole values and splitting them afterwards lets the second loop use vector instructions.
    const int* entry = entry_.data();
    const Single* from = single.data();
    Single* to = gathered.data();
#pragma GCC unroll 8
    for (Index row = 0; row < own_lanes * kLanes; ++row)
      std::memcpy(to + row, from + entry[row], sizeof(*to));
    const auto* values = reinterpret_cast<const float*>(to);
    for (Index t = 0; t < cycle; ++t) {
      Lane* lane = columns.data() + first_lane[t] * atoms + k * lanes(t);
      for (Index b = first_lane[t], end = first_lane[t + 1]; b < end; ++b, ++lane, values += 2 * kLanes) {
        const float* magnitudes = magnitudes_[b].data();
#pragma omp simd
        for (Index i = 0; i < kLanes; ++i) {
          lane->re[i] = values[2 * i] * magnitudes[i];
          lane->im[i] = values[2 * i + 1] * magnitudes[i];
        }
      }
    }
  }
  return columns;
}

Atoms OfdmOperator::atoms(const Vec& positions) const {
  const Index size = positions.size(), in_columns = size * first_lane[cycle];
  const bool tabled =
      size >= kTableAtoms && in_columns > kFewLanes && in_columns > 2 * lanes_for(size) * distinct();
  Meter::add(size * (300 + 3 * distinct()) + (tabled ? 0 : 7 * in_columns));
  Atoms result{positions, {}, {}, factor(positions)};
  (tabled ? result.table : result.columns) = tabled ? table_of(result.factor) : columns_of(result.factor);
  return result;
}

void OfdmOperator::synthesise(const Atoms& atoms, Index t, const Single* gains, Lane* rows) const {
  if (atoms.table.empty()) return Operator::synthesise(atoms, t, gains, rows);
  const Index size = atoms.positions.size(), width = lanes_for(size);
  Lanes across(width);
  split(gains, size, across.data());
  const int* entry = entry_.data() + first_lane[t] * kLanes;
  rows[lanes(t) - 1] = {};
  correlate([=, table = atoms.table.data()](Index n) { return table + entry[n] * width; }, width,
            across.data(), counts[t],
            [=](std::size_t n, Single sum) {
              rows[n / kLanes].re[n % kLanes] = sum.real(), rows[n / kLanes].im[n % kLanes] = sum.imag();
            });
  for (Index b = 0; b < lanes(t); ++b)
    rows[b].re *= magnitudes_[first_lane[t] + b], rows[b].im *= magnitudes_[first_lane[t] + b];
}

void OfdmOperator::analyse(const Atoms& atoms, Index t, const Lane* rows, Single* matched) const {
  if (atoms.table.empty()) return Operator::analyse(atoms, t, rows, matched);
  const Index size = atoms.positions.size(), width = lanes_for(size);
  Lanes work(width + lanes(t));
  Lane* scaled = work.data() + width;
  for (Index b = 0; b < lanes(t); ++b)
    scaled[b] = {rows[b].re * magnitudes_[first_lane[t] + b], rows[b].im * magnitudes_[first_lane[t] + b]};
  std::vector<Single> values(counts[t]);
  interleave(scaled, counts[t], values.data());
  const int* entry = entry_.data() + first_lane[t] * kLanes;
  combine([=, table = atoms.table.data()](Index n) { return table + entry[n] * width; }, width, values.data(),
          counts[t], work.data());
  interleave(work.data(), size, matched);
}

CMat OfdmOperator::all_rows(const Atoms& atoms, Index t) const {
  CMat result(counts[t], atoms.positions.size());
  for (Index k = 0; k < result.cols(); ++k) {
    for (Index n = 0, row = first_lane[t] * kLanes; n < counts[t]; ++n, ++row) {
      result(n, k) = Complex(atoms.factor.re(entry_[row], k), atoms.factor.im(entry_[row], k)) *
                     static_cast<double>(magnitudes_[row / kLanes][row % kLanes]);
    }
  }
  return result;
}

// The derivative of a column is -i frequency times it, so the three sums share one product. They depend only
// on the difference of two delays, so among the points of a grid each difference is summed once.
Grams OfdmOperator::grams(const Atoms& atoms) const {
  const Index size = atoms.positions.size(), used = factor_weights.size();
  Grams result{CMat(size, size), CMat(size, size), CMat(size, size)};
  const double *w0 = factor_weights.data(), *w1 = weights_1_.data(), *w2 = weights_2_.data();
  using Sums = std::array<Complex, 3>;
  const auto sums_of = [&](Index k, Index l) {
    Meter::add(used - 400);
    const double *a = atoms.factor.re.col(k).data(), *b = atoms.factor.im.col(k).data();
    const double *c = atoms.factor.re.col(l).data(), *d = atoms.factor.im.col(l).data();
    double re0 = 0, im0 = 0, re1 = 0, im1 = 0, re2 = 0, im2 = 0;
#pragma omp simd reduction(+ : re0, im0, re1, im1, re2, im2)
    for (Index n = 0; n < used; ++n) {
      const double re = a[n] * c[n] + b[n] * d[n], im = a[n] * d[n] - b[n] * c[n];
      re0 += w0[n] * re;
      im0 += w0[n] * im;
      re1 += w1[n] * re;
      im1 += w1[n] * im;
      re2 += w2[n] * re;
      im2 += w2[n] * im;
    }
    return Sums{Complex(re0, im0), Complex(re1, im1), Complex(re2, im2)};
  };
  const Indices places = grid_places(atoms.positions);  // from the last atom backward
  std::vector<std::optional<Sums>> by_lag(places.empty() ? 1 : places.back() + 1);
  Meter::add(6 * size * size);
  for (Index l = 0; l < size; ++l) {
    const bool on_grid = size - l <= count(places);
    for (Index k = l; k < size; ++k) {
      std::optional<Sums> once;
      auto& sums = on_grid ? by_lag[places[size - 1 - l] - places[size - 1 - k]] : k == l ? by_lag[0] : once;
      if (!sums) sums = sums_of(k, l);
      const auto& [plain, first, second] = *sums;
      result.aa(k, l) = plain;
      result.aa(l, k) = std::conj(plain);
      result.ad(k, l) = Complex(first.imag(), -first.real());
      result.ad(l, k) = Complex(-first.imag(), -first.real());
      result.dd(k, l) = second;
      result.dd(l, k) = std::conj(second);
    }
  }
  return result;
}

}  // namespace skts
