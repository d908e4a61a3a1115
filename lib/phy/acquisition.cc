#include <gnuradio/skts/phy/acquisition.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

Index modulo(Index value, Index period) {
  if (value < -period || value >= period) value %= period;
  return value < 0 ? value + period : value;
}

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

  Floats kurtoses = Floats::Zero();
  for (Index word = 0; word < word_count(); ++word) {
    kurtoses +=
        cir_moments(&words_[word * size()], word, shifts_.data()).first / static_cast<float>(word_count());
  }
  kurtosis_sigma_ = 2 / std::sqrt(carriers);
  path_kurtosis_ = kurtoses[0];
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (shifts_[lane] != 0 && kurtoses[lane] > 2 + kCertainKurtosisSigmas / 2 * kurtosis_sigma_)
      unambiguous_ = false;
  }
}

std::optional<Acquisition::Found> Acquisition::run(Antennas antennas, std::optional<Index> usual) const {
  weigh(antennas, margin());
  double cfo_bins = std::arg(compare_halves(antennas, margin()).turn) / kPi;
  Grids grids(antennas.size(), std::vector<Sample>(words_.size()));
  if (!demodulate(antennas, margin(), cfo_bins, grids)) return {};
  const std::optional<Index> shift = integer_cfo(antennas, grids);
  if (!shift) return {};
  last_shift_ = *shift;
  const Index start = best_start(isi_costs(delay_profile(antennas, grids, *shift)), antennas, usual);
  cfo_bins += static_cast<double>(*shift);
  // The halves again, now free of the symbol before; then the common phase error of the second word.
  weigh(antennas, start);
  cfo_bins += std::remainder(std::arg(compare_halves(antennas, start).turn) / kPi - cfo_bins, 2.0);
  if (word_count() > 1 && demodulate(antennas, start, cfo_bins, grids)) {
    Complex turned;
    for (Index a = 0; a < count(antennas); ++a) {
      Complex own;
      for (const Index k : used_[0]) {
        own += std::conj(grids[a][k]) * words_[k] * grids[a][size() + k] * std::conj(words_[size() + k]);
      }
      turned += antennas[a].weight * own / (std::abs(own) + kTiny);
    }
    cfo_bins += std::arg(turned) / kTau * static_cast<double>(size()) /
                static_cast<double>(demodulator_.symbol_len());
  }
  return Found{start, cfo_bins};
}

// The CFO is angle(sum conj(a) b) / pi, for the halves a and b.
Acquisition::Halves Acquisition::compare_halves(const Antenna& antenna, Index start) const {
  const Index half = size() / 2;
  const Sample* window = antenna.samples + start;
  Complex cross;
  double energy = kTiny;
  for (Index n = 0; n < half; ++n) {
    const Complex a = window[n] - antenna.dc, b = window[n + half] - antenna.dc;
    cross += std::conj(a) * b;
    energy += std::norm(a) + std::norm(b);
  }
  const bool odd = (used_[0][0] - half) % 2;  // On odd carriers the second half is minus the first.
  return {(odd ? -cross : cross) / (std::abs(cross) + kTiny), 2 * std::abs(cross) / energy};
}

Acquisition::Halves Acquisition::compare_halves(const Antennas& antennas, Index start) const {
  Halves mean;
  for (const Antenna& antenna : antennas) {
    const Halves own = compare_halves(antenna, start);
    mean.turn += antenna.weight * own.turn;
    mean.metric += antenna.weight * own.metric;
  }
  return mean;
}

// With a metric M, the variance of an antenna's CFO goes as (1 - M^2) / M^2.
void Acquisition::weigh(Antennas& antennas, Index start) const {
  if (antennas.size() == 1) return;
  double total = kTiny;
  for (Antenna& antenna : antennas) {
    const double square = std::pow(compare_halves(antenna, start).metric, 2);
    total += antenna.weight = square / std::max(1 - square, kLeastHalvesMisfit);
  }
  for (Antenna& antenna : antennas) antenna.weight /= total;
}

bool Acquisition::demodulate(const Antennas& antennas, Index start, double cfo_bins, Grids& grids) const {
  bool any = false;
  for (Index a = 0; a < count(antennas); ++a) {
    demodulator_.run(antennas[a].samples + start, antennas[a].dc, cfo_bins, word_count(), grids[a].data());
    bool heard = antennas[a].weight > 0;
    for (Index word = 0; word < word_count(); ++word)
      heard &= normalise_peak(&grids[a][word * size()], size());
    any |= heard;
  }
  return any;
}

std::pair<Floats, Floats> Acquisition::cir_moments(const Sample* received, Index word,
                                                   const Index* shifts) const {
  const LaneDft& dft = demodulator_.dft();
  Lanes& cirs = cirs_;
  cirs.assign(size(), Lane());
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

Eigen::ArrayXf Acquisition::cir_powers(const Sample* received, Index word, Index shift,
                                       const float* taper) const {
  const Index ahead = modulo(shift, size());
  Planes cir(size());
  for (Index i = 0; i < count(used_[word]); ++i) {
    const Index k = used_[word][i], bin = k + ahead < size() ? k + ahead : k + ahead - size();
    cir.set(k, received[bin] * std::conj(words_[word * size() + k]) * (taper ? taper[i] : 1));
  }
  demodulator_.inverse_dft(cir);
  return cir.re.square() + cir.im.square();
}

bool Acquisition::is_certain(const Antennas& antennas, const Grids& grids, Index shift) const {
  double sum = 0;
  for (Index a = 0; a < count(antennas); ++a) {
    for (Index word = 0; word < word_count(); ++word) {
      const Eigen::ArrayXf power = cir_powers(&grids[a][word * size()], word, shift, nullptr) + 1e-12f;
      sum += antennas[a].weight * power.square().mean() / std::pow(power.mean(), 2);
    }
  }
  return sum / static_cast<double>(word_count()) > 2 + kCertainKurtosisSigmas * kurtosis_sigma_;
}

// With the right shift the CIR h is peaked, and with any other it is noise. So this maximises the kurtosis,
// mean |h|^4 / (mean |h|^2)^2, times the energy, which decides where the carriers are few.
std::optional<Index> Acquisition::integer_cfo(const Antennas& antennas, const Grids& grids) const {
  if (unambiguous_ && is_certain(antennas, grids, last_shift_)) return last_shift_;
  double squares = 0;  // The antennas' mean scatters less than any one.
  for (const Antenna& antenna : antennas) squares += antenna.weight * antenna.weight;
  const double sigma = kurtosis_sigma_ * std::sqrt(squares);
  const double least = std::min(2 + kKurtosisSigmas * sigma, kKurtosisShare * path_kurtosis_);
  const double certain = 2 + kCertainKurtosisSigmas * kurtosis_sigma_;
  Index best = 0;
  double best_score = 0, best_kurtosis = 0;
  for (Index first = 0; first < count(shifts_) && best_kurtosis < certain; first += kLanes) {
    Floats kurtosis = Floats::Zero(), energy = Floats::Zero();
    for (Index a = 0; a < count(antennas); ++a) {
      const auto weight = static_cast<float>(antennas[a].weight);
      for (Index word = 0; word < word_count(); ++word) {
        const auto moments = cir_moments(&grids[a][word * size()], word, &shifts_[first]);
        kurtosis += weight * moments.first / static_cast<float>(word_count());
        energy += weight * moments.second;
      }
    }
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (kurtosis[lane] * energy[lane] <= best_score) continue;
      best = shifts_[first + lane];
      best_score = kurtosis[lane] * energy[lane];
      best_kurtosis = kurtosis[lane];
    }
  }
  if (best_kurtosis < least) return {};
  return best;
}

// The mean of the antennas' PDPs, each of unit sum, from the last word.
std::vector<float> Acquisition::delay_profile(const Antennas& antennas, const Grids& grids,
                                              Index shift) const {
  const Index last = word_count() - 1;
  Eigen::ArrayXf mean = Eigen::ArrayXf::Zero(period_);
  for (Index a = 0; a < count(antennas); ++a) {
    const Eigen::ArrayXf pdp = cir_powers(&grids[a][last * size()], last, shift, taper_.data()).head(period_);
    mean += static_cast<float>(antennas[a].weight / (pdp.sum() + kTinyFloat)) * pdp;
  }
  return {mean.data(), mean.data() + period_};
}

// costs[m] = sum_d PDP[d + m] cost of a path at d, for a window m samples later and a PDP of unit sum.
std::vector<float> Acquisition::isi_costs(const std::vector<float>& pdp) const {
  std::vector<float> costs(period_);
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

Index Acquisition::best_start(const std::vector<float>& costs, const Antennas& antennas,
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
    if (!ambiguous && cost - kCentring / 4 >= least) continue;
    if (ambiguous) {
      if (cost > cost_at(start - 1) || cost > cost_at(start + 1)) continue;
      cost -= compare_halves(antennas, start).metric +
              kEarlyWindowPrice * static_cast<double>(start) / static_cast<double>(period_);
    }
    // It wins until the paths are halfway from the middle of the prefix to its end.
    if (usual && (start - *usual) % symbol_len == 0) cost -= kCentring / 4;
    if (cost < least) std::tie(least, best) = std::pair(cost, start);
  }
  return best;
}

}  // namespace skts::phy
