#include <gnuradio/skts/smoother/posterior.h>

namespace skts {
namespace {

void clear(Lanes& rows, const Indices& outliers) {
  for (const Index row : outliers) put(rows, row, 0);
}

// B^H B, where B w = A F w^T mixing^T for the modes' weights w, (K, r L). Like the columns, it is in
// single precision. The symbols of a cycle have the same A, so one cycle for each time function can stand for
// all.
class NormalMatrix {
 public:
  NormalMatrix(const Operator& op, const Model& model, const Factorisation& f)
      : op_(op),
        outliers_(model.outliers),
        atoms_(f.geometry->atoms),
        mixing_(f.mixing.cast<Single>()),
        unmixing_(mixing_.adjoint()),
        amplitudes_(f.levels.cwiseSqrt().cast<float>()) {
    if (f.eigenmodes->borrowed()) tabulate_modes(f);
    // Making the Gram matrices costs as much as a product for one antenna in four atoms.
    if (f.branches() > 1 && 4 * f.branches() > f.atoms() && 2 * f.atoms() * op.symbols() < op.observations &&
        outliers_.empty() && f.modes_above(kSingleGramSnr) == 0)
      grams_ = op.symbol_grams(atoms_);
    const Index rank = f.functions.cols(), cycle = op.cycle;
    const Eigen::MatrixXf functions = f.functions.cast<float>();
    if (!outliers_.empty() || rank * cycle >= op.symbols()) {
      spread_ = functions.transpose(), gather_ = functions;
      return;
    }
    spread_.setZero(rank, rank * cycle), gather_.setZero(rank * cycle, rank);
    for (Index i = 0; i < rank; ++i) {
      gather_.col(i).segment(i * cycle, cycle).setOnes();
      for (Index t = 0; t < op.symbols(); ++t) {
        for (Index j = 0; j < rank; ++j)
          spread_(j, i * cycle + t % cycle) += functions(t, i) * functions(t, j);
      }
    }
  }

  // How many of the modes count.
  Index modes() const { return strong_.positions.size() ? strong_.positions.size() : mixing_.cols(); }

  CMat times(const CMat& weights) {
    if (const Index strong = strong_.positions.size()) {
      own_ = weights.topRows(strong).cast<Single>();
      apply(strong_);
      CMat image = CMat::Zero(weights.rows(), weights.cols());
      image.topRows(strong) = own_.cast<Complex>();
      return image;
    }
    modes_ = weights.cast<Single>();
    Kernels<Single>::add_ab(own_.setZero(modes_.rows(), modes_.cols()), 1, mixing_, modes_);
    apply(atoms_);
    Kernels<Single>::add_ab(modes_.setZero(), 1, unmixing_, own_);
    return modes_.cast<Complex>();
  }

 private:
  using Single = std::complex<float>;

  // Those of branch l, with the real and imaginary parts in alternate rows.
  static Eigen::Map<Eigen::MatrixXf> each(Eigen::MatrixXcf& m, Index l, Index columns) {
    return {reinterpret_cast<float*>(m.data() + l * columns * m.rows()), 2 * m.rows(), columns};
  }

  void apply(const Atoms& atoms) {
    const Index branches = amplitudes_.size(), rank = spread_.rows(), length = spread_.cols();
    gains_.setZero(own_.rows(), length * branches);
    for (Index l = 0; l < branches; ++l)
      Kernels<float>::add_ab(each(gains_, l, length), amplitudes_(l), each(own_, l, rank), spread_);
    grams_.size() ? multiply_by_grams() : op_.normal(atoms, gains_, branches / op_.ports, outliers_);
    own_.setZero();
    for (Index l = 0; l < branches; ++l)
      Kernels<float>::add_ab(each(own_, l, rank), amplitudes_(l), each(gains_, l, length), gather_);
  }

  void multiply_by_grams() {
    const Index size = gains_.rows(), length = spread_.cols(), branches = amplitudes_.size();
    const Eigen::MatrixXcf given = gains_;
    gains_.setZero();
    const Eigen::OuterStride<> stride(length * size);
    for (Index t = 0; t < length; ++t) {
      using Strided = Eigen::Map<Eigen::MatrixXcf, 0, Eigen::OuterStride<>>;
      using Given = Eigen::Map<const Eigen::MatrixXcf, 0, Eigen::OuterStride<>>;
      Kernels<Single>::add_ab(Strided(&gains_(0, t), size, branches, stride), 1,
                              grams_.middleCols(t % op_.cycle * size, size),
                              Given(&given(0, t), size, branches, stride));
    }
  }

  // The strong modes take the place of the atoms. The others are left at zero.
  void tabulate_modes(const Factorisation& f) {
    const Index lanes = lanes_for(f.modes_above(kNegligibleMode * f.dof / f.branches()));
    if (lanes) strong_ = op_.mixtures(atoms_, unmixing_.topRows(std::min(lanes * kLanes, f.atoms())));
  }

  const Operator& op_;
  const Indices& outliers_;
  const Atoms& atoms_;
  const Eigen::MatrixXcf mixing_, unmixing_;
  const Eigen::VectorXf amplitudes_;
  Eigen::MatrixXf spread_, gather_;
  Atoms strong_;
  Eigen::MatrixXcf grams_, modes_, own_, gains_;
};

// Solves (I + B^H B / noise) w = B^H y / noise, and returns W. The factorisation is the preconditioner.
CMat conjugate_gradients(const Operator& op, const Model& model, const Factorisation& f, Lanes y) {
  clear(y, model.outliers);
  const CMat matched = f.project(op.adjoint(f.geometry->atoms, y), model.noise);
  CMat rest = inner(f.mixing, CMat(matched.transpose())), weights = CMat::Zero(rest.rows(), rest.cols());
  NormalMatrix normal(op, model, f);
  rest.bottomRows(rest.rows() - normal.modes()).setZero();
  const Mat preconditioner =
      (1 + (f.variances.array().inverse() - 1) / (f.precision * model.noise)).inverse().transpose();
  CMat direction = rest.cwiseProduct(preconditioner);
  double size = real_dot(rest, direction);
  // The evidence under borrowed modes is not compared with any other.
  const double share = f.eigenmodes->borrowed() ? kBorrowedSolveShare : kSolveShare * f.atoms();
  const double enough = std::min(std::max(kSolveTolerance, share * f.dof), kSolveReduction * size);
  for (Index i = 0; i < kMaxSolveIterations && size > enough; ++i) {
    Meter::add(8 * weights.size());
    const CMat image = direction + normal.times(direction) / model.noise;
    const double length = size / real_dot(direction, image);
    weights += length * direction;
    rest -= length * image;
    const CMat descent = rest.cwiseProduct(preconditioner);
    const double last = std::exchange(size, real_dot(rest, descent));
    direction = descent + size / last * direction;
  }
  return product(f.modes(), weights).transpose();
}

}  // namespace

Solution::Solution(const Operator& op, const Model& model, const Factorisation& f, Lanes y)
    : weights(conjugate_gradients(op, model, f, y)),
      gains(f.over_time(scale_columns(weights, f.root_powers))),
      residual(std::move(y)) {
  const Lanes fitted = op.forward(f.geometry->atoms, gains);
  for (Index b = 0; b < count(fitted); ++b) residual[b] = minus(residual[b], fitted[b]);
  if (!model.outliers.empty()) full_residual = residual;
  clear(residual, model.outliers);
  residual_energy = energy(residual);
  log_likelihood = -f.observations * std::log(kPi * model.noise) - residual_energy / model.noise -
                   weights.squaredNorm() - f.log_det - kOutlier * count(model.outliers);
}

Lanes aligned(const Problem& problem, const Model& model) {
  const Operator& op = *problem.op;
  Meter::add(problem.observations() + 100 * op.symbols());
  Lanes rows = model.antennas.form_beams(problem.y);
  const Mat offsets = model.offsets(problem.times());
  if (model.timing.parameters() || model.jitter.has(kDelay)) op.delay(rows, -offsets.col(kDelay));
  for (Index t = 0; t < op.symbols(); ++t) {
    const Complex exponent(offsets(t, kLogGain), offsets(t, kPhase));
    if (exponent == 0.0) continue;
    const std::complex<float> back(std::exp(-exponent));
    for (Index first = op.first_lane[t]; first < count(rows); first += op.lanes()) {
      for (Index b = first; b < first + op.lanes(t); ++b) rows[b] = turn(rows[b], back);
    }
  }
  return rows;
}

Posterior::Posterior(const Problem& problem, Model proposed, const SharedGeometry& own,
                     const SharedEigenmodes& earlier)
    : Factorisation(problem, proposed, geometry_of(*problem.op, proposed, own), earlier),
      Solution(*problem.op, proposed, *this, aligned(problem, proposed)),
      model(std::move(proposed)),
      evidence(log_likelihood - model.phase_error.cost - model.jitter.cost_at(model.noise) +
               model.antennas.evidence(problem.op->observations)) {
  const double inliers = observations - count(model.outliers);
  noise_estimate =
      std::max(residual_energy / std::max(inliers - dof - model.shared_dof(), kLeastFreeShare * inliers),
               problem.known.noise.value_or(kNoiseFloor) / model.jitter.level());
}

Vec Posterior::realised_powers() const {
  const Vec unsure = inner(weight_variances(), Mat(values));
  return (gains.colwise().squaredNorm().transpose() / functions.rows() +
          unsure.cwiseProduct(root_powers.cwiseAbs2())) /
         levels.sum();
}

Model Posterior::next_model() const {
  Model next = model;
  next.noise = noise_estimate;
  return next;
}

CMat periodogram_filters(const Posterior& p) {
  const Vec& values = p.basis->values;
  const Index rank = (values.head(p.rank()).array() >= kPeriodogramShare * values(0)).count();
  const Vec scales = (values.head(rank) * p.precision).cwiseSqrt() * p.model.noise;
  return scale_columns(p.functions.leftCols(rank).cast<Complex>(), Vec(scales.cwiseInverse()));
}

ResidualPeriodogram::ResidualPeriodogram(const Operator& op, const Posterior& posterior)
    : snr(op.periodogram(posterior.residual, periodogram_filters(posterior)).cast<double>()) {
  values = at_levels(posterior.basis->values.head(snr.cols() / posterior.branches()), posterior.levels);
}

}  // namespace skts
