#include <gnuradio/skts/phy/chirp_z.h>

#include <limits>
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

// A few complex numbers of each symbol, which a transposition turns into as many lanes.
constexpr Index kTile = kLanes / 2;
using Tile = Eigen::Array<float, kLanes, kLanes>;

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
      silence_(length_),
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

// What is longer than the FFT wraps round.
void ChirpZ::load(const Plan& plan, const std::complex<float>* samples, Index size,
                  const SymbolWindow* windows, Index count, double useful_len) {
  // Sample n of a lane is at n + position in its window, and those from `low` up to `high` have weight.
  const std::complex<float>* rows[kLanes];
  Eigen::Array<double, kLanes, 1> positions;
  Index low[kLanes], high[kLanes], flat_low = 0, flat_high = length_, end = 0;
  for (Index lane = 0; lane < kLanes; ++lane) {
    const double opens = windows[std::min(lane, count - 1)].opens, first = std::floor(opens) - lead_;
    const double position = positions[lane] = first - opens;
    low[lane] = static_cast<Index>(std::floor(-taper_len_ / 2 - position)) + 1;
    high[lane] = std::min(static_cast<Index>(std::ceil(useful_len + taper_len_ / 2 - position)), length_);
    const bool inside = first + low[lane] >= 0 && first + high[lane] <= size;
    rows[lane] = inside ? samples + static_cast<Index>(first + low[lane]) : silence_.data();
    flat_low = std::max(flat_low, static_cast<Index>(std::ceil(taper_len_ / 2 - position)));
    flat_high = std::min(flat_high, static_cast<Index>(useful_len - taper_len_ / 2 - position));
    end = std::max(end, high[lane]);
  }
  const Index fft_size = plan.fft.size();
  Floats peaks = Floats::Zero(), energies = peaks;
  const auto take = [&](Index n, const Lane& x) {
    const Floats power = x.re.square() + x.im.square();
    peaks = peaks.max(power), energies += power;
    Lane& slot = work_[plan.slots[n & (fft_size - 1)]];
    slot = n < fft_size ? turn(x, before_[n]) : plus(slot, turn(x, before_[n]));
  };
  const auto rise = [&](double inside) {
    return static_cast<float>(0.5 + 0.5 * std::sin(kPi * std::clamp(inside / taper_len_, -0.5, 0.5)));
  };
  for (Index n = 0; n < end;) {
    if (n >= flat_low && n + kTile <= flat_high) {
      Tile tile;
      for (Index lane = 0; lane < kLanes; ++lane)
        tile.col(lane) = Floats::Map(reinterpret_cast<const float*>(rows[lane] + (n - low[lane])));
      tile.transposeInPlace();
      for (Index k = 0; k < kTile; ++k) take(n++, {tile.col(2 * k), tile.col(2 * k + 1)});
      continue;
    }
    Lane x;
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (n < low[lane] || n >= high[lane]) continue;
      const double into = positions[lane] + n;
      const std::complex<float> sample = rows[lane][n - low[lane]] * (rise(into) * rise(useful_len - into));
      x.re[lane] = sample.real(), x.im[lane] = sample.imag();
    }
    take(n++, x);
  }
  for (Index n = end; n < fft_size; ++n) work_[plan.slots[n]] = Lane();
  const Floats crests = peaks / energies.max(std::numeric_limits<float>::min());
  crest_ = std::max(crest_, static_cast<float>(useful_len) * crests.maxCoeff());
}

void ChirpZ::store(const Plan& plan, const SymbolWindow* windows, Index count,
                   std::complex<float>* out) const {
  // Each carrier of a tile has a phasor of its own, so that none waits for the one before.
  Lanes phasors(kTile), step(1);
  for (Index lane = 0; lane < count; ++lane) {
    const Complex turned = cis(-kTau * windows[lane].slope);
    Complex phasor = cis(-kTau * windows[lane].phase);
    for (Index k = 0; k < kTile; ++k, phasor *= turned) put(phasors, kLanes * k + lane, phasor);
    put(step, lane, cis(-kTau * kTile * windows[lane].slope));
  }
  const auto times = [](const Lane& a, const Lane& b) {
    return Lane{a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  };
  for (Index first = 0; first < carriers_; first += kTile) {
    Tile tile;
    for (Index k = 0; k < kTile; ++k) {
      const Index carrier = std::min(first + k, carriers_ - 1);
      const Lane y = times(turn(work_[-carrier & (plan.fft.size() - 1)], after_[carrier]), phasors[k]);
      tile.col(2 * k) = y.re, tile.col(2 * k + 1) = y.im;
      phasors[k] = times(phasors[k], step[0]);
    }
    tile.transposeInPlace();
    for (Index lane = 0; lane < count; ++lane) {
      float* row = reinterpret_cast<float*>(out + lane * carriers_ + first);
      if (first + kTile <= carriers_) {
        Floats::Map(row) = tile.col(lane);
      } else {
        std::copy_n(tile.col(lane).data(), 2 * (carriers_ - first), row);
      }
    }
  }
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
  crest_ = 0;
  const Plan& plan = is_plain ? plain_ : long_;
  is_plain ? prepare_plain(useful_len, lowest, gain) : prepare_chirps(useful_len, lowest, gain);
  for (Index first = 0; first < count(windows); first += kLanes, out += kLanes * carriers_) {
    const Index used = std::min(kLanes, count(windows) - first);
    load(plan, samples, size, &windows[first], used, useful_len);
    is_plain ? plan.fft.run(work_) : convolve();
    store(plan, &windows[first], used, out);
  }
}

}  // namespace skts::phy
