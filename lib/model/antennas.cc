#include <gnuradio/skts/model/antennas.h>
#include <gnuradio/skts/numeric/lane_products.h>

namespace skts {

Lanes Antennas::form_beams(Lanes rows) const {
  if (correlated()) return mix(rows, scale_rows(or_ones(scales, beams.rows()), beams));
  for (Index a = 0, lane = 0; a < scales.size(); ++a) {
    const auto scale = static_cast<float>(scales(a));
    for (const Index end = lane + count(rows) / scales.size(); lane < end; ++lane)
      rows[lane].re *= scale, rows[lane].im *= scale;
  }
  return rows;
}

Lanes mix(const Lanes& rows, const CMat& matrix) {
  constexpr Index kPiece = 16;  // lanes of each antenna, which stay in the cache for all columns
  const Index size = matrix.rows(), lanes = count(rows) / size;
  Meter::add(2 * size * count(rows));
  const Eigen::MatrixXcf single = matrix.cast<std::complex<float>>();
  Lanes result(rows.size());
  for (Index first = 0; first < lanes; first += kPiece) {
    for (Index b = 0; b < size; ++b) {
      combine([=, from = rows.data() + first](Index a) { return from + a * lanes; },
              std::min(kPiece, lanes - first), &single(0, b), size, result.data() + b * lanes + first);
    }
  }
  return result;
}

CMat each_branch(const Mat& left, CMat stacked) {
  const Index branches = stacked.rows() / left.cols(), width = stacked.cols();
  CMat result = product(left, side_by_side(std::move(stacked), left.cols()));
  result.resize(left.rows() * branches, width);
  return result;
}

Vec at_levels(const Vec& values, const Vec& levels) {
  Vec result(values.size() * levels.size());
  for (Index l = 0; l < levels.size(); ++l)
    result.segment(l * values.size(), values.size()) = levels(l) * values;
  return result;
}

}  // namespace skts
