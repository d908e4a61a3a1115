#include <gnuradio/skts/smoother/factorisation.h>

namespace skts {
namespace {

// Gram matrices that spread about their mean act as more noise. By the Marchenko-Pastur law the precision
// falls by the factor kappa = 1 - load dof(kappa), with load = diversity / observations. Newton's method.
double efficiency(const Eigen::ArrayXXd& snr, double load) {
  // A step can overshoot zero, so it is limited. The tolerance is 0.0004 dB of precision.
  constexpr double kSteps = 30, kMostShrinking = 0.2, kRelativeError = 1e-4;
  double kappa = 1;
  for (int i = 0; i < kSteps && load > 0; ++i) {
    const Eigen::ArrayXXd variance = (1 + kappa * snr).inverse();
    const double excess = kappa - 1 + load * kappa * (snr * variance).sum();
    const double slope = 1 + load * (snr * variance.square()).sum();
    const double last = std::exchange(kappa, std::max(kappa - excess / slope, kMostShrinking * kappa));
    if (std::abs(kappa - last) < kRelativeError * last) break;
  }
  return kappa;
}

}  // namespace

SharedGeometry geometry_of(const Operator& op, const Model& model, const SharedGeometry& earlier) {
  const Vec positions = model.atom_positions();
  if (earlier && earlier->atoms.positions.size() == positions.size() && earlier->atoms.positions == positions)
    return earlier;
  return std::make_shared<Geometry>(op, positions);
}

Factorisation::Factorisation(const Operator& op, TimeBases& bases, const Model& model, SharedGeometry own,
                             const Factorisation* earlier)
    : geometry(std::move(own)),
      basis(bases.get(model.dynamics.doppler, model.dynamics.decay)),
      root_powers(model.atom_powers().cwiseSqrt()) {
  if (earlier && earlier->geometry == geometry && earlier->root_powers == root_powers) {
    modes = earlier->modes;
    snr = earlier->snr / earlier->precision;
  } else {
    eigen(scale_rows(root_powers, scale_columns(geometry->grams.aa, root_powers)), snr, modes);
  }
  mixing = scale_rows(root_powers, modes);
  snr /= model.noise;
  const Index rank = basis->rank(snr.sum());
  functions = basis->functions.leftCols(rank);
  values = basis->values.head(rank);

  const double load = op.diversity / (op.observations - count(model.outliers));
  const Eigen::ArrayXXd joint = values * snr.transpose();
  const double kappa = efficiency(joint, load);
  snr *= kappa;
  precision = kappa / model.noise;
  variances = (1 + kappa * joint).inverse();
  dof = variances.size() - variances.sum();
  log_det = (load > 0 ? (kappa - 1 - std::log(kappa)) / load : 0) - log_product(variances);
}

Mat Factorisation::weight_variances() const { return product(variances, Mat(modes.cwiseAbs2().transpose())); }

}  // namespace skts
