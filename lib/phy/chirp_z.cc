#include <gnuradio/skts/phy/chirp_z.h>

#include <stdexcept>

namespace skts::phy {
namespace {

Index convolution_size(Index length, Index carriers) {
  if (carriers < 1 || length < 1 || length + carriers > Index{1} << 26) {
    throw std::invalid_argument("carriers and longest must be positive, and together below 2^26");
  }
  Index size = 4;
  while (size < length + carriers) size *= 2;
  return size;
}

Index power_of_two_within(double length) {
  Index size = 4;
  while (2 * static_cast<double>(size) <= length && size < Index{1} << 26) size *= 2;
  return size;
}

// Calls `use(n, exp(-2 pi i (linear n + square n^2)))` for n below `count`.
template <class Use>
void for_chirp(Index count, double linear, double square, Use use) {
  Complex value = 1, step = cis(-kTau * (linear + square));
  const Complex bend = cis(-2 * kTau * square);
  for (Index n = 0; n < count; ++n, value *= step, step *= bend) use(n, value);
}

}  // namespace

ChirpZ::Plan::Plan(Index size) : fft(size), slots(size) {
  for (Index n = 0; n < size; ++n) slots[n] = static_cast<std::int32_t>(fft.slot(n));
}

ChirpZ::ChirpZ(Index carriers, double longest, double taper_len, double tolerance)
    : carriers_(carriers),
      lead_(static_cast<Index>(std::ceil(taper_len / 2))),
      length_(static_cast<Index>(std::ceil(longest)) + 2 * lead_ + 1),
      longest_(longest),
      taper_len_(taper_len),
      tolerance_(tolerance),
      plain_(power_of_two_within(longest)),
      long_(convolution_size(length_, carriers)),
      before_(length_),
      kernel_(long_.fft.size()),
      after_(carriers),
      rows_(kLanes * length_),
      work_(long_.fft.size()) {
  if (!(taper_len > 0 && taper_len <= longest)) throw std::invalid_argument("taper_len must fit the window");
}

// The middle carrier is exact.
void ChirpZ::prepare_plain(double useful_len, double lowest, double gain) {
  const double size = static_cast<double>(plain_.fft.size()), lead = static_cast<double>(lead_);
  lowest += static_cast<double>(carriers_ - 1) / 2 * (1 / useful_len - 1 / size);
  const Complex scale = gain * cis(kTau * lowest * lead);
  for_chirp(length_, lowest, 0, [&](Index n, Complex c) { before_[n] = scale * c; });
  for_chirp(carriers_, -lead / size, 0, [&](Index k, Complex c) { after_[k] = c; });
}

// With c[n] = exp(-i pi n^2 / N), sum_n x[n] exp(-2 pi i k n / N) = c[k] sum_n x[n] c[n] conj(c[k - n]).
void ChirpZ::prepare_chirps(double useful_len, double lowest, double gain) {
  const Index size = long_.fft.size();
  const double square = 0.5 / useful_len, lead = static_cast<double>(lead_);
  const Complex scale = gain / static_cast<double>(size) * cis(kTau * lowest * lead);
  for_chirp(length_, lowest, square, [&](Index n, Complex c) { before_[n] = scale * c; });
  for_chirp(carriers_, -lead / useful_len, square, [&](Index k, Complex c) { after_[k] = c; });
  std::fill(work_.begin(), work_.end(), Lane());
  for_chirp(std::max(length_, carriers_), 0, -square, [&](Index n, Complex c) {
    if (n < carriers_) put(work_, kLanes * long_.slots[n], c);
    if (n > 0 && n < length_) put(work_, kLanes * long_.slots[size - n], c);
  });
  long_.fft.run(work_);
  for (Index n = 0; n < size; ++n) kernel_[n] = {work_[n].re[0], work_[n].im[0]};
}

void ChirpZ::gather(const std::complex<float>* samples, Index size, const SymbolWindow* windows, Index count,
                    double useful_len) {
  const auto rise = [&](double inside) {
    return static_cast<float>(0.5 + 0.5 * std::sin(kPi * std::clamp(inside / taper_len_, -0.5, 0.5)));
  };
  for (Index lane = 0; lane < count; ++lane) {
    const double first = std::floor(windows[lane].opens) - static_cast<double>(lead_);
    const Index start = static_cast<Index>(std::clamp<double>(first, -length_, size));
    const Index low = std::max<Index>(-start, 0), high = std::max(std::min(size - start, length_), low);
    std::complex<float>* row = &rows_[lane * length_];
    std::fill(row, row + low, 0);
    if (high > low) std::copy_n(samples + start + low, high - low, row + low);
    std::fill(row + high, row + length_, 0);
    const double position = first - windows[lane].opens;
    for (Index n = 0; n < length_ && position + n < taper_len_ / 2; ++n) row[n] *= rise(position + n);
    for (Index n = length_ - 1; n >= 0 && useful_len - position - n < taper_len_ / 2; --n) {
      row[n] *= rise(useful_len - position - n);
    }
  }
}

// What is longer than the FFT wraps round.
void ChirpZ::load(const Plan& plan) {
  const Index size = plan.fft.size();
  for (Index n = 0; n < length_; ++n) {
    Lane x;
    for (Index lane = 0; lane < kLanes; ++lane) {
      x.re[lane] = rows_[lane * length_ + n].real();
      x.im[lane] = rows_[lane * length_ + n].imag();
    }
    Lane& slot = work_[plan.slots[n & (size - 1)]];
    slot = n < size ? turn(x, before_[n]) : plus(slot, turn(x, before_[n]));
  }
  for (Index n = length_; n < size; ++n) work_[plan.slots[n]] = Lane();
}

// Both transforms are inverse ones, so the result comes out backwards.
void ChirpZ::convolve() {
  long_.fft.run(work_);
  for (Index n = 0; n < long_.fft.size(); ++n) {
    const Index other = long_.slots[n];
    if (other < n) continue;
    const Lane here = turn(work_[n], kernel_[n]), there = turn(work_[other], kernel_[other]);
    work_[other] = here;
    work_[n] = there;
  }
  long_.fft.run(work_);
}

void ChirpZ::run(const std::complex<float>* samples, Index size, const std::vector<SymbolWindow>& windows,
                 double useful_len, double lowest, double gain, std::complex<float>* out) {
  const auto finite = [](const SymbolWindow& window) { return std::isfinite(window.opens); };
  if (!(useful_len > 0 && useful_len <= longest_) || !std::all_of(windows.begin(), windows.end(), finite)) {
    throw std::invalid_argument("useful_len must be above 0 and at most longest, and opens finite");
  }
  const double off =
      std::abs(useful_len / static_cast<double>(plain_.fft.size()) - 1) * static_cast<double>(carriers_) / 2;
  const bool is_plain = off <= tolerance_;
  const Plan& plan = is_plain ? plain_ : long_;
  is_plain ? prepare_plain(useful_len, lowest, gain) : prepare_chirps(useful_len, lowest, gain);
  for (Index first = 0; first < count(windows); first += kLanes, out += kLanes * carriers_) {
    const Index used = std::min(kLanes, count(windows) - first);
    gather(samples, size, &windows[first], used, useful_len);
    load(plan);
    is_plain ? plan.fft.run(work_) : convolve();
    Lanes ramp(1), step(1);
    for (Index lane = 0; lane < used; ++lane) {
      put(ramp, lane, cis(-kTau * windows[first + lane].phase));
      put(step, lane, cis(-kTau * windows[first + lane].slope));
    }
    const auto times = [](const Lane& a, const Lane& b) {
      return Lane{a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    };
    Lane phasor = ramp[0];
    for (Index k = 0; k < carriers_; ++k, phasor = times(phasor, step[0])) {
      const Lane y = times(turn(work_[-k & (plan.fft.size() - 1)], after_[k]), phasor);
      for (Index lane = 0; lane < used; ++lane) out[lane * carriers_ + k] = {y.re[lane], y.im[lane]};
    }
  }
}

}  // namespace skts::phy
