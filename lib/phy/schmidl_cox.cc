#include <gnuradio/skts/phy/schmidl_cox.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

// Sums over the hops of a window, or of one hop and its partner.
struct HalfSums {
  Complex first, second, cross;
  double energy = 0;

  void add(const HalfSums& other) {
    first += other.first;
    second += other.second;
    cross += other.cross;
    energy += other.energy;
  }

  double metric(Index samples) const {
    const double share = 1 / static_cast<double>(std::max<Index>(samples, 1));
    // The excess covers rounding.
    const double varying = energy * (1 + 1e-9) - (std::norm(first) + std::norm(second)) * share;
    const double alike = std::sqrt(std::norm(cross - std::conj(first) * second * share));
    return std::rint(2e6 * alike / (varying + kTiny)) / 1e6;
  }
};

double median_hop(const double* energies, std::vector<double>& scratch) {
  std::copy_n(energies, scratch.size(), scratch.begin());
  const auto middle = scratch.begin() + count(scratch) / 2;
  std::nth_element(scratch.begin(), middle, scratch.end());
  return *middle;
}

}  // namespace

std::vector<double> schmidl_cox_metric(const Sample* samples, Index size, Index half, Index hop) {
  const Index hops = size / hop, lag = half / hop;
  if (hops < 2 * lag) return {};
  std::vector<double> energies(hops), louder(hops - lag), metric(hops - 2 * lag + 1), scratch(lag);
  std::vector<HalfSums> pairs(hops - lag);
  for (Index i = 0; i < hops - lag; ++i) {
    HalfSums sums;
    double before = 0, after = 0;
    for (Index n = i * hop; n < (i + 1) * hop; ++n) {
      const Complex a = samples[n], b = samples[n + half];
      sums.add({a, b, std::conj(a) * b});
      before += std::norm(a);
      after += std::norm(b);
    }
    sums.energy = before + after;
    pairs[i] = sums;
    energies[i] = before;
    energies[i + lag] = after;
    louder[i] = std::max(before, after);
  }
  const double excess = 1 + kImpulseSigmas / std::sqrt(static_cast<double>(hop));
  for (Index i = 0; i < count(metric); ++i) {
    HalfSums sums;
    double loudest = 0;
    for (Index j = i; j < i + lag; ++j) {
      sums.add(pairs[j]);
      loudest = std::max(loudest, louder[j]);
    }
    Index kept = lag;
    if (loudest * static_cast<double>(2 * lag) > excess * sums.energy) {
      const double usual =
          std::max(median_hop(&energies[i], scratch), median_hop(&energies[i + lag], scratch));
      sums = {};
      for (Index j = i; j < i + lag; ++j) louder[j] > excess* usual ? void(--kept) : sums.add(pairs[j]);
    }
    // Too few hops would be alike by chance.
    metric[i] = 2 * kept < lag ? 0 : sums.metric(kept * hop);
  }
  return metric;
}

Index first_peak(const std::vector<double>& metric, Index reach, double threshold) {
  for (Index i = 0; i + reach < count(metric); ++i) {
    const auto next = metric.begin() + i + 1;
    if (metric[i] > threshold && std::none_of(next, next + reach, [&](double m) { return m > metric[i]; })) {
      return i;
    }
  }
  return -1;
}

}  // namespace skts::phy
