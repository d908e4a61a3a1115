#include <gnuradio/skts/model/sc_operator.h>

namespace skts {

ScOperator::ScOperator(CVec training, Index taps, Vec pulse, double oversampling)
    : training_(std::move(training)), taps_(taps), pulse_(std::move(pulse)), oversampling_(oversampling) {
  const Index length = training_.size() - taps + 1;
  lay_out(Indices(length, 1));
  share.setConstant(length, 1 / static_cast<double>(length));
  factor_weights.setOnes(length);
  high = static_cast<double>(taps - 1);
  resolution = pulse_.size() ? 1 : 0;
  Vec tap_energy(taps);
  for (Index l = 0; l < taps; ++l) tap_energy(l) = training_.segment(taps - 1 - l, length).squaredNorm();
  if (continuous()) {
    grid = Vec::LinSpaced(2 * taps - 1, 0, high);
    grid_responses_ = pulse_taps(grid, taps, pulse_, oversampling).transpose();
    grid_energy = product(Mat(grid_responses_.cwiseAbs2()), Mat(tap_energy));
  } else {
    grid = ramp(taps);
    grid_energy = tap_energy;
  }
}

Mat pulse_taps(const Vec& positions, Index taps, const Vec& pulse, double oversampling, bool derivative) {
  Mat result = Mat::Zero(taps, positions.size());
  const auto sample = [&](Index i) { return i >= 0 && i < pulse.size() ? pulse(i) : 0.0; };
  for (Index k = 0; k < positions.size(); ++k) {
    if (pulse.size() == 0) {
      result(static_cast<Index>(positions(k)), k) = 1;
      continue;
    }
    for (Index l = 0; l < taps; ++l) {  // Catmull-Rom interpolation of the pulse
      const double place = (static_cast<double>(l) - positions(k)) * oversampling + 0.5 * (pulse.size() - 1);
      const auto i = static_cast<Index>(std::floor(place));
      const double x = place - static_cast<double>(i);
      const double p0 = sample(i - 1), p1 = sample(i), p2 = sample(i + 1), p3 = sample(i + 2);
      const double a = 0.5 * (p2 - p0), c = 0.5 * (p3 - p0) + 1.5 * (p1 - p2), b = p2 - p1 - a - c;
      result(l, k) =
          derivative ? -oversampling * (a + x * (2 * b + 3 * c * x)) : p1 + x * (a + x * (b + c * x));
    }
  }
  return result;
}

Atoms ScOperator::filtered(const Vec& positions, bool derivative) const {
  const Mat taps = pulse_taps(positions, taps_, pulse_, oversampling_, derivative);
  CMat columns = CMat::Zero(symbols(), positions.size());
  for (Index k = 0; k < positions.size(); ++k) {
    for (Index l = 0; l < taps_; ++l) {
      if (taps(l, k) != 0) columns.col(k) += taps(l, k) * training_.segment(taps_ - 1 - l, symbols());
    }
  }
  return from_columns(positions, columns);
}

Atoms ScOperator::atoms(const Vec& positions) const { return filtered(positions, false); }

Grams ScOperator::grams(const Atoms& atoms) const {
  if (!continuous()) return Operator::grams(atoms);
  const Atoms derivatives = filtered(atoms.positions, true);
  return {gram(atoms, atoms), gram(atoms, derivatives), gram(derivatives, derivatives)};
}

CMat ScOperator::slopes(const Atoms& atoms, const Lanes& rows) const {
  return adjoint(filtered(atoms.positions, true), rows);
}

Scan ScOperator::scan(const Lanes& rows, const CMat& filters) const {
  CMat matched(taps_, symbols());
  for (Index t = 0; t < symbols(); ++t) {
    matched.col(t) = training_.segment(t, taps_).reverse().conjugate() * at(rows, t * kLanes);
  }
  CMat result = product(matched, filters);
  if (continuous()) result = product(grid_responses_, result);
  return {result.real().cast<float>(), result.imag().cast<float>()};
}

}  // namespace skts
