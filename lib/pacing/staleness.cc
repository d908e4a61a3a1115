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
  const Index strong = std::min(p.modes_above(1), kWatchedModes);
  const CMat matched =
      product(op.adjoint(p.geometry->atoms, p.residual), CMat(p.mixing.leftCols(strong).conjugate()));
  double excess = (1 - p.variances.leftCols(strong).array()).sum() - matched.size();
  const Vec shares = at_levels(op.share, Vec::Ones(p.branches()));
  for (Index m = 0; m < strong; ++m)
    excess +=
        matched.col(m).cwiseAbs2().cwiseQuotient(shares).sum() * p.precision / (p.snr(m) * p.noise_estimate);
  return std::max(excess - kStrayDeviations * std::sqrt(matched.size()), 0.0);
}

// What another prior power would gain for each group of weights that has this energy and these degrees of
// freedom. Fading alone changes the energy somewhat.
double in_groups(const Vec& energies, const Vec& dofs) {
  double gain = 0;
  for (Index j = 0; j < dofs.size(); ++j) {
    const double ratio = (energies(j) + kTiny) / (dofs(j) + kTiny);
    if (std::abs(std::log(ratio)) > kLevelDrift) gain += dofs(j) * (ratio - 1 - std::log(ratio));
  }
  return gain;
}

// Atom by atom, as when a path has gone, or by time function, as when the fading has slowed.
double in_levels(const Posterior& p) {
  const Mat energies = p.weights.cwiseAbs2(), dofs = 1 - p.weight_variances().array();
  return std::max(in_groups(energies.colwise().sum(), dofs.colwise().sum()),
                  in_groups(side_by_side(energies, p.rank()).rowwise().sum(),
                            side_by_side(dofs, p.rank()).rowwise().sum()));
}

}  // namespace

Staleness::Staleness(const Problem& problem, const Posterior& posterior)
    : paths(in_new_paths(*problem.op, posterior)),
      dynamics(in_old_paths(*problem.op, posterior)),
      level(in_levels(posterior)) {}

}  // namespace skts
