// How OfdmOperator makes atoms, and multiplies by them.
#include <gnuradio/skts/model/ofdm_operator.h>
#include <gnuradio/skts/numeric/lane_products.h>

namespace skts {
namespace {

using Single = std::complex<float>;

constexpr Index kFewLanes = 3000;  // of columns, which are then quick to make and stay in the cache
constexpr Index kTableAtoms = 16;  // with fewer, summing across the lanes costs more than a table saves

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

// The columns grow a symbol at a time, so that each is filled while its zeros are in the cache.
Lanes OfdmOperator::columns_of(const Lanes& table, Index atoms) const {
  const Index width = lanes_for(atoms);
  Lanes columns;
  columns.reserve(atoms * first_lane[cycle]);
  for (Index t = 0; t < cycle; ++t) {
    columns.resize(atoms * first_lane[t + 1]);
    Lane* lane = columns.data() + atoms * first_lane[t];
    for (Index b = first_lane[t]; b < first_lane[t + 1]; ++b, ++lane) {
      const Lane* rows[kLanes];
      for (Index i = 0; i < kLanes; ++i) rows[i] = table.data() + entry_[b * kLanes + i] * width;
      transpose_conjugate(rows, atoms, magnitudes_[b], lane, lanes(t));
    }
  }
  return columns;
}

Atoms OfdmOperator::atoms(const Vec& positions) const {
  const Index size = positions.size(), in_columns = size * first_lane[cycle];
  const Index in_table = lanes_for(size) * distinct();
  const bool tabled = size >= kTableAtoms && in_columns > kFewLanes && in_columns > 2 * in_table;
  Meter::add(400 * size + 4 * in_table + (tabled ? 0 : 4 * in_columns));
  Atoms result{positions, {}, {}, blocks_.factor(positions)};
  result.table = blocks_.table(result.factor);
  if (!tabled) result.columns = columns_of(std::exchange(result.table, {}), size);
  return result;
}

Atoms OfdmOperator::mixtures(const Atoms& atoms, const Eigen::Ref<const Eigen::MatrixXcf>& adjoint) const {
  if (atoms.table.empty()) return {};
  return {Vec::Zero(adjoint.rows()), {}, blocks_.table(atoms.factor, adjoint), {}};
}

Split OfdmOperator::whole_factor(const Atoms& atoms) const {
  Split result{Mat(distinct(), atoms.positions.size()), Mat(distinct(), atoms.positions.size())};
  Meter::add(2 * result.re.size());
  for (Index k = 0; k < result.re.cols(); ++k) {
    for (Index c = 0; c < distinct(); ++c) {
      const Complex value = blocks_.phasor(atoms.factor, c, k);
      result.re(c, k) = value.real(), result.im(c, k) = value.imag();
    }
  }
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

void OfdmOperator::round_trip(const Atoms& atoms, Index t, Single* gains, Lanes& work) const {
  if (atoms.table.empty()) return Operator::round_trip(atoms, t, gains, work);
  const Index size = atoms.positions.size(), width = lanes_for(size);
  work.resize(std::max(count(work), 2 * width));
  work[width - 1] = {};
  split(gains, size, work.data());
  const int* entry = entry_.data() + first_lane[t] * kLanes;
  project([=, table = atoms.table.data()](Index n) { return table + entry[n] * width; }, width, work.data(),
          counts[t], [by = magnitudes_[first_lane[t]].data()](Index n) { return by[n] * by[n]; },
          work.data() + width);
  interleave(work.data() + width, size, gains);
}

CMat OfdmOperator::all_rows(const Atoms& atoms, Index t) const {
  CMat result(counts[t], atoms.positions.size());
  for (Index k = 0; k < result.cols(); ++k) {
    for (Index n = 0, row = first_lane[t] * kLanes; n < counts[t]; ++n, ++row) {
      result(n, k) = blocks_.phasor(atoms.factor, entry_[row], k) *
                     static_cast<double>(magnitudes_[row / kLanes][row % kLanes]);
    }
  }
  return result;
}

CMat OfdmOperator::gram(const Atoms& left, const Atoms& right) const {
  CMat result(left.positions.size(), right.positions.size());
  const bool same = &left == &right;
  CarrierBlocks::Pairs pairs;
  pairs.reserve(result.size());
  for (Index l = 0; l < result.cols(); ++l) {
    for (Index k = same ? l : 0; k < result.rows(); ++k) pairs.emplace_back(k, l);
  }
  const CMat sums = blocks_.sums(left.factor, right.factor, pairs, 1);
  for (Index p = 0; p < count(pairs); ++p) result(pairs[p].first, pairs[p].second) = sums(p);
  if (same) Kernels<Complex>::mirror(result);
  return result;
}

// The derivative of a column is -i frequency times it, so the three sums share one product. They depend only
// on the difference of two delays, so among the points of a grid each difference is summed once.
Grams OfdmOperator::grams(const Atoms& atoms) const {
  const Index size = atoms.positions.size();
  const Indices places = grid_places(atoms.positions);  // from the last atom backward
  Indices by_lag(places.empty() ? 1 : places.back() + 1, -1), pair_of(size * size);
  CarrierBlocks::Pairs pairs;
  Meter::add(6 * size * size);
  for (Index l = 0; l < size; ++l) {
    const bool on_grid = size - l <= count(places);
    for (Index k = l; k < size; ++k) {
      Index once = -1;
      Index& pair = on_grid ? by_lag[places[size - 1 - l] - places[size - 1 - k]] : k == l ? by_lag[0] : once;
      if (pair < 0) pair = count(pairs), pairs.emplace_back(k, l);
      pair_of[k + l * size] = pair_of[l + k * size] = pair;
    }
  }
  const CMat sums = blocks_.sums(atoms.factor, atoms.factor, pairs, 3);
  Grams result{CMat(size, size), CMat(size, size), CMat(size, size)};
  for (Index l = 0, n = 0; l < size; ++l) {
    for (Index k = 0; k < size; ++k, ++n) {
      const Complex* own = &sums(0, pair_of[n]);
      const double sign = k < l ? -1 : 1;  // the upper triangle has the conjugate sums
      result.aa(n) = {own[0].real(), sign * own[0].imag()};
      result.ad(n) = {sign * own[1].imag(), -own[1].real()};
      result.dd(n) = {own[2].real(), sign * own[2].imag()};
    }
  }
  return result;
}

}  // namespace skts
