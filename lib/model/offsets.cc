#include <gnuradio/skts/model/offsets.h>

namespace skts {

double Timing::at(double time) const {
  double shift = sfo * time;
  for (const Jump& jump : jumps) shift += jump.size * ((time >= jump.time) - (jump.time <= 0));
  return shift;
}

Vec Timing::at(const Vec& times) const {
  return times.unaryExpr([this](double time) { return at(time); });
}

Vec common_phases(double cfo, const CommonPhaseError& error, const Vec& times) {
  Vec result = kTau * cfo * times;
  if (error.phases.size()) result += error.phases;
  return result;
}

CMat rotate(const Vec& phases, const CMat& rows) {
  return phases.isZero(0) ? rows : scale_rows(CVec(phases.unaryExpr(&cis)), rows);
}

}  // namespace skts
