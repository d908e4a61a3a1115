#include <gnuradio/skts/phy/band_filter.h>

namespace skts::phy {
namespace {

// `Rows` lanes of a band's output at once, so that the products need not wait for each other. Returns `Rows`.
template <Index Rows>
Index filter_rows(const Floats* weights, const Lane* in, Index width, Lane* out) {
  Lane sums[Rows];
  for (Index j = 0; j < width; ++j) {
    for (Index k = 0; k < kLanes; ++k) {
      for (Index row = 0; row < Rows; ++row) {
        const Floats& weight = weights[(row * width + j) * kLanes + k];
        sums[row].re += weight * in[j].re[k];
        sums[row].im += weight * in[j].im[k];
      }
    }
  }
  std::copy_n(sums, Rows, out);
  return Rows;
}

}  // namespace

void to_lanes(const Sample* values, Index size, float scale, Lanes& lanes) {
  const auto fill = [&](Index i, Index width) {
    const float* parts = reinterpret_cast<const float*>(values + i * kLanes);
    Lane lane;
    for (Index j = 0; j < width; ++j) {
      lane.re[j] = parts[2 * j];
      lane.im[j] = parts[2 * j + 1];
    }
    lanes[i] = {lane.re * scale, lane.im * scale};
  };
  for (Index i = 0; i < size / kLanes; ++i) fill(i, kLanes);
  if (size % kLanes) fill(size / kLanes, size % kLanes);
}

void from_lanes(const Lanes& lanes, Index size, float scale, Sample* values) {
  const auto drain = [&](Index i, Index width) {
    float* parts = reinterpret_cast<float*>(values + i * kLanes);
    const Lane lane{lanes[i].re * scale, lanes[i].im * scale};
    for (Index j = 0; j < width; ++j) {
      parts[2 * j] = lane.re[j];
      parts[2 * j + 1] = lane.im[j];
    }
  };
  for (Index i = 0; i < size / kLanes; ++i) drain(i, kLanes);
  if (size % kLanes) drain(size / kLanes, size % kLanes);
}

BandFilter::BandFilter(const std::vector<Mat>& blocks, const CVec& turns)
    : size_(turns.size()), turns_(lanes_for(size_)) {
  for (Index c = 0; c < size_; ++c) put(turns_, c, turns[c]);
  for (const Mat& block : blocks) {
    const Index width = lanes_for(block.rows()), inputs = width * kLanes, first = count(weights_);
    widths_.push_back(width);
    // Bands of evenly spaced carriers are alike but for rounding, and one copy of them stays in the cache.
    const Mat* same = std::find_if(blocks.data(), &block, [&](const Mat& other) {
      return other.rows() == block.rows() && (other - block).cwiseAbs().maxCoeff() < 1e-8;
    });
    firsts_.push_back(same == &block ? first : firsts_[same - blocks.data()]);
    if (same != &block) continue;
    weights_.resize(first + width * inputs, Floats::Zero());
    for (Index row = 0; row < block.rows(); ++row) {
      for (Index column = 0; column < block.cols(); ++column) {
        weights_[first + row / kLanes * inputs + column][row % kLanes] =
            static_cast<float>(block(row, column));
      }
    }
  }
}

void BandFilter::run(Lanes& in, Lanes& out) const {
  for (Index i = 0; i < count(turns_); ++i) in[i] = times_conj(in[i], turns_[i]);
  for (Index band = 0, first = 0; band < count(widths_); ++band) {
    const Index width = widths_[band];
    const Floats* weights = &weights_[firsts_[band]];
    for (Index done = 0; done < width;) {
      const auto rows = width - done >= 4   ? filter_rows<4>
                        : width - done >= 2 ? filter_rows<2>
                                            : filter_rows<1>;
      done += rows(weights + done * width * kLanes, &in[first], width, &out[first + done]);
    }
    first += width;
  }
  for (Index i = 0; i < count(turns_); ++i) out[i] = times(out[i], turns_[i]);
}

}  // namespace skts::phy
