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

// Of one hop and its partner, as parts; and the energy of each.
std::tuple<HalfSums, double, double> hop_sums(const float* first, const float* second, Index hop) {
  using Parts = Eigen::Array4d;  // of two samples
  Parts sum_a = Parts::Zero(), sum_b = sum_a, squares_a = sum_a, squares_b = sum_a, along = sum_a,
        across = sum_a;
  const auto add = [&](const Parts& a, const Parts& b, const Parts& swapped_b) {
    sum_a += a, sum_b += b, squares_a += a * a, squares_b += b * b, along += a * b, across += a * swapped_b;
  };
  for (Index n = 0; n < hop / 2; ++n, first += 4, second += 4) {
    add(Eigen::Array4f::Map(first).cast<double>(), Eigen::Array4f::Map(second).cast<double>(),
        Parts(second[1], second[0], second[3], second[2]));
  }
  if (hop % 2) add({first[0], first[1], 0, 0}, {second[0], second[1], 0, 0}, {second[1], second[0], 0, 0});
  const auto total = [](const Parts& parts) { return Complex(parts[0] + parts[2], parts[1] + parts[3]); };
  const double before = squares_a.sum(), after = squares_b.sum();
  const Complex cross(along.sum(), total(across).real() - total(across).imag());
  return {{total(sum_a), total(sum_b), cross, before + after}, before, after};
}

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
    const float *a = reinterpret_cast<const float*>(samples + i * hop), *b = a + 2 * half;
    const auto [sums, before, after] = hop_sums(a, b, hop);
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

void join_metric(std::vector<double>& metric, const std::vector<double>& other) {
  for (Index i = 0; i < count(metric); ++i) {
    metric[i] = std::sqrt(1 - (1 - metric[i] * metric[i]) * (1 - other[i] * other[i]));
  }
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
