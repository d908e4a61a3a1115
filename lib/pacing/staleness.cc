#include <gnuradio/skts/pacing/staleness.h>
#include <gnuradio/skts/pacing/tuning.h>

namespace skts {
namespace {

double in_new_paths(const Operator& op, const Posterior& p) {
  const Mat snr = ResidualPeriodogram(op, p).snr * (p.model.noise / p.noise_estimate);
  const double rank = snr.cols(), least = kStrayDeviations * std::sqrt(rank) + kStrayMargin;
  const Eigen::ArrayXd excess = snr.rowwise().sum().array() - rank;
  const double step = op.grid.size() > 1 ? (op.grid(1) - op.grid(0)) / op.resolution : 1;
  return step * (excess > least).select(excess, 0).sum();
}

// Noise alone leaves one variance in each mode of each symbol, less the degrees of freedom.
double in_old_paths(const Operator& op, const Posterior& p) {
  const Index strong = std::min((p.snr.array() > 1).count(), kWatchedModes);
  const CMat matched =
      product(op.adjoint(p.geometry->atoms, p.residual), CMat(p.mixing.leftCols(strong).conjugate()));
  double excess = (1 - p.variances.leftCols(strong).array()).sum() - matched.size();
  for (Index m = 0; m < strong; ++m)
    excess += matched.col(m).cwiseAbs2().cwiseQuotient(op.share).sum() * p.precision /
              (p.snr(m) * p.noise_estimate);
  return std::max(excess - kStrayDeviations * std::sqrt(matched.size()), 0.0);
}

// One step of expectation maximisation in a factor on all powers. Fading alone changes it somewhat.
double in_level(const Posterior& p) {
  const double ratio = p.weights.squaredNorm() / (p.dof + kTiny);
  return std::abs(std::log(ratio)) > kLevelDrift ? p.dof * (ratio - 1 - std::log(ratio)) : 0;
}

}  // namespace

Staleness::Staleness(const Problem& problem, const Posterior& posterior)
    : paths(in_new_paths(*problem.op, posterior)),
      dynamics(in_old_paths(*problem.op, posterior)),
      level(in_level(posterior)) {}

}  // namespace skts
