#include <gnuradio/skts/smoother/factorisation.h>

namespace skts {
namespace {

double mean_diagonal(const CMat& gram) {
  return gram.trace().real() / std::max<Index>(gram.rows(), 1) + kTiny;
}

}  // namespace

// By the Marchenko-Pastur law kappa = 1 - load dof(kappa). Newton's method.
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

Eigenmodes::Eigenmodes(const CMat& own_gram, const Vec& root_powers)
    : gram(own_gram / mean_diagonal(own_gram)), profile(root_powers / (root_powers.norm() + kTiny)) {
  eigen(scale_rows(profile, scale_columns(gram, profile)), values, vectors);
  values /= values.sum() + kTiny;
}

bool Eigenmodes::suits(const CMat& other_gram, const Vec& root_powers) const {
  if (root_powers.size() != profile.size()) return false;
  const double norm = root_powers.norm() + kTiny, scale = 1 / mean_diagonal(other_gram);
  return ((root_powers / norm - profile).array().abs() <= kSameGram * profile.array()).all() &&
         ((scale * other_gram - gram).array().abs2() <= tolerance * tolerance).all();
}

SharedGeometry geometry_of(const Operator& op, const Model& model, const SharedGeometry& earlier) {
  const Vec positions = model.atom_positions();
  if (earlier && earlier->atoms.positions.size() == positions.size() && earlier->atoms.positions == positions)
    return earlier;
  return std::make_shared<Geometry>(op, positions);
}

Factorisation::Factorisation(const Problem& problem, const Model& model, SharedGeometry own,
                             const SharedEigenmodes& earlier)
    : geometry(std::move(own)),
      basis(problem.bases.get(model.dynamics.doppler, model.dynamics.decay)),
      levels(problem.levels(model.antennas)),
      root_powers(model.atom_powers().cwiseSqrt()),
      observations(problem.observations()) {
  const CMat& gram = geometry->grams.aa;
  eigenmodes = earlier && earlier->suits(gram, root_powers) ? earlier
                                                            : std::make_shared<Eigenmodes>(gram, root_powers);
  mixing = scale_rows(root_powers, modes());
  snr = eigenmodes->values * (gram.diagonal().real().dot(root_powers.cwiseAbs2()) / model.noise);
  functions = basis->functions.leftCols(basis->rank(snr.sum() * levels.maxCoeff()));
  values = at_levels(basis->values.head(rank()), levels);

  const double load = problem.op->diversity / (observations - count(model.outliers));
  const Eigen::ArrayXXd joint = values * snr.transpose();
  const double kappa = efficiency(joint, load);
  snr *= kappa;
  precision = kappa / model.noise;
  variances = (1 + kappa * joint).inverse();
  Meter::add(30 * variances.size() + 6 * mixing.size());
  dof = variances.size() - variances.sum();
  log_det = (load > 0 ? (kappa - 1 - std::log(kappa)) / load : 0) - log_product(variances);
}

CMat Factorisation::amplified(CMat weights) const {
  if (branches() == 1) return weights;
  return scale_rows(at_levels(Vec::Ones(rank()), levels.cwiseSqrt()), std::move(weights));
}

Mat Factorisation::weight_variances() const {
  return product(variances, Mat(modes().cwiseAbs2().transpose()));
}

}  // namespace skts
