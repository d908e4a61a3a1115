#include <gnuradio/skts/model/dense_operator.h>

namespace skts {

DenseOperator::DenseOperator(const Complex* matrices, Index length, Index rows, Index taps, bool same)
    : matrices_(matrices), rows_(rows), taps_(taps) {
  lay_out(Indices(length, rows));
  const Index size = rows * taps;
  fixed = same || std::equal(matrices + size, matrices + length * size, matrices);
  diversity = fixed ? 0 : 1;
  if (fixed) cycle = 1;
  high = static_cast<double>(taps - 1);
  grid = ramp(taps);
  grid_energy.setZero(taps);
  share.resize(length);
  for (Index t = 0; t < length; ++t) {
    const Vec energies = transposed(t).rowwise().squaredNorm();
    grid_energy += energies;
    share(t) = energies.sum();
  }
  share = (share / std::max(share.sum(), kTiny)).cwiseMax(kBasisTolerance);
  factor_weights = fixed ? Vec::Constant(rows, static_cast<double>(length)) : Vec::Ones(observations);
}

Eigen::Map<const CMat> DenseOperator::transposed(Index t) const {
  return {matrices_ + (fixed ? 0 : t * rows_ * taps_), taps_, rows_};
}

Atoms DenseOperator::atoms(const Vec& positions) const {
  const Index count = positions.size();
  Meter::add(4 * count * cycle * rows_);
  Atoms result{positions,
               Lanes(count * first_lane[cycle]),
               {},
               {Mat(cycle * rows_, count), Mat(cycle * rows_, count)}};
  for (Index k = 0; k < count; ++k) {
    for (Index t = 0; t < cycle; ++t) {
      const auto own = transposed(t).row(static_cast<Index>(positions(k)));
      result.factor.re.col(k).segment(t * rows_, rows_) = own.real();
      result.factor.im.col(k).segment(t * rows_, rows_) = own.imag();
      const Index first = column(result, t, k) * kLanes;
      for (Index n = 0; n < rows_; ++n) put(result.columns, first + n, own(n));
    }
  }
  return result;
}

Scan DenseOperator::scan(const Lanes& rows, const CMat& filters) const {
  CMat matched = CMat::Zero(taps_, symbols()), symbol(rows_, 1);  // both conjugated
  for (Index t = 0; t < symbols(); ++t) {
    for (Index n = 0; n < rows_; ++n) symbol(n) = std::conj(at(rows, first_lane[t] * kLanes + n));
    Kernels<Complex>::add_ab(matched.col(t), 1, transposed(t), symbol);
  }
  const CMat result = product(CMat(matched.conjugate()), filters);
  return {result.real().cast<float>(), result.imag().cast<float>()};
}

}  // namespace skts
