#include <gnuradio/skts/tracking/filter_bank.h>

namespace skts {

std::vector<Beam> beams_of(const Problem& problem, const Antennas& antennas) {
  const Index size = problem.beams();
  const Vec scales = or_ones(antennas.scales, size), levels = or_ones(antennas.levels, size);
  std::vector<Beam> beams;
  for (Index b = 0; b < size; ++b) {
    CVec projection = CVec::Zero(problem.antennas);
    for (Index a = 0; a < size; ++a)
      projection(problem.heard[a]) =
          scales(a) * (antennas.correlated() ? antennas.beams(a, b) : Complex(a == b));
    beams.push_back({projection, (levels(b) * or_ones(antennas.ports, problem.op->ports)).cwiseSqrt()});
  }
  return beams;
}

FilterBank::FilterBank(const ModeFilter& fresh, const std::vector<Beam>& beams, BranchMap map)
    : map_(std::move(map)) {
  for (const Beam& beam : beams) {
    if (beam.amplitudes(0) > beams[leader_].amplitudes(0)) leader_ = count(filters_);
    filters_.push_back(fresh.on(beam));
  }
}

FilterBank FilterBank::restarted(double start) const {
  FilterBank next;
  next.map_ = map_, next.leader_ = leader_;
  for (const ModeFilter& filter : filters_) next.filters_.push_back(filter.restarted(start));
  return next;
}

double FilterBank::observe(const Pilots& symbol, double noise) {
  nis_.resize(count(filters_));
  for (Index b = 0; b < nis_.size(); ++b) nis_(b) = filters_[b].observe(symbol, noise);
  return nis_.mean();
}

double FilterBank::observe_afresh() {
  const double least = std::min(nis_.mean(), kBreak);
  double sum = 0;
  for (Index b = 0; b < nis_.size(); ++b) sum += nis_(b) < least ? nis_(b) : filters_[b].observe_afresh();
  return sum / nis_.size();
}

double FilterBank::explained() const {
  double sum = 0;
  for (const ModeFilter& filter : filters_) sum += filter.explained();
  return sum;
}

void FilterBank::commit() {
  for (ModeFilter& filter : filters_) filter.commit();
}

void FilterBank::commit_with_doubt(const Pilots& symbol, double noise) {
  for (Index b = 0; b < nis_.size(); ++b) {
    if (nis_(b) < kWild) filters_[b].observe(symbol, noise * std::max(nis_(b), 1.0)), filters_[b].commit();
  }
}

void FilterBank::jump(const Timing::Jump& jump) {
  for (ModeFilter& filter : filters_) filter.jump(jump);
}

void FilterBank::succeed(const FilterBank& earlier) {
  for (ModeFilter& filter : filters_) filter.succeed(earlier.leader());
}

bool FilterBank::overlooks(const Pilots& symbol) const {
  for (Index a = 0; a < map_.noises.size(); ++a) {
    if (map_.noises(a) == 0 && symbol.values.col(a).norm() > kSilentAntenna * symbol.values.norm())
      return true;
  }
  return false;
}

}  // namespace skts
