// What one OFDM symbol says of the points that it carries, and of its own gain and noise.
#pragma once

#include "band_filter.h"

namespace skts::phy {

constexpr Index kMaxPoints = 256;

// What antennas say of each carrier's point x: a log likelihood of 2 Re(conj(x) matched) - |x|^2 strength.
struct Evidence {
  explicit Evidence(Index lanes) : matched(lanes), strength(lanes, Floats::Zero()) {}

  void add(const Evidence& other);
  // Adds that of received = response x + noise.
  void add(const Lanes& received, const Lanes& response, float noise_var);

  Lanes matched;
  std::vector<Floats> strength;
};

// The carriers of one symbol. Each is a pilot, data, or neither.
struct CarrierRow {
  explicit CarrierRow(Index lanes) : received(lanes), pilots(lanes), data(lanes), used(lanes) {}

  Lanes received, pilots;          // the latter zero elsewhere
  std::vector<Floats> data, used;  // 1 or 0
  std::optional<Evidence> others;  // of other antennas
  float size = 0;                  // the carriers used
};

// The posterior of the points x, if received y = gain H x + noise. Sums are over the carriers used.
struct SoftDecisions {
  explicit SoftDecisions(Index lanes) : sent(lanes), residuals(lanes) {}

  Sample gain = 1;
  Lanes sent;                     // E x, or the pilot
  std::vector<Floats> residuals;  // E |y - gain H x|^2
  float residual = 0;             // their mean
  float noise_var = 0;            // the same, with outliers capped
  Sample correction;              // the least-squares factor on the gain
  float log_likelihood = 0;       // but for a constant; only from `settle`
};

class SoftSlicer {
 public:
  explicit SoftSlicer(std::vector<Sample> points);

  const std::vector<Sample>& points() const { return points_; }
  float power() const { return power_; }

  // At `out.gain`. With `scored`, the log likelihood too.
  void decide(const CarrierRow& row, const Lanes& response, float noise_var, bool scored,
              SoftDecisions& out) const;
  // Learns the noise by expectation-maximisation, with the phase of `out.gain` and perhaps its `size`.
  void settle(const CarrierRow& row, const Lanes& response, bool size, SoftDecisions& out) const;
  // The gain, from the symbol's energy and its pilots' phase, which needs no decision.
  Sample blind_gain(const CarrierRow& row, const Lanes& response, float noise_var) const;

 private:
  // `Levels` are on each axis of a square grid; 0 for any other points.
  template <int Levels>
  void decide_on(const CarrierRow& row, const Lanes& response, float noise_var, bool scored,
                 SoftDecisions& out) const;

  std::vector<Sample> points_;
  std::vector<float> levels_;  // of each axis, if the points are a square grid
  float power_ = 0;
};

// The noise is at least this share of the signal, which is what single precision can tell.
constexpr float kLeastNoise = 1e-9f;

inline Sample unit_phasor(Sample value) {
  const float size = std::abs(value);
  return size > kTinyFloat ? value / size : 1;
}

}  // namespace skts::phy
