// The phase that all paths share, as a random walk.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// Row t becomes the sum of the rows after it: from phases to their increments.
Mat sum_after(const Mat& rows) {
  Mat sums = rows.bottomRows(rows.rows() - 1);
  for (Index t = sums.rows() - 2; t >= 0; --t) sums.row(t) += sums.row(t + 1);
  return sums;
}

Vec accumulate(const Vec& steps) {
  Vec sums = Vec::Zero(steps.size() + 1);
  for (Index t = 0; t < steps.size(); ++t) sums(t + 1) = sums(t) + steps(t);
  return sums;
}

}  // namespace

Vec lag_one_phases(const ModeSeries& modes, const Vec& times, double cfo) {
  const CMat series = rotate(-kTau * cfo * times, modes.series).transpose();
  Vec steps(times.size() - 1);
  for (Index t = 0; t < steps.size(); ++t) steps(t) = std::arg(series.col(t).dot(series.col(t + 1)));
  return accumulate(steps);
}

// The increments over the roots of their gaps are white, with the variance v. Along the eigenvectors of the
// evidence's curvature in them, with eigenvalues `bends`, they are independent. So v gains
//   sum (v pull^2 / (1 + v bends) - log(1 + v bends)) / 2, and the increments are v pull / (1 + v bends).
CommonPhaseError fit_phase_error(const ModeSeries& modes, const SeriesScore& score, const Vec& times,
                                 double& cfo, CommonPhaseError error) {
  if (error.phases.size() == 0) error.phases.setZero(times.size());
  const Vec gaps = differences(times), root = gaps.cwiseSqrt();
  for (Index iteration = 0; iteration < kPhaseSteps; ++iteration) {
    const CMat series = rotate(-common_phases(cfo, error, times), modes.series);  // (T, modes)
    const CMat fitted =
        product(score.functions, CMat(product(score.transposed, series).cwiseProduct(score.weights)));
    Vec gradient = Vec::Zero(times.size());
    Mat curvature = -2 * absorbed(score.functions, score.weights, scale_rows(modes.share, fitted));  // (T, T)
    for (Index m = 0; m < series.cols(); ++m) {
      for (Index t = 0; t < times.size(); ++t) {
        gradient(t) += 2 * std::imag(std::conj(fitted(t, m)) * series(t, m));
        curvature(t, t) += 2 * modes.share(t) * std::norm(fitted(t, m));
      }
    }
    Vec bends;
    Mat axes;
    eigen(Mat(root.asDiagonal() * sum_after(sum_after(curvature).transpose()) * root.asDiagonal()), bends,
          axes);
    const Vec now = inner(axes, Mat(differences(error.phases).cwiseQuotient(root)));
    const Vec pull = inner(axes, Mat(root.asDiagonal() * sum_after(gradient))) + bends.cwiseProduct(now);
    double best = 0;
    Vec spread, next;
    for (double v = kMostPhaseVariance / gaps.minCoeff(); v * bends(0) > kLeastPhaseSnr;
         v /= 1 + kPhaseVarianceStep) {
      const Vec own_spread = 1 + v * bends.array(), increments = v * pull.cwiseQuotient(own_spread);
      const double gain = 0.5 * (increments.dot(pull) - log_product(own_spread));
      if (gain > best)
        std::tie(best, error.variance, spread, next) = std::tie(gain, v, own_spread, increments);
    }
    if (best < kPhaseErrorPrice) return {};

    Vec steps = root.asDiagonal() * product(axes, Mat(next));
    const double slope = steps.sum() / gaps.sum();
    steps -= slope * gaps;
    cfo += slope / kTau;
    error.phases = accumulate(steps);
    error.dof = spread.size() - spread.cwiseInverse().sum();
    error.cost = 0.5 * (steps.cwiseQuotient(root).squaredNorm() / error.variance + log_product(spread));
    if (bends.dot((next - now).cwiseAbs2()) < kPhaseTolerance) break;
  }
  return error;
}

}  // namespace skts
