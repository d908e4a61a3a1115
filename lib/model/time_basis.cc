#include <gnuradio/skts/model/time_basis.h>
#include <math.h>

namespace skts {
namespace {

constexpr Index kLeastFolded = 12;  // with fewer symbols, two small eigenproblems are no faster than one

// The correlation at a lag. Whole lags recur, and the Bessel function is slow, so they are remembered.
class Correlation {
 public:
  Correlation(double doppler, double decay) : doppler_(doppler), decay_(decay) {}

  double operator()(double lag) {
    lag = std::abs(lag);
    if (!(lag < kLongest)) return compute(lag);
    const auto whole = static_cast<Index>(lag);
    if (whole != lag) return compute(lag);
    if (whole >= count(known_)) known_.resize(2 * whole + 1, kUnknown);
    if (known_[whole] == kUnknown) known_[whole] = compute(lag);
    return known_[whole];
  }

 private:
  double compute(double lag) const {
    return ::j0(kTau * doppler_ * lag) * (decay_ > 0 ? std::exp(-decay_ * lag) : 1);
  }

  static constexpr double kUnknown = 2, kLongest = 4096;  // no correlation is so large; a table of 32 kB
  static constexpr Index kUsual = 128;
  double doppler_, decay_;
  std::vector<double> known_ = std::vector<double>(kUsual, kUnknown);
};

// Whether the batch is the same backward, to within rounding.
bool is_symmetric(const Vec& times, const Vec& share) {
  const Index last = times.size() - 1;
  const double rounding = 4 * std::numeric_limits<double>::epsilon() * (times(last) - times(0));
  for (Index t = 0; t <= last / 2; ++t) {
    if (std::abs(times(t) + times(last - t) - times(0) - times(last)) > rounding ||
        share(t) != share(last - t))
      return false;
  }
  return true;
}

// The eigenvalues and eigenvectors of factor^T factor, where factor factor^T is the same with its rows and
// columns reversed. The eigenvectors of that are even or odd, and each kind is a problem of half the size.
void eigen_by_parity(const Mat& factor, Vec& values, Mat& vectors) {
  const Index size = factor.rows();
  values.resize(0), vectors.resize(factor.cols(), size);
  for (const double sign : {1, -1}) {
    const Index half = (size + (sign > 0)) / 2;
    Mat folded(factor.cols(), half), own_vectors;
    for (Index t = 0; t < half; ++t) {
      const double scale = 2 * t + 1 == size ? 0.5 : std::sqrt(0.5);
      for (Index j = 0; j < factor.cols(); ++j)
        folded(j, t) = scale * (factor(t, j) + sign * factor(size - 1 - t, j));
    }
    Vec own_values;
    eigen(inner(folded, folded), own_values, own_vectors);
    vectors.middleCols(values.size(), half) = product(folded, own_vectors);
    values = join(values, own_values);
  }
  Indices order = descending(values);
  order.resize(factor.cols());
  values = gather(values, order), vectors = columns(vectors, order);
  for (Index j = 0; j < vectors.cols(); ++j) vectors.col(j).normalize();
}

}  // namespace

// A pivoted Cholesky factor of the correlation, rotated to be orthogonal under the shares.
TimeBasis::TimeBasis(const Vec& times, const Vec& share, double spread, double rate, Index max_rank)
    : doppler(spread), decay(rate) {
  Correlation correlation(doppler, decay);
  const Index length = times.size(), rows = (length + 3) / 4 * 4;  // padded to whole vectors
  Mat padded(rows, max_rank);
  Vec left = Vec::Zero(rows);
  left.head(length).setOnes();
  Indices pivots;
  for (Index pivot = 0, j = 0; j < max_rank && left(pivot) > kBasisTolerance; ++j) {
    for (Index t = 0; t < rows; ++t) padded(t, j) = t < length ? correlation(times(t) - times(pivot)) : 0;
    const double scale = 1 / std::sqrt(left(pivot));
    for (Index t = 0; t < rows; t += 4) {
      Eigen::Vector4d part = padded.col(j).segment<4>(t);
      for (Index i = 0; i < j; ++i) part -= padded(pivot, i) * padded.col(i).segment<4>(t);
      padded.col(j).segment<4>(t) = part *= scale;
      left.segment<4>(t) -= part.cwiseAbs2();
    }
    left(pivot) = 0;
    pivots.push_back(pivot);
    pivot = std::find(left.data(), left.data() + length - 1, left.maxCoeff()) - left.data();
  }
  const Mat factor = padded.topLeftCorner(length, count(pivots));
  pivots_ = gather(times, pivots);
  triangle_ = factor(pivots, Eigen::all);
  const Mat weighted = share.cwiseSqrt().asDiagonal() * factor;
  if (3 * factor.cols() > 2 * times.size() && times.size() >= kLeastFolded && is_symmetric(times, share)) {
    eigen_by_parity(weighted, values, rotation_);
  } else {
    eigen(inner(weighted, weighted), values, rotation_);
  }
  functions = product(factor, rotation_);
}

Mat TimeBasis::at(const Vec& times, Index rank) const {
  Correlation correlation(doppler, decay);
  Mat factor(times.size(), pivots_.size());
  for (Index j = 0; j < pivots_.size(); ++j) {
    auto column = factor.col(j);
    for (Index t = 0; t < times.size(); ++t) column(t) = correlation(times(t) - pivots_(j));
    for (Index i = 0; i < j; ++i) column -= triangle_(j, i) * factor.col(i);
    column /= triangle_(j, j);
  }
  return product(factor, Mat(rotation_.leftCols(rank)));
}

Index TimeBasis::rank(double snr) const {
  return std::max<Index>(
      1, (values.array() > kFaintFunction * std::max(1 / std::max(snr, kLeastBasisSnr), kBasisTolerance))
             .count());
}

// The shares are rounded, so that batches whose pilots have the same powers get the very same bases.
TimeBases::TimeBases(Vec symbol_times, const Vec& share, Index observations)
    : times(std::move(symbol_times)), share_(share.cast<float>().cast<double>()) {
  const Index length = times.size();
  spacing = length > 1 ? median(differences(times)) : 1;
  span = times(length - 1) - times(0) + spacing;
  const Index supported = std::max(observations / kObservationsPerFunction, kObservationsPerFunction);
  max_rank_ = length <= kMaxFunctions ? length : std::min(supported, kMaxFunctions);
}

std::shared_ptr<const TimeBasis> TimeBases::get(double doppler, double decay) {
  const Meter meter;
  auto found = known_.find({doppler, decay});
  if (found == known_.end()) {
    Index entries = 0;
    for (const auto& item : known_) entries += 3 * item.second->functions.size();  // its three matrices
    if (entries > kBasisCache) known_.clear();
    const auto made = std::make_shared<TimeBasis>(times, share_, doppler, decay, max_rank_);
    found = known_.emplace(std::pair(doppler, decay), made).first;
  }
  meter.settle(found->second->functions.size() * found->second->values.size());
  return found->second;
}

void TimeBases::inherit(const TimeBases& earlier) {
  if (earlier.times.size() == times.size() && earlier.times == times && earlier.max_rank_ == max_rank_ &&
      earlier.share_ == share_) {
    known_ = earlier.known_;
  }
}

}  // namespace skts
