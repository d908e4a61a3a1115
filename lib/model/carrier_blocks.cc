#include <gnuradio/skts/model/carrier_blocks.h>
#include <gnuradio/skts/numeric/lane_products.h>
#include <gnuradio/skts/numeric/phasor.h>

namespace skts {
namespace {

constexpr Index kOrders = 3;
constexpr Index kBlockCost = 10, kOffsetCost = 4;  // in a sum, beyond one for each place in a block
constexpr Index kPairsAtOnce = 48;                 // whose sums stay in the first-level cache

// The fewest blocks that cover the carriers.
std::vector<std::int64_t> cover(const std::vector<std::int64_t>& carriers, std::int64_t reach) {
  std::vector<std::int64_t> centres;
  for (const std::int64_t carrier : carriers) {
    if (centres.empty() || carrier > centres.back() + reach) centres.push_back(carrier + reach);
  }
  return centres;
}

// The conjugate of each row of a factor, with the atoms across the lanes.
Lanes conjugate_rows(const Split& factor) {
  const Index rows = factor.re.rows(), width = lanes_for(factor.re.cols());
  Lanes table(rows * width);
  for (Index k = 0; k < factor.re.cols(); ++k) {
    for (Index row = 0; row < rows; ++row)
      put(table, row * width * kLanes + k, {factor.re(row, k), -factor.im(row, k)});
  }
  return table;
}

}  // namespace

CarrierBlocks::CarrierBlocks(const std::vector<std::int64_t>& carriers, const Vec& weights, Index fft_len)
    : turn_(kTau / static_cast<double>(fft_len)), step_(count(carriers) == 1) {
  for (Index c = 1; c < count(carriers) && step_ != 1; ++c)
    step_ = std::gcd(step_, carriers[c] - carriers[c - 1]);
  double least = INFINITY;
  for (const Index reach : {0, 2, 5, 11, 17, 29}) {  // whose blocks fill the tiles of a product
    std::vector<std::int64_t> centres = cover(carriers, reach * step_);
    const double cost = count(centres) * (2 * reach + 1 + kBlockCost) + kOffsetCost * reach;
    if (cost < least) least = cost, reach_ = reach, centres_ = std::move(centres);
  }
  even_ = odd_ = Mat::Zero(kOrders * blocks(), 1 + reach_);
  rows_.reserve(carriers.size());
  for (Index c = 0, block = 0; c < count(carriers); ++c) {
    if (carriers[c] > centres_[block] + reach_ * step_) ++block;
    const Index offset = (carriers[c] - centres_[block]) / step_;
    rows_.emplace_back(block, blocks() + reach_ + offset);
    double weight = weights(c);
    for (Index row = block; row < even_.rows(); row += blocks(), weight *= turn_ * carriers[c]) {
      even_(row, std::abs(offset)) += weight;
      odd_(row, std::abs(offset)) += offset < 0 ? -weight : weight;
    }
  }
}

Split CarrierBlocks::factor(const Vec& delays) const {
  const Index middle = blocks() + reach_;
  Split result{Mat(middle + 1 + reach_, delays.size()), Mat(middle + 1 + reach_, delays.size())};
  Phasor phasor;
  for (Index k = 0; k < delays.size(); ++k) {
    const auto set = [&](Index row, Complex value) {
      result.re(row, k) = value.real(), result.im(row, k) = value.imag();
    };
    phasor.reset(-turn_ * delays(k), centres_.front(), std::max(centres_.back(), centres_.front() + step_));
    for (Index block = 0; block < blocks(); ++block) set(block, phasor(centres_[block]));
    const Complex step = phasor(centres_.front() + step_) * std::conj(phasor(centres_.front()));
    Complex value = 1;
    for (Index j = 0; j <= reach_; ++j, value *= step)
      set(middle - j, std::conj(value)), set(middle + j, value);
  }
  return result;
}

Lanes CarrierBlocks::table(const Split& factor) const {
  const Index width = lanes_for(factor.re.cols());
  const Lanes parts = conjugate_rows(factor);
  Lanes table;
  table.reserve(count(rows_) * width);
  for (const auto& [centre, offset] : rows_) {
    for (Index b = 0; b < width; ++b)
      table.push_back(times(parts[centre * width + b], parts[offset * width + b]));
  }
  return table;
}

// In each block, `by` takes the centre's phasors. What is left is a real product, with the cosines and the
// sines of the offsets.
Lanes CarrierBlocks::table(const Split& factor, const Eigen::Ref<const Eigen::MatrixXcf>& by) const {
  const Index atoms = by.cols(), width = lanes_for(by.rows()), middle = blocks() + reach_;
  Eigen::MatrixXf waves(atoms, 1 + 2 * reach_);  // the cosines from offset zero on, and the sines from one
  Lanes plain(atoms * width), turned(plain.size()), sums(waves.cols() * width), table(count(rows_) * width);
  for (Index k = 0; k < atoms; ++k) {
    split(by.col(k).data(), by.rows(), plain.data() + k * width);
    for (Index j = 0; j < waves.cols(); ++j)
      waves(k, j) = j <= reach_ ? factor.re(middle + j, k) : factor.im(middle + j - reach_, k);
  }
  const auto matrix = [&](Lanes& lanes) {
    return Eigen::Map<Eigen::MatrixXf>(lanes.front().re.data(), 2 * kLanes * width, count(lanes) / width);
  };
  for (Index block = 0, c = 0; block < blocks(); ++block) {
    for (Index k = 0; k < atoms; ++k) {
      const std::complex<float> centre(factor.re(block, k), -factor.im(block, k));
      for (Index b = k * width; b < (k + 1) * width; ++b) turned[b] = turn(plain[b], centre);
    }
    Kernels<float>::add_ab(matrix(sums).setZero(), 1, matrix(turned), waves);
    for (; c < count(rows_) && rows_[c].first == block; ++c) {
      const Index offset = rows_[c].second - middle;
      const Lane *cosines = &sums[std::abs(offset) * width], *sines = cosines + reach_ * width;
      const float sign = (offset > 0) - (offset < 0);
      for (Index b = 0; b < width; ++b)
        table[c * width + b] = {cosines[b].re + sign * sines[b].im, cosines[b].im - sign * sines[b].re};
    }
  }
  return table;
}

// Within the blocks the sums are two real products, of the weights with the pairs' cosines and sines.
CMat CarrierBlocks::sums(const Split& left, const Split& right, const Pairs& pairs, Index orders) const {
  const Index rows = left.re.rows(), middle = blocks() + reach_, most = std::min(count(pairs), kPairsAtOnce);
  CMat result(orders, count(pairs));
  Split both{Mat(rows, most), Mat(rows, most)},
      within{Mat(orders * blocks(), most), Mat(orders * blocks(), most)};
  for (Index first = 0; first < count(pairs); first += most) {
    const Index size = std::min(most, count(pairs) - first);
    Meter::add(size * (rows + orders * (blocks() + 10)));
    for (Index p = 0; p < size; ++p) {
      const auto [k, l] = pairs[first + p];
      const double *a = &left.re(0, k), *b = &left.im(0, k), *c = &right.re(0, l), *d = &right.im(0, l);
      double *re = &both.re(0, p), *im = &both.im(0, p);
#pragma omp simd
      for (Index n = 0; n < rows; ++n) re[n] = a[n] * c[n] + b[n] * d[n], im[n] = a[n] * d[n] - b[n] * c[n];
    }
    Kernels<double>::add_ab(within.re.setZero().leftCols(size), 1, even_.topRows(orders * blocks()),
                            both.re.block(middle, 0, 1 + reach_, size));
    Kernels<double>::add_ab(within.im.setZero().leftCols(size), 1, odd_.topRows(orders * blocks()),
                            both.im.block(middle, 0, 1 + reach_, size));
    for (Index p = 0; p < size; ++p) {
      for (Index order = 0; order < orders; ++order) {
        const double *a = &both.re(0, p), *b = &both.im(0, p);
        const double *c = &within.re(order * blocks(), p), *d = &within.im(order * blocks(), p);
        double re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
        for (Index n = 0; n < blocks(); ++n) re += a[n] * c[n] - b[n] * d[n], im += a[n] * d[n] + b[n] * c[n];
        result(order, first + p) = {re, im};
      }
    }
  }
  return result;
}

}  // namespace skts
