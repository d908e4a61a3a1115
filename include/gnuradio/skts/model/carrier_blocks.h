// The phasors of a set of carriers, in two levels. Each carrier is the centre of a block plus an offset, so
// its phasor is a product of two from short lists. Opposite offsets have conjugate phasors, which halves
// sums.
#pragma once

#include "operator.h"

namespace skts {

class CarrierBlocks {
 public:
  using Pairs = std::vector<std::pair<Index, Index>>;

  CarrierBlocks() = default;
  // `carriers` ascend. Each has a weight in `sums`.
  CarrierBlocks(const std::vector<std::int64_t>& carriers, const Vec& weights, Index fft_len);

  // exp(-2 pi i carrier delay / fft_len) for the centres and then for the offsets, (any, K).
  Split factor(const Vec& delays) const;
  // That of atom k on carrier number c.
  Complex phasor(const Split& factor, Index c, Index k) const {
    const auto [centre, offset] = rows_[c];
    return Complex(factor.re(centre, k), factor.im(centre, k)) *
           Complex(factor.re(offset, k), factor.im(offset, k));
  }
  // For each carrier, the conjugates of its phasors, with the atoms across the lanes.
  Lanes table(const Split& factor) const;
  // That table times the transpose of `by`, (any, K).
  Lanes table(const Split& factor, const Eigen::Ref<const Eigen::MatrixXcf>& by) const;
  // For each pair (k, l) and each n below `orders`, which is at most three, the sum over the carriers of
  // weight (2 pi carrier / fft_len)^n conj(left atom k) (right atom l), (orders, pairs).
  CMat sums(const Split& left, const Split& right, const Pairs& pairs, Index orders) const;

 private:
  Index blocks() const { return count(centres_); }

  double turn_ = 0;        // 2 pi / fft_len
  std::int64_t step_ = 1;  // between offsets
  Index reach_ = 0;        // the offsets on each side
  std::vector<std::int64_t> centres_;
  std::vector<std::pair<int, int>> rows_;  // each carrier's two rows of a factor
  Mat even_, odd_;  // the sums and differences of opposite offsets' weights, (3 blocks, 1 + reach)
};

}  // namespace skts
