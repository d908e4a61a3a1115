#include <gnuradio/skts/phy/acquisition.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

Index modulo(Index value, Index period) { return (value % period + period) % period; }

// Scales to a largest part of 1, so that fourth powers fit single precision. False if all is zero.
bool normalise_peak(Sample* values, Index size) {
  Eigen::Map<Eigen::ArrayXf> parts(reinterpret_cast<float*>(values), 2 * size);
  const float peak = parts.abs().maxCoeff();
  if (peak > kTinyFloat) parts /= peak;
  return peak > kTinyFloat;
}

}  // namespace

Acquisition::Acquisition(Demodulator demodulator, std::vector<Sample> words, Index span, Index max_cfo_bins)
    : demodulator_(std::move(demodulator)), words_(std::move(words)), used_(word_count()) {
  for (Index word = 0; word < word_count(); ++word) normalise_peak(&words_[word * size()], size());
  for (Index i = 0; i < count(words_); ++i) {
    if (words_[i] != Sample()) used_[i / size()].push_back(i % size());
  }
  shifts_ = {0};
  for (Index shift = 2; shift <= max_cfo_bins; shift += 2) shifts_.insert(shifts_.end(), {-shift, shift});
  while (count(shifts_) % kLanes) shifts_.push_back(0);

  const Indices& last = used_.back();
  const bool mixed = std::any_of(last.begin(), last.end(), [&](Index bin) { return (bin - last[0]) % 2; });
  period_ = mixed ? size() : size() / 2;
  const double carriers = static_cast<double>(last.size());
  for (Index i = 1; i <= count(last); ++i) {
    taper_.push_back(static_cast<float>(1 - std::cos(kTau * static_cast<double>(i) / (carriers + 1))));
  }
  // A path costs its leak into other symbols, and a pull to the middle.
  const double middle = static_cast<double>(span) / 2;
  for (Index i = 0; i < 2 * period_; ++i) {
    const double apart = std::remainder(static_cast<double>(-i) - middle, static_cast<double>(period_));
    const double away = std::abs(apart) / middle, inside = std::min(away, 1.0);
    isi_.push_back(static_cast<float>(std::max(away - 1 + kPrefixSpared, 0.0) + kCentring * inside * inside));
  }

  double single_path = 0;
  for (Index word = 0; word < word_count(); ++word) {
    single_path += cir_moments(&words_[word * size()], word, shifts_.data()).first[0];
  }
  const double sigma = 2 / std::sqrt(carriers);
  least_kurtosis_ =
      std::min(2 + kKurtosisSigmas * sigma, kKurtosisShare * single_path / static_cast<double>(word_count()));
  certain_kurtosis_ = 2 + kCertainKurtosisSigmas * sigma;
}

std::optional<Acquisition::Found> Acquisition::run(const Sample* samples, Sample dc,
                                                   std::optional<Index> usual) const {
  double cfo_bins = compare_halves(samples + margin(), dc).cfo_bins;
  std::vector<Sample> grid(words_.size());
  const auto demodulate = [&](Index start) {
    demodulator_.run(samples + start, dc, cfo_bins, word_count(), grid.data());
    for (Index word = 0; word < word_count(); ++word) {
      if (!normalise_peak(&grid[word * size()], size())) return false;
    }
    return true;
  };
  const std::optional<Index> shift = demodulate(margin()) ? integer_cfo(grid.data()) : std::nullopt;
  if (!shift) return {};
  const Index start = best_start(isi_costs(&grid[grid.size() - size()], *shift), samples, dc, usual);
  cfo_bins += static_cast<double>(*shift);
  // The halves again, now free of the symbol before; then the common phase error of the second word.
  cfo_bins += std::remainder(compare_halves(samples + start, dc).cfo_bins - cfo_bins, 2.0);
  if (word_count() > 1 && demodulate(start)) {
    Complex turned;
    for (const Index k : used_[0]) {
      turned += std::conj(grid[k]) * words_[k] * grid[size() + k] * std::conj(words_[size() + k]);
    }
    cfo_bins += std::arg(turned) / kTau * static_cast<double>(size()) /
                static_cast<double>(demodulator_.symbol_len());
  }
  return Found{start, cfo_bins};
}

// The CFO is angle(sum conj(a) b) / pi, for the halves a and b.
Acquisition::Halves Acquisition::compare_halves(const Sample* window, Sample dc) const {
  const Index half = size() / 2;
  Complex cross;
  double energy = kTiny;
  for (Index n = 0; n < half; ++n) {
    const Complex a = window[n] - dc, b = window[n + half] - dc;
    cross += std::conj(a) * b;
    energy += std::norm(a) + std::norm(b);
  }
  const bool odd = (used_[0][0] - half) % 2;  // On odd carriers the second half is minus the first.
  return {std::arg(odd ? -cross : cross) / kPi, 2 * std::abs(cross) / energy};
}

std::pair<Floats, Floats> Acquisition::cir_moments(const Sample* received, Index word,
                                                   const Index* shifts) const {
  const LaneDft& dft = demodulator_.dft();
  Lanes cirs(size());
  for (Index lane = 0; lane < kLanes; ++lane) {
    const Index shift = modulo(shifts[lane], size());
    for (const Index k : used_[word]) {
      const Sample value = received[k + shift < size() ? k + shift : k + shift - size()] *
                           std::conj(words_[word * size() + k]);
      cirs[dft.slot(k)].re[lane] = value.real();
      cirs[dft.slot(k)].im[lane] = value.imag();
    }
  }
  dft.run(cirs);
  Floats second = Floats::Zero(), fourth = Floats::Zero();
  for (const Lane& tap : cirs) {
    const Floats power = tap.re.square() + tap.im.square() + 1e-12f;
    second += power;
    fourth += power.square();
  }
  return {static_cast<float>(size()) * fourth / second.square(), second};
}

// With the right shift the CIR h is peaked, and with any other it is noise. So this maximises the kurtosis,
// mean |h|^4 / (mean |h|^2)^2, times the energy, which decides where the carriers are few.
std::optional<Index> Acquisition::integer_cfo(const Sample* grid) const {
  Index best = 0;
  double best_score = 0, best_kurtosis = 0;
  for (Index first = 0; first < count(shifts_) && best_kurtosis < certain_kurtosis_; first += kLanes) {
    Floats kurtosis = Floats::Zero(), energy = Floats::Zero();
    for (Index word = 0; word < word_count(); ++word) {
      const auto moments = cir_moments(grid + word * size(), word, &shifts_[first]);
      kurtosis += moments.first / static_cast<float>(word_count());
      energy += moments.second;
    }
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (kurtosis[lane] * energy[lane] <= best_score) continue;
      best = shifts_[first + lane];
      best_score = kurtosis[lane] * energy[lane];
      best_kurtosis = kurtosis[lane];
    }
  }
  if (best_kurtosis < least_kurtosis_) return {};
  return best;
}

// costs[m] = sum_d PDP[d + m] cost of a path at d, for a window m samples later and a PDP of unit sum.
std::vector<float> Acquisition::isi_costs(const Sample* last_word, Index shift) const {
  const LaneDft& dft = demodulator_.dft();
  const Sample* sent = &words_[words_.size() - size()];
  Lanes cir(size());
  for (Index i = 0; i < count(taper_); ++i) {
    const Index k = used_.back()[i];
    put(cir, kLanes * dft.slot(k), last_word[modulo(k + shift, size())] * std::conj(sent[k]) * taper_[i]);
  }
  dft.run(cir);
  std::vector<float> pdp(period_), costs(period_);
  for (Index d = 0; d < period_; ++d) pdp[d] = static_cast<float>(std::norm(at(cir, kLanes * d)));
  std::vector<float> sorted = pdp;
  std::nth_element(sorted.begin(), sorted.begin() + period_ / 4, sorted.end());
  const double least =
      std::min<double>(kPathOverNoise * sorted[period_ / 4], *std::max_element(pdp.begin(), pdp.end()) / 4);
  float total = kTinyFloat;
  for (Index d = 0; d < period_; ++d) {
    if (pdp[d] < least) continue;
    total += pdp[d];
    for (Index m = 0; m < period_; ++m) costs[m] += pdp[d] * isi_[period_ - d + m];
  }
  for (float& cost : costs) cost /= total;
  return costs;
}

Index Acquisition::best_start(const std::vector<float>& costs, const Sample* samples, Sample dc,
                              std::optional<Index> usual) const {
  // Under a long prefix the CIR's period hides which echo came first. The halves tell: they differ where the
  // window takes in another symbol.
  const bool ambiguous = 2 * demodulator_.cp_len() > size();
  const Index reach = ambiguous ? margin() : period_ / 2, symbol_len = demodulator_.symbol_len();
  const auto cost_at = [&](Index start) { return costs[modulo(start - margin(), period_)]; };
  Index best = margin();
  double least = std::numeric_limits<double>::infinity();
  for (Index start = margin() - reach; start < margin() + reach; ++start) {
    double cost = cost_at(start);
    if (ambiguous) {
      if (cost > cost_at(start - 1) || cost > cost_at(start + 1)) continue;
      cost -= compare_halves(samples + start, dc).metric +
              kEarlyWindowPrice * static_cast<double>(start) / static_cast<double>(period_);
    }
    // It wins until the paths are halfway from the middle of the prefix to its end.
    if (usual && (start - *usual) % symbol_len == 0) cost -= kCentring / 4;
    if (cost < least) std::tie(least, best) = std::pair(cost, start);
  }
  return best;
}

}  // namespace skts::phy
