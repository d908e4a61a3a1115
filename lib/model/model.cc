#include <gnuradio/skts/model/model.h>

namespace skts {

double Timing::at(double time) const {
  double shift = sfo * time;
  for (const Jump& jump : jumps) shift += jump.size * ((time >= jump.time) - (jump.time <= 0));
  return shift;
}

Vec Timing::at(const Vec& times) const {
  return times.unaryExpr([this](double time) { return at(time); });
}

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

Vec common_phases(double cfo, const CommonPhaseError& error, const Vec& times) {
  Vec result = kTau * cfo * times;
  if (error.phases.size()) result += error.phases;
  return result;
}

CMat rotate(const Vec& phases, const CMat& rows) { return scale_rows(CVec(phases.unaryExpr(&cis)), rows); }

}  // namespace skts
