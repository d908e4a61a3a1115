#include <gnuradio/skts/tracking/sc_bank.h>

namespace skts {

ScBank::ScBank(Index taps, double symbol_power, std::optional<double> noise_var) {
  double step = kNoiseStep;
  for (double noise = kMostNoise; noise > kLeastNoise; noise /= step, step *= kNoiseStepGrowth) {
    const auto add = [&](double change, double price) {
      const double drift = std::min(change / static_cast<double>(taps), kMostDrift);
      filters_.emplace_back(taps, symbol_power, noise, drift, noise_var).evidence = -price;
    };
    add(kStillDrift * noise, 0);
    if (kFadingDrift * noise < 1) add(kFadingDrift * noise, kFasterPrice);
  }
  normalise();
}

// Makes the weights sum to 1, and returns the log of what they summed to.
double ScBank::normalise() {
  const double most = leader().evidence;
  double sum = 0;
  for (const ScFullFilter& filter : filters_) sum += std::exp(filter.evidence - most);
  const double total = most + std::log(sum);
  for (ScFullFilter& filter : filters_) filter.evidence -= total;
  return total;
}

std::pair<Complex, double> ScBank::update(Complex y, const Complex* x) {
  Complex miss = 0;
  for (ScFullFilter& filter : filters_) {
    const double weight = std::exp(filter.evidence);
    miss += weight * filter.update(y, x);
  }
  return {miss, normalise()};
}

void ScBank::coast() {
  for (ScFullFilter& filter : filters_) filter.coast();
}

void ScBank::review(bool narrow) {
  const double noise = leader().noise, drift = leader().drift, least = leader().evidence - kFarBehind;
  // How many steps faster than the leader a filter with its noise is.
  const auto steps = [&](const ScFullFilter& filter) {
    return filter.noise == noise ? std::round(std::log(filter.drift / drift) / std::log(kDriftStep)) : 2;
  };
  const auto beaten = [&](const ScFullFilter& filter) {
    return filter.evidence < least || (narrow && std::abs(steps(filter)) > 1);
  };
  filters_.erase(std::remove_if(filters_.begin(), filters_.end(), beaten), filters_.end());
  for (const double step : {1, -1}) {
    const double wanted = drift * std::pow(kDriftStep, step);
    const auto has_it = [&](const ScFullFilter& filter) { return steps(filter) == step; };
    if (count(filters_) >= kMostFilters || wanted > kMostDrift ||
        std::any_of(filters_.begin(), filters_.end(), has_it))
      continue;
    ScFullFilter rival = leader();
    rival.drift = wanted;
    rival.evidence -= step > 0 ? kFasterPrice : kSlowerPrice;
    filters_.push_back(std::move(rival));
  }
  normalise();
}

double ScBank::add_taps(Complex* h) const {
  double error_var = 0;
  for (const ScFullFilter& filter : filters_) {
    const double weight = std::exp(filter.evidence);
    const Index last = filter.taps().size() - 1;
    for (Index m = 0; m <= last; ++m) h[last - m] += weight * filter.taps()[m];
    error_var += weight * filter.total_error_var();
  }
  return error_var;
}

// The geometric mean, since the candidates lie decades apart.
double ScBank::noise_var() const {
  double sum = 0;
  for (const ScFullFilter& filter : filters_)
    sum += std::exp(filter.evidence) * std::log(filter.noise_var() + kTiny);
  return std::exp(sum);
}

const ScFullFilter& ScBank::leader() const {
  return *std::max_element(filters_.begin(), filters_.end(),
                           [](const auto& a, const auto& b) { return a.evidence < b.evidence; });
}

}  // namespace skts
