#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/phy/notch.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

void add_scaled(Planes& out, Complex factor, const Planes& in) {
  const float a = factor.real(), b = factor.imag();
  out.re += a * in.re - b * in.im;
  out.im += a * in.im + b * in.re;
}

}  // namespace

Tone::Tone(double cycles, double doubt_cycles, double power)
    : omega_(kTau * cycles), p00_(power), p11_(power * std::pow(kTau * doubt_cycles * kBlock, 2)) {
  tabulate();
}

bool Tone::gone() const { return faint_blocks_ > kFaintToneBlocks; }

bool Tone::is_beside(const Tone& other) const {
  return std::abs(std::remainder(cycles() - other.cycles(), 1)) < kClosestTones;
}

bool Tone::absorb(const Tone& other) {
  if (!is_beside(other)) return false;
  amplitude_ += other.amplitude_, p00_ += other.p00_;
  return true;
}

void Tone::add_to(Planes& block) const { add_scaled(block, amplitude_, turns_); }

void Tone::tabulate() {
  constexpr Index kFirst = -kBlock / 2;
  std::array<std::complex<float>, kBlock> turns;
  Phasor(omega_, kFirst, kFirst + kBlock - 1).fill(turns.data(), kBlock);
  for (Index n = 0; n < kBlock; ++n) turns_.set(n, turns[n]);
}

void Tone::update(Planes& residual) {
  const Complex innovation = Complex((residual.re * turns_.re + residual.im * turns_.im).mean(),
                                     (residual.im * turns_.re - residual.re * turns_.im).mean());
  const double white = (residual.re.square() + residual.im.square()).mean() / kBlock;
  if (white > 0) {
    // From one block to the next the innovation's noise changes, and an error of the prediction hardly does.
    const double colour = std::norm(innovation - last_innovation_) / (white + last_noise_);
    if (last_noise_ > 0) colour_ += (colour - colour_) / kToneMemory;
    last_innovation_ = innovation, last_noise_ = white;
    const double noise = std::max(colour_, kLeastColour) * white;

    // Innovations that lean one way show that the tone has moved by more than the model allows.
    bias_ += (innovation / std::sqrt(p00_ + noise) - bias_) / kToneMemory;
    if (2 * kToneMemory * std::norm(bias_) > kToneMoveNats) {
      const double missed = std::norm(std::exchange(bias_, 0)) * (p00_ + noise);
      p00_ += missed, p11_ += missed / (kToneMemory * kToneMemory);
    }

    const double k0 = p00_ / (p00_ + noise), k1 = p01_ / (p00_ + noise);
    amplitude_ += k0 * innovation, slope_ += k1 * innovation;
    p11_ = std::max(p11_ - k1 * p01_, 0.0), p01_ *= 1 - k0, p00_ = k0 * noise;
    add_scaled(residual, -k0 * innovation, turns_);
  }

  const double power = std::norm(amplitude_);
  const bool clear = power > kClearTone * p00_;
  faint_blocks_ = clear ? 0 : faint_blocks_ + 1;
  if (clear) {  // The part of the slope that turns the amplitude is an error of the frequency.
    const double turn = std::clamp((slope_ / amplitude_).imag(), -1.0, 1.0);
    slope_ -= Complex(0, turn) * amplitude_;
    omega_ = std::remainder(omega_ + turn / kBlock, kTau);
    tabulate();
  }
  const Complex advance = cis(omega_ * kBlock);
  amplitude_ = (amplitude_ + slope_) * advance;
  slope_ *= advance, last_innovation_ *= advance, bias_ *= advance;
  p00_ += 2 * p01_ + p11_ + kTonePhaseWalk * power, p01_ += p11_, p11_ += kToneFrequencyWalk * power;
}

ToneWatch::ToneWatch(Index length, LineTest test)
    : test_(test), fft_(length), taper_(length), samples_(length) {
  for (Index n = 0; n < length; ++n) taper_[n] = (1 - std::cos(kTau * n / length)) / length;  // Hann's
}

std::vector<ToneWatch::Line> ToneWatch::lines() {
  const Index size = fft_.size();
  Planes spectrum = samples_;
  spectrum.re *= taper_, spectrum.im *= taper_;
  fft_.forward(spectrum);
  const Eigen::ArrayXf power = spectrum.re.square() + spectrum.im.square();
  const auto at = [&](Index k) { return power[k & (size - 1)]; };
  // The taper keeps DC within one bin of 0.
  std::vector<float> peaks(size);
  Index found = 0;
  for (Index k = 2; k < size - 1; ++k) {
    peaks[found] = power[k];
    found += (power[k] > power[k - 1]) & (power[k] >= power[k + 1]);
  }
  if (found == 0) return {};
  float reference = 1e-10f * power.sum();  // above the rounding error
  const float highest = *std::max_element(peaks.begin(), peaks.begin() + found);
  const auto rivals = std::count_if(peaks.begin(), peaks.begin() + found,
                                    [&](float peak) { return kLineOverPeaks * peak >= highest; });
  if (rivals >= test_.rank) return {};
  if (found >= test_.rank) {
    std::nth_element(peaks.begin(), peaks.begin() + test_.rank - 1, peaks.begin() + found, std::greater<>());
    reference = std::max(reference, peaks[test_.rank - 1]);
  }
  std::vector<Line> result;
  double rest = power.segment(2, size - 3).sum();
  for (Index k = 2; k < size - 1; ++k) {
    if (!(power[k] > power[k - 1] && power[k] >= power[k + 1])) continue;
    if (power[k] <= kLineOverPeaks * std::max(reference, std::min(at(k - 3), at(k + 3)))) continue;
    const double left = std::sqrt(at(k - 1)), middle = std::sqrt(at(k)), right = std::sqrt(at(k + 1));
    result.push_back({k + 2 * (right - left) / (left + 2 * middle + right), at(k - 1) + at(k) + at(k + 1)});
    rest -= result.back().power;
  }
  const auto own = [&](const Line& line) {
    return line.power < test_.share * rest || std::abs(std::remainder(line.bins / size, 1)) < test_.spared;
  };
  result.erase(std::remove_if(result.begin(), result.end(), own), result.end());
  return result;
}

std::vector<Tone> ToneWatch::take(const Planes& block) {
  constexpr Index kBlock = Tone::kBlock;
  const Index size = fft_.size();
  if (filled_ >= 0)
    samples_.re.segment(filled_, kBlock) = block.re, samples_.im.segment(filled_, kBlock) = block.im;
  if ((filled_ += kBlock) < size) return {};

  std::vector<Tone> tones;
  const std::vector<Line> earlier = std::exchange(suspects_, {});
  for (const Line& line : lines()) {
    const auto same = [&](const Line& other) { return std::abs(other.bins - line.bins) < 0.5; };
    if (std::any_of(earlier.begin(), earlier.end(), same)) {
      tones.emplace_back(line.bins / size, kLineDoubtBins / size, line.power);
    } else {
      suspects_.push_back(line);
    }
  }
  filled_ = suspects_.empty() ? (1 - kWatchPeriod) * size : 0;
  // They learn their amplitudes from the samples that showed them.
  for (Index first = 0; first < size && !tones.empty(); first += kBlock) {
    Planes residual(kBlock);
    for (const Tone& tone : tones) tone.add_to(residual);
    residual.re = samples_.re.segment(first, kBlock) - samples_.re.mean() - residual.re;
    residual.im = samples_.im.segment(first, kBlock) - samples_.im.mean() - residual.im;
    for (Tone& tone : tones) tone.update(residual);
  }
  return tones;
}

Notch::Notch(const Indices& lengths, LineTest test) {
  for (const Index length : lengths) watches_.emplace_back(length, test);
}

std::vector<double> Notch::cycles() const {
  std::vector<double> result;
  for (const Tone& tone : tones_) result.push_back(tone.cycles());
  return result;
}

bool Notch::run(const std::complex<float>* in, Index size, std::complex<float>* out) {
  bool written = false;
  for (Index done = 0; done < size;) {
    if (tones_.empty() && filled_ == 0) {
      Index idle = (size - done) / Tone::kBlock * Tone::kBlock;
      for (const ToneWatch& watch : watches_) idle = std::min(idle, watch.idle());
      for (ToneWatch& watch : watches_) watch.skip(idle);
      if (written) std::copy_n(in + done, idle, out + done);
      done += idle;
    }
    if (!tones_.empty() && !std::exchange(written, true)) std::copy_n(in, done, out);
    const Index part = std::min(size - done, Tone::kBlock - filled_);
    const float *x = reinterpret_cast<const float*>(in + done), *a = predicted_.re.data() + filled_,
                *b = predicted_.im.data() + filled_;
    float *re = block_.re.data() + filled_, *im = block_.im.data() + filled_;
#pragma omp simd
    for (Index n = 0; n < part; ++n) {
      const float heard = (x[2 * n] != 0) | (x[2 * n + 1] != 0);
      re[n] = x[2 * n] - heard * a[n], im[n] = x[2 * n + 1] - heard * b[n];
    }
    for (Index n = 0; written && n < part; ++n) out[done + n] = {re[n], im[n]};
    done += part;
    if ((filled_ += part) == Tone::kBlock) end_block();
  }
  return written;
}

void Notch::end_block() {
  filled_ = 0;
  std::vector<Tone> found;
  for (ToneWatch& watch : watches_) {
    for (const Tone& tone : watch.take(block_)) found.push_back(tone);
  }
  if (tones_.empty() && found.empty()) return;

  if (!tones_.empty()) {
    if (block_.re.any() || block_.im.any()) {
      const std::complex<float> mean(block_.re.mean(), block_.im.mean());
      dc_ += (mean - dc_) / static_cast<float>(dc_blocks_ = std::min(dc_blocks_ + 1, kNotchDcBlocks));
      block_.re -= dc_.real(), block_.im -= dc_.imag();
    }
    for (Tone& tone : tones_) tone.update(block_);
    tones_.erase(std::remove_if(tones_.begin(), tones_.end(), std::mem_fn(&Tone::gone)), tones_.end());
  }
  if (tones_.empty()) dc_blocks_ = 0;
  // A line beside a known tone is what is left of it, or the same one as another watch saw it.
  for (const Tone& tone : found) {
    const auto beside = [&](const Tone& known) { return known.is_beside(tone); };
    if (count(tones_) < kMaxTones && std::none_of(tones_.begin(), tones_.end(), beside))
      tones_.push_back(tone);
  }
  // After a hop, the old filter may catch up with the new one.
  for (Index later = count(tones_) - 1; later > 0; --later) {
    const auto takes = [&](Tone& known) { return known.absorb(tones_[later]); };
    if (std::any_of(tones_.begin(), tones_.begin() + later, takes)) tones_.erase(tones_.begin() + later);
  }
  predicted_.re.setZero(), predicted_.im.setZero();
  for (const Tone& tone : tones_) tone.add_to(predicted_);
}

}  // namespace skts::phy
