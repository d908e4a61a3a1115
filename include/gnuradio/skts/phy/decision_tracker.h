// Follows the channel through an OFDM frame, by taking soft decisions on the data as further pilots.
#pragma once

#include <memory>

#include "soft_decisions.h"

namespace skts::phy {

// T symbols on C carriers, as A antennas heard them. Grids are row-major.
struct FrameView {
  Index antennas, symbols;
  const Sample* received;      // (A, T, C)
  const Sample* pilots;        // (T, C), zero elsewhere
  const std::int64_t* places;  // where in that grid the data is
  Index place_count;
};

// What the tracker writes.
struct TrackedFrame {
  Sample* response;    // (A, T, C)
  Sample* sent;        // (T, C): the pilots and soft decisions
  float* variance;     // (A, T, C): of the noise and the response's error together
  Sample* steps;       // (A, T): the product of the gain steps so far
  bool* disturbed;     // (A, T): whether the symbol has far more noise than those before
  double* noise_vars;  // (A,): the usual noise
};

class DecisionTracker {
 public:
  DecisionTracker(std::vector<Sample> points, std::shared_ptr<const BandFilter> smoother)
      : slicer_(std::move(points)), smoother_(std::move(smoother)) {}

  Index carriers() const { return smoother_->size(); }
  const std::vector<Sample>& points() const { return slicer_.points(); }

  // Predicts each symbol's channel from those before, decides, and corrects. `channel` (A, C) is that of row
  // `reference`, the last before the data. One alpha-beta filter follows the common phase error p, and
  // another the rest. For each symbol y (C,):
  //   H = (H + slope) exp(i cfo)        x = E(point | y, H), or the pilot
  //   p = angle sum conj(x H) y         e = smooth(conj(x) (y - x H exp(i p)) / max(|x|^2, power))
  //   H = H exp(i p) + alpha e          slope = (1 - leak) exp(i (cfo + p)) slope + beta e
  //   cfo = cfo + beta p
  // A symbol that fits badly has either a step in gain and phase, which H then takes, or more noise, and then
  // counts for less; the likelihood tells which. With `given`, `channel` is (A, T, C) and stands in for H, so
  // that only the common phase error, the steps and the noise are learned.
  //
  // Each antenna has its own filters, noise and steps. They share the decisions: from the clearest on, each
  // is fitted with the evidence of those before it, and then decides again with that of all.
  void run(const FrameView& frame, Index reference, const Sample* channel, bool given,
           const TrackedFrame& out) const;

 private:
  class Pass;

  void observe_together(Index t, std::vector<Pass>& passes) const;

  SoftSlicer slicer_;
  std::shared_ptr<const BandFilter> smoother_;
};

// At each of `size` places of a grid of `elements`, the point by maximum-ratio combining, and its SINR:
//   SINR = sum |response|^2 / variance,    point = sum (conj(response) received / variance) / SINR
// The sums are over `antennas` such grids.
void equalise_places(const Sample* received, const Sample* response, const float* variance, Index antennas,
                     Index elements, const std::int64_t* places, Index size, Sample* points, float* sinr);

// The index of the point nearest to received / response, at each of `size` places.
void slice_places(const Sample* received, const Sample* response, const std::int64_t* places, Index size,
                  const std::vector<Sample>& points, std::uint8_t* labels);

}  // namespace skts::phy
