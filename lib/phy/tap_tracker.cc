#include <gnuradio/skts/numeric/decompositions.h>
#include <gnuradio/skts/numeric/phasor.h>
#include <gnuradio/skts/phy/tap_tracker.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

// Samples in double precision, with their parts apart.
struct Stretch {
  Stretch(const Planes& samples, Index first, Index size)
      : re(samples.re.segment(first, size).cast<double>()),
        im(samples.im.segment(first, size).cast<double>()) {}
  explicit Stretch(const CVec& samples) : re(samples.real()), im(samples.imag()) {}

  // sum_n conj(this[first + n]) other[other_first + n]
  Complex dot(Index first, const Stretch& other, Index other_first, Index size) const {
    const double *a = re.data() + first, *b = im.data() + first;
    const double *c = other.re.data() + other_first, *d = other.im.data() + other_first;
    double ac = 0, bd = 0, ad = 0, bc = 0;
    Index n = 0;
    if (size >= 8) {
      using Four = Eigen::Array4d;
      Four sums[4] = {Four::Zero(), Four::Zero(), Four::Zero(), Four::Zero()};
      for (; n + 4 <= size; n += 4) {
        const Four p = Four::Map(a + n), q = Four::Map(b + n), u = Four::Map(c + n), v = Four::Map(d + n);
        sums[0] += p * u, sums[1] += q * v, sums[2] += p * v, sums[3] += q * u;
      }
      ac = sums[0].sum(), bd = sums[1].sum(), ad = sums[2].sum(), bc = sums[3].sum();
    }
    for (; n < size; ++n) ac += a[n] * c[n], bd += b[n] * d[n], ad += a[n] * d[n], bc += b[n] * c[n];
    return {ac + bd, ad - bc};
  }

  Vec re, im;
};

// v^H (T + ridge)^-1 v and log det(1 + T / ridge), by the LDL recursion.
std::pair<double, double> ridge_terms(const Tridiagonal& form, const CVec& v, double ridge) {
  Vec pivots(v.size());
  double explained = 0, pivot = 1;
  Complex z = 0;
  for (Index k = 0; k < v.size(); ++k) {
    const double below = k ? form.below(k - 1) : 0;
    z = v(k) - below / pivot * z;
    pivot = std::max(form.diagonal(k) + ridge - below * below / pivot, ridge);
    explained += std::norm(z) / pivot;
    pivots(k) = pivot / ridge;
  }
  return {explained, log_product(pivots)};
}

}  // namespace

TapTracker::TapTracker(const CVec& taps, double cfo_rad, double phase_rad)
    : taps_(taps), cfo_rad_(cfo_rad), phase_rad_(phase_rad), pdp_(Vec::Zero(taps.size())) {
  const double shares[] = {1, kNextTapShare, kSecondTapShare};
  for (Index l = 0; l < taps.size(); ++l) {
    for (Index m = std::max<Index>(l - 2, 0); m < std::min(l + 3, taps.size()); ++m)
      pdp_(l) += shares[std::abs(l - m)] * std::norm(taps(m));
  }
  for (const Index l : descending(pdp_)) {
    if (pdp_(l) > 0 && count(support_) < kMaxTrackedTaps) support_.push_back(l);
  }
  std::sort(support_.begin(), support_.end(), std::greater<>());
}

Planes TapTracker::derotated(const Planes& samples, Index first, Index size) const {
  Planes window(size);
  std::vector<std::complex<float>> turns(size);
  Phasor(-cfo_rad_, 0, size).fill(turns.data(), size);
  const std::complex<float> start(cis(-phase_rad_));
  for (Index n = 0; n < std::min(size, samples.size() - first); ++n)
    window.set(n, samples[first + n] * turns[n] * start);
  return window;
}

std::optional<double> TapTracker::correct(const Planes& window, Index size, const Planes& sent, Index first,
                                          Index advance) {
  const Planes expected = convolved(taps(), sent, first, size);
  Complex overlap = 0;
  Index heard = 0;
  for (Index n = 0; n < size; ++n) {
    overlap += std::conj(Complex(expected[n])) * Complex(window[n]);
    heard += window[n] != 0.f;
  }
  phase_rad_ += cfo_rad_ * advance;
  if (2 * heard < size) return std::nullopt;

  const double phase_error_rad = std::arg(overlap);
  const Complex back = cis(-phase_error_rad);
  CVec residual(size);
  for (Index n = 0; n < size; ++n)
    residual(n) = window[n] != 0.f ? Complex(window[n]) * back - Complex(expected[n]) : 0;
  const double noise_var = fit(residual, heard, sent, first);
  phase_rad_ += phase_error_rad;
  cfo_rad_ += phase_error_rad / advance / std::min<double>(2 + count(history_), kCfoSteps);
  return noise_var;
}

// The residual is r = A u + noise. A (N, S) holds the delayed `sent` of each tracked tap, times that tap's
// size, and u is white with the variance q:
//   u = (A^H A + noise_var / q)^-1 A^H r,    for the q that makes r likeliest.
double TapTracker::fit(const CVec& residual, Index heard, const Planes& sent, Index first) {
  const Index tracked = count(support_), size = residual.size();
  Vec sizes(tracked);
  // A path in a fade changes faster than its power suggests.
  for (Index s = 0; s < tracked; ++s) sizes(s) = std::max(pdp_(support_[s]), std::norm(taps_(support_[s])));
  const double mean = sizes.mean();
  for (Index s = 0; s < tracked; ++s) sizes(s) = std::sqrt(sizes(s) + mean);

  const auto [least, most] = std::minmax_element(support_.begin(), support_.end());
  const Stretch x(sent, first - *most, size + *most - *least), r(residual);
  CMat gram = CMat::Zero(tracked, tracked);
  CVec matched(tracked);
  // Pairs of taps that are equally far apart have the same sum, but for its ends.
  struct Sum {
    Index start = -1;
    Complex value;
  };
  std::vector<Sum> sums(*most - *least + 1);
  for (Index s = 0; s < tracked; ++s) {
    const Index start = *most - support_[s];
    matched(s) = sizes(s) * x.dot(start, r, 0, size);
    for (Index t = s; t < tracked; ++t) {
      const Index lag = support_[s] - support_[t];
      Sum& sum = sums[lag];
      const Index old = std::exchange(sum.start, start), moved = start - old;
      if (old < 0 || 2 * moved >= size) {
        sum.value = x.dot(start, x, start + lag, size);
      } else {
        sum.value += x.dot(old + size, x, old + size + lag, moved) - x.dot(old, x, old + lag, moved);
      }
      gram(t, s) = sizes(s) * sizes(t) * std::conj(sum.value);
    }
  }

  CVec rotated = matched;
  const Tridiagonal form = tridiagonalise(gram, rotated);
  const double energy = std::max<double>(residual.squaredNorm(), kTinyFloat);
  const double least_ridge = 1e-13 * form.diagonal.sum();  // above the rounding error of the Gram matrix
  const double ratio = std::pow(kMostTapChange / kLeastTapChange, 1.0 / (kTapChanges - 1));
  double noise_var = energy / heard, ridge = 0;
  for (int round = 0; round < 2; ++round) {  // q and the noise in turn, which is what q leaves unexplained
    double best = -HUGE_VAL, left = energy, change = kLeastTapChange;
    for (Index k = 0; k < kTapChanges; ++k, change *= ratio) {
      const double tried = std::max(noise_var / change, least_ridge);
      const auto [explained, log_det] = ridge_terms(form, rotated, tried);
      if (const double evidence = explained / noise_var - log_det; evidence > best)
        best = evidence, ridge = tried, left = energy - explained;
    }
    noise_var = std::max(left, kLeastUnexplained * energy) / heard;
  }

  for (Index s = 0; s < tracked; ++s) gram(s, s) += ridge;
  cholesky(gram, ridge);
  CMat u = solve_lower(gram, matched);
  CVec& latest = history_.emplace_back(tracked);
  for (Index s = tracked - 1; s >= 0; --s) {
    for (Index k = s + 1; k < tracked; ++k) u(s) -= std::conj(gram(k, s)) * u(k);
    u(s) /= gram(s, s).real();
    latest(s) = taps_(support_[s]) += sizes(s) * u(s);
  }
  return noise_var;
}

// In Jakes fading, E |h[t + lag] - h[t]|^2 = 2 (pi f lag)^2 E |h|^2 + noise, and two lags cancel the noise.
double TapTracker::doppler() const {
  const Index steps = count(history_), lag = kDopplerLag;
  if (steps < 2 * lag + 2) return 0;
  const auto change = [&](Index apart) {
    double sum = 0;
    for (Index t = apart; t < steps; ++t) sum += (history_[t] - history_[t - apart]).squaredNorm();
    return sum / (steps - apart);
  };
  double power = kTiny;
  for (const CVec& taps : history_) power += taps.squaredNorm() / steps;
  return std::sqrt(std::max(change(2 * lag) - change(lag), 0.0) / (6 * lag * lag * power)) / kPi;
}

}  // namespace skts::phy
