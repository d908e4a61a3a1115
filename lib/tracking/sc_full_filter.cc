#include <gnuradio/skts/tracking/sc_full_filter.h>

namespace skts {

double log_predictive(double miss_power, double variance, double samples) {
  variance += kTiny;
  return samples * std::log(variance) - (samples + 1) * std::log(variance + miss_power / samples);
}

ScFullFilter::ScFullFilter(Index taps, double symbol_power, double noise, double drift,
                           std::optional<double> noise_var)
    : noise(noise),
      drift(drift),
      taps_(CVec::Zero(taps)),
      prior_(1 / (symbol_power * static_cast<double>(taps))),
      power_(noise_var.value_or(0) / noise),
      samples_(noise_var ? kGivenNoiseSamples : 0) {
  const Index size = taps <= kMaxFullTaps ? taps : 1;
  covariance_.setZero(size, size);
  covariance_.diagonal().setConstant(prior_);
}

// With R = Re P + Im P,  P v = (1 + i) / 2 R v + (1 - i) / 2 R^T v.
void ScFullFilter::multiply(const Complex* x) {
  const Index size = taps_.size();
  row_.resize(size, 2);
  for (Index m = 0; m < size; ++m) row_(m, 0) = x[m].real(), row_(m, 1) = -x[m].imag();
  if (!coupled()) {
    cross_ = covariance_(0, 0) * row_;
    return;
  }
  cross_.setZero(size, 2);
  double *re = &cross_(0, 0), *im = &cross_(0, 1);
  const double *v_re = &row_(0, 0), *v_im = &row_(0, 1);
  for (Index j = 0; j < size; ++j) {
    const double *column = &covariance_(0, j), a = (v_re[j] - v_im[j]) / 2, b = (v_re[j] + v_im[j]) / 2;
    double sum_re = 0, sum_im = 0;
#pragma omp simd reduction(+ : sum_re, sum_im)
    for (Index i = 0; i < size; ++i) {
      re[i] += a * column[i], im[i] += b * column[i];
      sum_re += column[i] * v_re[i], sum_im += column[i] * v_im[i];
    }
    re[j] += (sum_re + sum_im) / 2, im[j] += (sum_im - sum_re) / 2;
  }
}

// P = (1 - drift) (P - weight c c^H) + drift prior I, for c = P x^H.
void ScFullFilter::age_covariance(double weight) {
  const Index size = taps_.size();
  const double keep = 1 - drift, *re = &cross_(0, 0), *im = &cross_(0, 1);
  if (!coupled()) {
    covariance_(0, 0) -= weight * cross_.squaredNorm() / static_cast<double>(size);
    covariance_(0, 0) += drift * (prior_ - covariance_(0, 0));
    return;
  }
  for (Index j = 0; j < size; ++j) {
    const double a = keep * weight * (re[j] - im[j]), b = keep * weight * (re[j] + im[j]);
    double* column = &covariance_(0, j);
#pragma omp simd
    for (Index i = 0; i < size; ++i) column[i] = keep * column[i] - a * re[i] - b * im[i];
    column[j] += drift * prior_;
  }
}

Complex ScFullFilter::update(Complex y, const Complex* x) {
  const Index size = taps_.size();
  const double decay = std::sqrt(1 - drift);
  multiply(x);
  const Complex miss = y - decay * Eigen::Map<const CVec>(x, size).cwiseProduct(taps_).sum();
  const double variance = noise + std::max(0.0, row_.cwiseProduct(cross_).sum());
  const Complex step = miss / variance;
  for (Index m = 0; m < size; ++m) taps_[m] = decay * taps_[m] + step * Complex(cross_(m, 0), cross_(m, 1));
  age_covariance(1 / variance);

  if (samples_ > 0) evidence += log_predictive(std::norm(miss), power_ * variance, samples_);
  samples_ = std::min(samples_ + 1, kNoiseMemory + 2 * static_cast<double>(size));
  power_ += (std::norm(miss) / variance - power_) / samples_;
  return miss;
}

void ScFullFilter::coast() {
  taps_ *= std::sqrt(1 - drift);
  cross_.setZero(taps_.size(), 2);
  age_covariance(0);
}

}  // namespace skts
