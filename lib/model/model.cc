#include <gnuradio/skts/model/model.h>

namespace skts {

Scatter Scatter::part(const Indices& points, const Indices& kept) const {
  return points.empty() ? Scatter()
                        : Scatter{gather(delays, points), shapes(points, kept), gather(weights, kept)};
}

double Model::power_near(double delay, double reach) const {
  double power = 0;
  for (Index k = 0; k < paths(); ++k) power += std::abs(delays(k) - delay) < reach ? powers(k) : 0;
  return power;
}

void Model::keep_paths(const Indices& kept) {
  delays = gather(delays, kept);
  powers = gather(powers, kept);
}

void Model::shift(double amount) {
  delays.array() += amount;
  scatter.delays.array() += amount;
}

void Model::amplify(double factor) {
  powers *= factor;
  scatter.weights *= factor;
  noise *= factor;
}

Mat Model::offsets(const Vec& times) const {
  Mat result = jitter.kinds() ? jitter.values : Mat::Zero(times.size(), kOffsetKinds);
  if (timing.parameters()) result.col(kDelay) += timing.at(times);
  result.col(kPhase) += common_phases(dynamics.cfo, phase_error, times);
  return result;
}

}  // namespace skts
