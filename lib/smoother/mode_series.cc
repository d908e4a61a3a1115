#include <gnuradio/skts/smoother/mode_series.h>

namespace skts {

// series(:, m) = share sqrt(snr) fitted + A^H residual / (noise sqrt(snr)), all of mode m.
ModeSeries::ModeSeries(const Problem& problem, const Posterior& p) : share(problem.op->share) {
  const Index strong = std::clamp<Index>(p.modes_above(1), 1, kMaxSeriesModes);
  snr = p.snr.head(strong).cwiseMax(kNoiseFloor);
  const Vec root = snr.cwiseSqrt();
  const CMat modes = scale_columns(p.modes().leftCols(strong).conjugate(), root);
  const CMat mixing =
      scale_columns(p.mixing.leftCols(strong).conjugate(), Vec((p.model.noise * root).cwiseInverse()));
  const auto spread = [&](CMat stacked) { return side_by_side(std::move(stacked), share.size()); };
  series = scale_rows(share, spread(p.over_time(product(p.weights, modes))));
  series += spread(product(problem.op->adjoint(p.geometry->atoms, p.residual), mixing));
  if (p.branches() > 1) {
    snr = at_levels(p.levels, snr).cwiseMax(kNoiseFloor);
    Indices kept = descending(snr);
    kept.resize(std::max(strong, std::min(snr.size(), kSeriesEntries / share.size())));
    snr = gather(snr, kept), series = columns(series, kept);
  }
  series = rotate(p.phases(problem.times()), series);
}

SeriesScore::SeriesScore(const ModeSeries& modes, const TimeBasis& basis) : modes_(modes) {
  const Index rank = basis.rank(modes.snr.sum());
  functions = basis.functions.leftCols(rank);
  transposed = functions.transpose();
  const Eigen::ArrayXXd spread = 1 + (basis.values.head(rank) * modes.snr.transpose()).array();
  weights = spread.inverse().matrix() * modes.snr.asDiagonal();
  log_det_ = log_product(spread);
}

double SeriesScore::operator()(const Vec& phases) const {
  Meter::add(50 * phases.size() + 2 * modes_.series.size());
  return product(transposed, rotate(-phases, modes_.series)).cwiseAbs2().cwiseProduct(weights).sum() -
         log_det_;
}

Mat absorbed(const Mat& functions, const Mat& weights, const CMat& b) {
  const Index rank = functions.cols();
  Mat total = Mat::Zero(b.rows(), b.rows());
  Mat parts(b.rows(), 2 * rank);
  for (Index m = 0; m < b.cols(); ++m) {
    for (Index i = 0; i < rank; ++i) {
      parts.col(i) = std::sqrt(weights(i, m)) * b.col(m).real().cwiseProduct(functions.col(i));
      parts.col(rank + i) = std::sqrt(weights(i, m)) * b.col(m).imag().cwiseProduct(functions.col(i));
    }
    Kernels<double>::add_abh(total, 1, parts, parts, true);
  }
  Kernels<double>::mirror(total);
  return total;
}

}  // namespace skts
