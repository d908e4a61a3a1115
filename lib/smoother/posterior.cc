#include <gnuradio/skts/smoother/posterior.h>

namespace skts {
namespace {

void clear(Lanes& rows, const Indices& outliers) {
  for (const Index row : outliers) put(rows, row, 0);
}

double dot(const CMat& a, const CMat& b) { return a.conjugate().cwiseProduct(b).sum().real(); }

// Solves (I + B^H B / noise) w = B^H y / noise for the modes' weights w, (r, K), where B w = A F w mixing^T.
// The factorisation is the preconditioner.
CMat conjugate_gradients(const Operator& op, const Model& model, const Factorisation& f, Lanes y) {
  const CMat to_atoms = f.mixing.transpose(), to_modes = f.mixing.conjugate() / model.noise;
  const Mat transposed = f.functions.transpose();
  const auto project = [&](Lanes& rows) {
    clear(rows, model.outliers);
    return product(product(transposed, op.adjoint(f.geometry->atoms, rows)), to_modes);
  };
  const Mat preconditioner =
      (1 + (f.variances.array().inverse() - 1) / (f.precision * model.noise)).inverse();
  CMat rest = project(y), weights = CMat::Zero(rest.rows(), rest.cols());
  CMat direction = rest.cwiseProduct(preconditioner);
  double size = dot(rest, direction);
  const double enough = std::min(kSolveTolerance, kSolveReduction * size);
  for (Index i = 0; i < kMaxSolveIterations && size > enough; ++i) {
    Lanes rows = op.forward(f.geometry->atoms, product(f.functions, product(direction, to_atoms)));
    const CMat image = direction + project(rows);
    const double length = size / dot(direction, image);
    weights += length * direction;
    rest -= length * image;
    const CMat descent = rest.cwiseProduct(preconditioner);
    const double last = std::exchange(size, dot(rest, descent));
    direction = descent + size / last * direction;
  }
  return weights;
}

}  // namespace

Solution::Solution(const Operator& op, const Model& model, const Factorisation& f, Lanes y)
    : weights(product(conjugate_gradients(op, model, f, y), CMat(f.modes.transpose()))),
      gains(product(f.functions, scale_columns(weights, f.root_powers))),
      residual(std::move(y)) {
  const Lanes fitted = op.forward(f.geometry->atoms, gains);
  for (Index b = 0; b < op.lanes(); ++b) residual[b] = minus(residual[b], fitted[b]);
  if (!model.outliers.empty()) full_residual = residual;
  clear(residual, model.outliers);
  residual_energy = energy(residual);
  log_likelihood = -op.observations * std::log(kPi * model.noise) - residual_energy / model.noise -
                   weights.squaredNorm() - f.log_det - kOutlier * count(model.outliers);
}

Lanes aligned(const Problem& problem, const Model& model) {
  const Operator& op = *problem.op;
  Lanes rows = problem.y;
  const Mat offsets = model.offsets(problem.times());
  if (model.timing.parameters() || model.jitter.has(kDelay)) op.delay(rows, -offsets.col(kDelay));
  for (Index t = 0; t < op.symbols(); ++t) {
    const Complex exponent(offsets(t, kLogGain), offsets(t, kPhase));
    if (exponent == 0.0) continue;
    const std::complex<float> back(std::exp(-exponent));
    for (Index b = op.first_lane[t]; b < op.first_lane[t + 1]; ++b) rows[b] = turn(rows[b], back);
  }
  return rows;
}

Posterior::Posterior(const Problem& problem, Model proposed, const Posterior* earlier,
                     const SharedGeometry& own)
    : Factorisation(*problem.op, problem.bases, proposed,
                    own ? own : geometry_of(*problem.op, proposed, earlier ? earlier->geometry : nullptr),
                    earlier),
      Solution(*problem.op, proposed, *this, aligned(problem, proposed)),
      model(std::move(proposed)),
      evidence(log_likelihood - model.phase_error.cost - model.jitter.cost_at(model.noise)) {
  const double inliers = problem.op->observations - count(model.outliers);
  noise_estimate =
      std::max(residual_energy / std::max(inliers - dof - 0.5 * model.jitter.dof, kLeastFreeShare * inliers),
               problem.known.noise.value_or(kNoiseFloor) / model.jitter.level());
}

Vec Posterior::realised_powers() const {
  const Vec unsure = inner(weight_variances(), Mat(values));
  return gains.colwise().squaredNorm().transpose() / gains.rows() +
         unsure.cwiseProduct(root_powers.cwiseAbs2());
}

Model Posterior::next_model() const {
  Model next = model;
  next.noise = noise_estimate;
  return next;
}

CMat periodogram_filters(const Posterior& p) {
  const Index rank = (p.values.array() >= kPeriodogramShare * p.values(0)).count();
  const Vec scales = (p.values.head(rank) * p.precision).cwiseSqrt() * p.model.noise;
  return scale_columns(p.functions.leftCols(rank).cast<Complex>(), Vec(scales.cwiseInverse()));
}

ResidualPeriodogram::ResidualPeriodogram(const Operator& op, const Posterior& posterior)
    : snr(op.periodogram(posterior.residual, periodogram_filters(posterior)).cast<double>()) {
  values = posterior.values.head(snr.cols());
}

}  // namespace skts
