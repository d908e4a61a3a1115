#include <gnuradio/skts/phy/sc_equaliser.h>
#include <gnuradio/skts/phy/tap_tracker.h>
#include <gnuradio/skts/phy/tuning.h>

namespace skts::phy {
namespace {

using Eigen::ArrayXf;

// One step's symbols: `span` that are decided, then `count` to solve for, of which the first `step` are kept.
// Each of the `sps` phases of the samples is a channel at the symbol rate.
class StepSolver {
 public:
  StepSolver(const ScBurst& burst, Index span, Index step, Index longest)
      : burst_(burst),
        span_(span),
        step_(step),
        fft_(longest + 2 * span),
        gains_(burst.sps),
        phases_(burst.sps),
        spectrum_(fft_.size()),
        work_(fft_.size()) {}

  // With G the spectra of the phases of `response`, F the sum of their |G|^2, and m and v the means and the
  // mean variance of the symbols, each pass is
  //   W = 1 / (noise + v F),    estimates = m + IFFT(W sum conj(G) (Y - G M)) / mean(F W).
  // Returns the estimates' error variance.
  double solve(const Planes& window, const Planes& response, const Planes& decided, Index first, Index count,
               double noise_var) {
    const ArrayXf folded = transform(response);
    split(window);
    const double strength = folded.mean();
    noise_var = std::max(noise_var, strength / kMaxEqualiserSnr);
    means = Planes(fft_.size());
    for (Index n = 0; n < span_; ++n) means.set(n, decided[first + n]);
    double symbol_var = 1, error_var = 0;
    for (Index pass = 0; pass < kIsiPasses; ++pass) {
      // What neither the noise nor the symbols' variance explains is an error in the taps.
      const double unexplained = match() - symbol_var * strength / burst_.sps;
      const double disturbance = pass ? std::max(noise_var, unexplained) : noise_var;
      // Scaled to a largest value near 1, which the bias takes out again.
      const double floor = disturbance + symbol_var * kInverseRidge * strength;
      const ArrayXf weights = 1 / (1 + static_cast<float>(symbol_var / floor) * folded),
                    gain = folded * weights;
      const float bias = gain.mean(), scale = 1 / (bias * fft_.size());
      error_var = disturbance * (gain * weights).mean() + symbol_var * (gain - bias).square().mean();
      error_var /= bias * bias;
      estimates.re *= weights, estimates.im *= weights;
      fft_.inverse(estimates);
      estimates.re = means.re + scale * estimates.re, estimates.im = means.im + scale * estimates.im;
      decide(count, error_var);
      if (symbol_var * strength < kNegligibleIsi * noise_var) break;
      symbol_var = variances.segment(span_, std::min(count, step_ + span_)).mean();
    }
    return error_var;
  }

  Planes means, estimates;
  ArrayXf variances;

 private:
  // Sets G, and returns F.
  ArrayXf transform(const Planes& response) {
    ArrayXf folded = ArrayXf::Zero(fft_.size());
    for (Index p = 0; p < burst_.sps; ++p) {
      Planes& gain = gains_[p] = Planes(fft_.size());
      for (Index k = 0, n = p; n < response.size(); ++k, n += burst_.sps) gain.set(k, response[n]);
      fft_.forward(gain);
      folded += gain.re.square() + gain.im.square();
    }
    return folded;
  }

  void split(const Planes& window) {
    const Index sps = burst_.sps, rows = window.size() / sps;
    for (Index p = 0; p < sps; ++p) {
      Planes& phase = phases_[p];
      phase.re.resize(rows), phase.im.resize(rows);
      for (Index r = 0; r < rows; ++r) phase.set(r, window[r * sps + p]);
    }
  }

  // Sets `estimates` to sum conj(G) (Y - G M). Returns the residual's power where the kept symbols reach.
  double match() {
    const Index sps = burst_.sps, size = fft_.size(), rows = phases_[0].size();
    const Index near = std::min(rows, step_ + span_);
    const float scale = 1.f / static_cast<float>(size);
    spectrum_.re = means.re * scale, spectrum_.im = means.im * scale;
    fft_.forward(spectrum_);
    estimates.re.setZero(size), estimates.im.setZero(size);
    double energy = 0;
    for (Index p = 0; p < sps; ++p) {
      const Planes& gain = gains_[p];
      work_.re = gain.re * spectrum_.re - gain.im * spectrum_.im;
      work_.im = gain.re * spectrum_.im + gain.im * spectrum_.re;
      fft_.inverse(work_);
      const float *heard_re = phases_[p].re.data(), *heard_im = phases_[p].im.data();
      float *re = work_.re.data() + span_, *im = work_.im.data() + span_;
#pragma omp simd
      for (Index r = 0; r < rows; ++r) {
        const float heard = (heard_re[r] != 0) | (heard_im[r] != 0);
        re[r] = heard_re[r] - heard * re[r], im[r] = heard_im[r] - heard * im[r];
      }
      for (ArrayXf* part : {&work_.re, &work_.im}) {
        part->head(span_).setZero(), part->tail(size - span_ - rows).setZero();
        energy += part->segment(span_, near).square().sum();
      }
      fft_.forward(work_);
      estimates.re += gain.re * work_.re + gain.im * work_.im;
      estimates.im += gain.re * work_.im - gain.im * work_.re;
    }
    return energy / (near * sps);
  }

  // Each symbol's mean and variance, under P(point) proportional to exp(-|estimate - point|^2 / error_var).
  void decide(Index count, double error_var) {
    constexpr float kFaintest = -50;  // an underflow would be slow
    const Planes& points = burst_.points;
    const float sharpness = 1 / error_var;
    std::vector<Floats> distances(points.size());
    variances.resize(fft_.size());
    for (Index n = span_; n < span_ + count; n += kLanes) {
      const Index width = std::min(kLanes, span_ + count - n);
      Lane x, mean;
      if (width == kLanes) x = {Floats::Map(&estimates.re[n]), Floats::Map(&estimates.im[n])};
      for (Index j = 0; j < width % kLanes; ++j) x.re[j] = estimates.re[n + j], x.im[j] = estimates.im[n + j];
      Floats nearest = Floats::Constant(HUGE_VALF), total = Floats::Zero(), power = total;
      for (Index k = 0; k < points.size(); ++k) {
        distances[k] = (x.re - points.re[k]).square() + (x.im - points.im[k]).square();
        nearest = nearest.min(distances[k]);
      }
      for (Index k = 0; k < points.size(); ++k) {
        const Floats weight = ((nearest - distances[k]) * sharpness).max(kFaintest).exp();
        total += weight, power += weight * std::norm(points[k]);
        mean.re += weight * points.re[k], mean.im += weight * points.im[k];
      }
      mean.re /= total, mean.im /= total;
      const Floats variance = (power / total - mean.re.square() - mean.im.square()).max(0);
      if (width == kLanes) {
        Floats::Map(&means.re[n]) = mean.re, Floats::Map(&means.im[n]) = mean.im;
        Floats::Map(&variances[n]) = variance;
      }
      for (Index j = 0; j < width % kLanes; ++j)
        means.re[n + j] = mean.re[j], means.im[n + j] = mean.im[j], variances[n + j] = variance[j];
    }
  }

  const ScBurst& burst_;
  Index span_, step_;
  PlaneFft fft_;
  std::vector<Planes> gains_, phases_;  // G, and the window's samples
  Planes spectrum_, work_;
};

}  // namespace

ScPayload equalise_burst(const ScBurst& burst, const Planes& heard, const CVec& taps, double noise_var,
                         double cfo_rad, double phase_rad) {
  const Index sps = burst.sps, known = burst.training.size(), payload = burst.payload;
  const Index length = taps.size() + burst.pulse.size(), span = (length + sps - 1) / sps;
  const Index step = burst.step, longest = std::min(payload, step + span + std::max(step, span));
  Planes decided(span + known + payload);
  for (Index n = 0; n < known; ++n) decided.set(span + n, burst.training[n]);
  TapTracker tracker(taps, cfo_rad, phase_rad);
  StepSolver solver(burst, span, step, longest);
  ScPayload out{CVec(payload), Vec(payload), Vec(payload), 0};
  for (Index first = 0; first < payload; first += step) {
    const Index count = std::min(payload - first, longest),
                rows = first + count == payload ? count + span : count;
    const Planes window = tracker.derotated(heard, (known + first) * sps, rows * sps);
    const Planes response = convolved(tracker.taps(), burst.pulse, 0, length - 1);
    const double error_var = solver.solve(window, response, decided, known + first, count, noise_var);
    for (Index n = 0; n < std::min(step, count); ++n) {
      const auto estimate = solver.estimates[span + n], mean = solver.means[span + n];
      decided.set(span + known + first + n, mean);
      out.symbols(first + n) = estimate;
      out.error_vars(first + n) = error_var;
      out.misfits(first + n) = std::norm(estimate - mean) + solver.variances[span + n];
    }
    if (first + step >= payload) break;
    const Index fitted = std::min(2 * step, rows);
    Planes spaced((span + fitted) * sps);
    for (Index n = 0; n < span + fitted; ++n) spaced.set(n * sps, solver.means[n]);
    const Planes sent = convolved(burst.pulse, spaced, 0, spaced.size());
    noise_var = tracker.correct(window, fitted * sps, sent, span * sps, step * sps).value_or(noise_var);
  }
  out.doppler = tracker.doppler() / step;
  return out;
}

}  // namespace skts::phy
