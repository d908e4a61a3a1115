#include <gnuradio/skts/average/exact.h>
#include <gnuradio/skts/numeric/lane_products.h>

namespace skts {
namespace {

constexpr double kSweepCost = 100;  // in complex products, of each unknown in `integrate_level`

// The complex products of a tridiagonal form, which run at a third of a matrix product's speed.
double tridiagonal_cost(double size) { return 2 * size * size * size; }

// Those of the first level, by a dense solve and by the modes of the one Gram matrix that all symbols have.
double dense_cost(const Problem& problem, const Model& model) {
  const Operator& op = *problem.op;
  const double atoms = model.atoms() * op.ports;
  double rows = 0;
  for (const Index size : op.counts) rows += size > kRowsPerColumn * atoms ? atoms : size;
  const Vec& values = problem.bases.get(model.dynamics.doppler, model.dynamics.decay)->values;
  const double rank =
      (values.array() > kFaintPair * model.noise / model.atom_powers().sum() * atoms / op.observations)
          .count();
  const double size = std::min(rows, std::max(rank, 1.0) * atoms);
  return op.observations * atoms * std::min(atoms, rows / 2) + tridiagonal_cost(size) +
         (size < rows ? rows * size * size / 2 : 0);
}

double diagonal_cost(const Problem& problem, const Model& model) {
  const Operator& op = *problem.op;
  const double atoms = model.atoms() * op.ports;
  return op.fixed ? 3 * tridiagonal_cost(atoms) + atoms * (atoms * op.counts[0] + 4 * op.observations)
                  : INFINITY;
}

}  // namespace

struct ExactSmoother::System {
  std::shared_ptr<const TimeBasis> basis;
  Indices widths;
  Index unknowns = 0;
  bool dual = false;
  CMat matrix;   // B B^H if `dual`, else B^H B; the lower triangle
  Vec spectrum;  // in its place, if it is diagonal
  CMat right;    // y, or B^H y, for each beam
};

ExactSmoother::ExactSmoother(const Problem& problem, const Model& model, const Lanes& y)
    : problem_(problem),
      model_(model),
      levels_(or_ones(model.antennas.levels, problem.beams())),
      received_(Vec::Zero(problem.beams())) {
  const Operator& op = *problem.op;
  const Atoms atoms = op.atoms(model_.atom_positions());
  const Index beams = problem.beams();
  const Vec ports = problem.port_levels(model.antennas);
  const double power =
      std::max(ports.sum() * op.energies(atoms).dot(model_.atom_powers()) / op.observations, kTiny);
  model_.powers /= power;
  model_.scatter.weights /= power;
  model_.noise /= model.atom_powers().sum();
  faint_ = kFaintPair * std::min(model_.noise, 1.0) / levels_.maxCoeff();
  const Vec roots = at_levels(model_.atom_powers(), ports).cwiseSqrt();
  const bool separable = diagonal_cost(problem, model) < dense_cost(problem, model);

  CMat gram, matched(roots.size(), separable ? op.symbols() * beams : 0);
  rows_.resize(separable ? 0 : op.observations, roots.size());
  values_.resize(rows_.rows(), beams);
  for (Index t = 0; t < op.symbols(); ++t) {
    CMat rows = scale_columns(op.rows(atoms, t), roots), values(op.counts[t], beams);
    for (Index b = 0; b < beams; ++b)
      interleave(&y[op.start(t + b * op.symbols())], op.counts[t], &values(0, b));
    received_ += values.colwise().squaredNorm();
    if (separable && t == 0) gram = static_cast<double>(op.symbols()) * inner(rows, rows);
    if (separable) {
      const CMat own = inner(rows, values);
      for (Index b = 0; b < beams; ++b) matched.col(t + b * op.symbols()) = own.col(b);
    } else {
      add_symbol(t, std::move(rows), std::move(values));
    }
  }
  rows_.conservativeResize(count(symbols_), Eigen::NoChange);
  values_.conservativeResize(count(symbols_), Eigen::NoChange);

  // In the modes, most pairs of a time function and a mode are too faint to matter.
  CMat modes = CMat::Identity(roots.size(), roots.size());
  energies_.setConstant(roots.size(), op.observations);
  if (separable || rows_.rows() > kRowsPerMode * roots.size()) {
    eigen(separable ? gram : inner(rows_, rows_), energies_, modes);
    const Index seen = std::max<Index>(1, (energies_.array() > faint_).count());
    if (!separable) modes.conservativeResize(Eigen::NoChange, seen);
    rows_ = product(rows_, modes);
  }
  if (separable) matched_ = inner(modes, matched).transpose();
  mixing_ = scale_rows(at_levels(model_.atom_powers().cwiseSqrt(), Vec::Ones(op.ports)), modes);
}

// A symbol with more rows A than columns says no more than L^H and L^-1 A^H y, where L L^H = A^H A.
void ExactSmoother::add_symbol(Index t, CMat rows, CMat values) {
  if (rows.rows() > kRowsPerColumn * rows.cols()) {
    CMat root = inner(rows, rows);
    const double ridge = kGramRidge * root.diagonal().real().maxCoeff() + kTiny;
    for (Index k = 0; k < rows.cols(); ++k) root(k, k) += ridge;
    cholesky(root, ridge);
    values = solve_lower(root, inner(rows, values));
    rows = root.adjoint();
  }
  rows_.middleRows(count(symbols_), rows.rows()) = rows;
  values_.middleRows(count(symbols_), rows.rows()) = values;
  symbols_.insert(symbols_.end(), rows.rows(), t);
}

double ExactSmoother::cost(const Problem& problem, const Model& model) {
  if (model.atoms() * problem.op->ports > kMaxTaps) return INFINITY;  // Its memory grows with their square.
  return std::min(dense_cost(problem, model), diagonal_cost(problem, model));
}

double ExactSmoother::cost(double doppler) const {
  const System s = outline(doppler);
  const double rows = rows_.rows();
  if (diagonal()) return s.unknowns * (problem_.op->symbols() + kSweepCost);
  return s.dual ? tridiagonal_cost(rows) : tridiagonal_cost(s.unknowns) + rows * s.unknowns * s.unknowns / 2;
}

ExactSmoother::System ExactSmoother::outline(double doppler) const {
  System s;
  s.basis = problem_.bases.get(doppler, model_.dynamics.decay);
  for (const double value : s.basis->values) {
    const Index width = (energies_.head(rows_.cols()).array() * value > faint_).count();
    if (width == 0 && s.unknowns > 0) break;
    s.unknowns += s.widths.emplace_back(std::max<Index>(width, 1));
  }
  s.dual = !diagonal() && rows_.rows() <= s.unknowns;
  return s;
}

// B^H
CMat ExactSmoother::adjoint_design(const System& s) const {
  CMat design(s.unknowns, rows_.rows());
  for (Index n = 0; n < rows_.rows(); ++n) {
    for (Index i = 0, next = 0; i < count(s.widths); ++i) {
      const double function = s.basis->functions(symbols_[n], i);
      for (Index m = 0; m < s.widths[i]; ++m) design(next++, n) = function * std::conj(rows_(n, m));
    }
  }
  return design;
}

ExactSmoother::System ExactSmoother::system(double doppler) const {
  System s = outline(doppler);
  if (diagonal()) {
    const Mat functions = s.basis->functions.leftCols(count(s.widths)).transpose();
    const CMat right = each_branch(functions, matched_);
    s.spectrum.resize(s.unknowns), s.right.resize(s.unknowns, levels_.size());
    for (Index i = 0, next = 0; i < functions.rows(); ++i) {
      const double value = functions.row(i).squaredNorm() / functions.cols();
      for (Index m = 0; m < s.widths[i]; ++m, ++next) {
        s.spectrum(next) = value * energies_(m);
        for (Index b = 0; b < levels_.size(); ++b) s.right(next, b) = right(i + b * functions.rows(), m);
      }
    }
    return s;
  }
  const Index size = std::min(rows_.rows(), s.unknowns);
  s.matrix.setZero(size, size);
  if (!s.dual) {
    const CMat design = adjoint_design(s);
    Kernels<Complex>::add_abh(s.matrix, 1, design, design, true);
    s.right = product(design, values_);
    return s;
  }
  // B B^H is the correlation of the rows' times, entry by entry times that of their modes.
  if (products_.size() == 0) Kernels<Complex>::add_abh(products_.setZero(size, size), 1, rows_, rows_, true);
  std::fill(s.widths.begin(), s.widths.end(), rows_.cols());
  s.unknowns = count(s.widths) * rows_.cols();
  const Mat functions = s.basis->functions.leftCols(count(s.widths)).transpose();
  const Mat correlation = inner(functions, functions);
  for (Index l = 0; l < size; ++l) {
    for (Index n = l; n < size; ++n) s.matrix(n, l) = products_(n, l) * correlation(symbols_[n], symbols_[l]);
  }
  s.right = values_;
  return s;
}

Level ExactSmoother::level(double doppler) const {
  System s = system(doppler);
  Tridiagonal form = diagonal() ? Tridiagonal{s.spectrum, Vec::Zero(s.unknowns)}
                                : tridiagonalise(std::move(s.matrix), s.right);
  return integrate_level(problem_, {std::move(form), std::move(s.right), s.dual, received_, levels_});
}

std::pair<CMat, ExactCovariance> ExactSmoother::solve(System s, const Indices& beams, double ratio) const {
  const CMat right = columns(s.right, beams);
  ExactCovariance covariance{s.widths, {}, s.dual, 0, {}};
  if (diagonal()) {
    const Vec inverses = (s.spectrum.array() + ratio).inverse();
    covariance.variances.setOnes(count(s.widths), rows_.cols());
    for (Index i = 0, next = 0; i < count(s.widths); next += s.widths[i++])
      covariance.variances.row(i).head(s.widths[i]) = ratio * inverses.segment(next, s.widths[i]);
    return {scale_rows(inverses, right), std::move(covariance)};
  }
  CMat& factor = covariance.factor;
  for (Index j = 0; j < s.matrix.rows(); ++j) s.matrix(j, j) += ratio;
  cholesky(s.matrix, ratio);
  invert_lower(s.matrix);
  if (s.dual)
    Kernels<Complex>::add_abh(factor.setZero(rows_.rows(), s.unknowns), 1, s.matrix, adjoint_design(s));
  CMat solution = inner(s.dual ? factor : s.matrix, product(s.matrix, right));
  if (!s.dual) factor = std::sqrt(ratio) * s.matrix;
  return {std::move(solution), std::move(covariance)};
}

ExactPosterior ExactSmoother::solve(double doppler, const Level& level) const {
  const System s = system(doppler);
  const Index rank = count(s.widths), beams = levels_.size(), ports = problem_.op->ports,
              atoms = model_.atoms();
  const double scale =
      std::min(level.noise / level.ratio, kMostScale * received_.sum() / problem_.observations());
  Model model = model_;
  model.powers *= scale;
  model.scatter.weights *= scale;
  model.noise = level.noise;
  model.dynamics.doppler = doppler;
  ExactPosterior result{std::move(model),
                        s.basis,
                        problem_.levels(model_.antennas),
                        std::sqrt(scale) * mixing_,
                        CMat(rank * ports * beams, atoms),
                        std::vector<ExactCovariance>(beams)};
  for (Index first = 0; first < beams; ++first) {
    const Indices alike = select(beams, [&](Index b) { return levels_(b) == levels_(first); });
    if (alike.front() < first) continue;
    auto [solutions, covariance] = solve(s, alike, level.ratio / levels_(first));
    covariance.prior = result.model.atom_powers().sum();
    for (Index j = 0; j < count(alike); ++j) {
      CMat modes = CMat::Zero(rows_.cols(), rank);
      for (Index i = 0, next = 0; i < rank; next += s.widths[i++])
        modes.col(i).head(s.widths[i]) =
            solutions.col(j).segment(next, s.widths[i]) / std::sqrt(levels_(first));
      const CMat weights = product(mixing_, modes);
      for (Index p = 0; p < ports; ++p)
        result.weights.middleRows((alike[j] * ports + p) * rank, rank) =
            weights.middleRows(p * atoms, atoms).transpose();
      result.covariances[alike[j]] = covariance;
    }
  }
  return result;
}

}  // namespace skts
