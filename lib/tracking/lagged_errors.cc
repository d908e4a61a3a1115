#include <gnuradio/skts/tracking/mode_errors.h>

namespace skts {
namespace {

// out += the sum over j below `terms` of column j of `a` times that of `b`, entry by entry. The columns have
// `size` entries, and those of `a` lie `step` columns apart.
void add_products(Complex* out, Index size, const Complex* a, const Complex* b, Index terms = 1,
                  Index step = 1) {
  using Pair = Eigen::Array2cd;  // fills a vector register
  const auto sum = [&](auto total, Index n) {
    using Part = decltype(total);
    total = Eigen::Map<const Part>(out + n);
    for (Index j = 0; j < terms; ++j)
      total += Eigen::Map<const Part>(a + n + j * step * size) * Eigen::Map<const Part>(b + n + j * size);
    Eigen::Map<Part>(out + n) = total;
  };
  for (Index n = 0; n + 1 < size; n += 2) sum(Pair(), n);
  if (size % 2) sum(Eigen::Array<Complex, 1, 1>(), size - 1);
}

// Column j of a matrix that may have no rows.
Complex* column(CMat& matrix, Index j) { return matrix.data() + j * matrix.rows(); }

void reduce_covariances(ModeStates& states, const Vec& fall, const CMat& spread) {
  for (Index m = 0; m < count(states); ++m) {
    double c[2 * kOrder], turned[2 * kOrder];  // c and i c
    for (int j = 0; j < kOrder; ++j) {
      c[2 * j] = turned[2 * j + 1] = spread(m, j).real();
      c[2 * j + 1] = spread(m, j).imag(), turned[2 * j] = -spread(m, j).imag();
    }
    auto* out = reinterpret_cast<double*>(states[m].covariance_reduction.data());
    for (int j = 0; j < kOrder; ++j, out += 2 * kOrder) {
      const double re = fall(m) * c[2 * j], im = -fall(m) * c[2 * j + 1];
#pragma omp simd
      for (int i = 0; i < 2 * kOrder; ++i) out[i] += re * c[i] + im * turned[i];
    }
  }
}

}  // namespace

// The states' covariance falls by fall c c^H, with c their covariance with the newest gains.
void LaggedErrors::measure() {
  auto& [cross, among, precisions, unsolved] = next_;
  const Index size = next_.length();
  Meter::add(cross.size() + among.size() + 2 * kOrder * kOrder * cross.rows());
  fall_ = precisions.col(0).array() / (1 + precisions.col(0).array() * prior_.array());
  spread_ = cross.leftCols(kOrder);
  CMat own = among.leftCols(size);
  const Index modes = own.rows();
  for (Index i = 0; i < size; ++i) {
    const CVec factor = -own.col(i).conjugate().cwiseProduct(fall_);
    for (Index a = 0; a < kOrder; ++a)
      add_products(column(cross, a + kOrder * i), modes, column(spread_, a), factor.data());
    for (Index l = 0; l < size; ++l)
      add_products(column(among, l + size * i), modes, column(own, l), factor.data());
  }
}

void LaggedErrors::predict(const State& step) {
  for (Index j = 0; j < kOrder * count(past_rows_); ++j) past_.cross.col(j) *= step(j % kOrder);
}

void LaggedErrors::prepare(const ModeRows& rows, const ModeStates& states, const Covariance& stationary,
                           bool afresh) {
  const Index modes = count(states), old = afresh ? 0 : count(past_rows_), size = old + 1;
  newest_ = rows;
  auto& [cross, among, precisions, unsolved] = next_;
  cross.resize(modes, kOrder * size), among.resize(modes, size * size);
  precisions.resize(modes, size);
  prior_.resize(modes);
  const State unknown = stationary.rowwise().sum();
  for (Index m = 0; m < modes; ++m) {
    const State own = afresh ? unknown : State(unknown - states[m].covariance_reduction.rowwise().sum());
    cross.row(m).head<kOrder>() = own;
    among(m, 0) = prior_(m) = std::max(own.sum().real(), kLeastVariance);
  }
  for (Index j = 0; j < old; ++j) {
    cross.middleCols(kOrder * (j + 1), kOrder) = past_.cross.middleCols(kOrder * j, kOrder);
    among.col(size * (j + 1)) = past_.cross.middleCols(kOrder * j, kOrder).rowwise().sum();
    among.col(j + 1) = among.col(size * (j + 1)).conjugate();
    among.middleCols(size * (j + 1) + 1, old) = past_.among.middleCols(past_.length() * j, old);
    precisions.col(j + 1) = past_.precisions.col(j);
  }
  const Vec energies = rows.energies();
  const double load = rows.size() == orthogonal_ ? 0 : 1.0 / rows.size();
  precisions.col(0) = efficiency(energies.cwiseProduct(prior_), load) * energies;
  measure();
}

// Where modes interfere, a carrier that has long had no pilot is far less certain than their variances say.
// Its next pilot must not pass for an outlier, or it would never be corrected.
double LaggedErrors::variance(Index n) const {
  return newest_.energy(n, prior_.array() + (depth_ > 1 ? kGapVariance : 0));
}

void LaggedErrors::precondition() {
  const Index size = next_.length();
  descent_.setZero(rest_.rows(), size);
  for (Index i = 0; i < size; ++i)
    add_products(column(descent_, i), rest_.rows(), column(next_.among, i), rest_.data(), size, size);
}

// (among^-1 + A^H A - precisions) change = A^H innovations, plus what the last solve left. Each
// direction is `among` times its dual, so that no inverse is needed.
double LaggedErrors::solve(const CVec& innovations, CVec& weighted, bool rough) {
  const Index modes = prior_.size(), size = next_.length();
  for (CMat* matrix : {&change_, &pull_, &bent_, &rest_, &image_}) matrix->setZero(modes, size);
  newest_.adjoint(innovations.data(), rest_.data());
  if (!rough && size > 1) rest_.rightCols(size - 1) = past_.unsolved.leftCols(size - 1);
  precondition();
  direction_ = descent_, dual_ = rest_;
  weighted = innovations;
  rows_.resize(newest_.size());
  double left = real_dot(rest_, descent_), cost = innovations.squaredNorm();
  const double dof = next_.precisions.col(0).dot(next_.among.col(0).real());
  for (Index i = 0; i < kMaxFilterIterations && left > 0; ++i) {
    if (i > 0 && left < kFilterTolerance * dof + (rough ? kRoughTolerance * cost : 0)) break;
    newest_.forward(direction_.data(), rows_.data());
    newest_.adjoint(rows_.data(), image_.data());
    for (Index j = 1; j < size; ++j)
      past_rows_[j - 1].normal(direction_.data() + j * modes, image_.data() + j * modes);
    descent_ = image_ + dual_ - direction_.cwiseProduct(next_.precisions);
    const double length = left / real_dot(direction_, descent_);
    real_parts(change_) += length * real_parts(direction_), real_parts(pull_) += length * real_parts(dual_);
    real_parts(bent_) += length * real_parts(image_), real_parts(rest_) -= length * real_parts(descent_);
    weighted -= length * rows_;
    cost -= length * left;
    precondition();
    const double last = std::exchange(left, real_dot(rest_, descent_));
    real_parts(direction_) = real_parts(descent_) + left / last * real_parts(direction_);
    real_parts(dual_) = real_parts(rest_) + left / last * real_parts(dual_);
  }
  // Summed from its parts, since `cost` is the difference of two numbers that may be far larger.
  double earlier = 0;
  for (Index j = 1; j < size; ++j) earlier += change_.col(j).dot(bent_.col(j)).real();
  const double of_change =
      real_dot(change_, pull_) - change_.cwiseAbs2().cwiseProduct(next_.precisions).sum();
  return std::isnan(left) ? INFINITY : weighted.squaredNorm() + std::max(of_change + earlier, 0.0);
}

void LaggedErrors::commit(ModeStates& states) {
  const Index modes = count(states), size = next_.length();
  reduce_covariances(states, fall_, spread_);
  spread_.setZero();
  for (Index a = 0; a < kOrder; ++a)
    add_products(column(spread_, a), modes, column(next_.cross, a), pull_.data(), size, kOrder);
  for (Index m = 0; m < modes; ++m) states[m].mean += spread_.row(m).transpose();
  if (depth_ == 1) return;

  next_.unsolved = rest_;
  past_rows_.resize(size - 1);
  past_rows_.insert(past_rows_.begin(), std::move(newest_));
  if (size == depth_) newest_ = std::move(past_rows_.back()), past_rows_.pop_back();
  std::swap(past_, next_);
}

}  // namespace skts
