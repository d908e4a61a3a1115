#include <gnuradio/skts/tracking/sc_tracker.h>

namespace skts {
namespace {

// A running mean that is a plain one until `seen` reaches `memory`.
void follow(double& mean, double value, double seen, double memory) {
  mean += (value - mean) / std::min(seen, memory);
}

// The mean power of the symbols in a window, leaving out the silence before a burst. 0 if there are none.
double symbol_power(const Complex* window, Index taps) {
  const auto sent = std::count_if(window, window + taps, [](Complex x) { return std::norm(x) > 0; });
  return Eigen::Map<const CVec>(window, taps).squaredNorm() / std::max(1.0, static_cast<double>(sent));
}

}  // namespace

ScTracker::ScTracker(Index taps, std::optional<double> noise_var)
    : given_noise_(noise_var), correlations_(taps), weights_(taps), variances_(taps) {
  restart();
}

void ScTracker::restart() {
  filter_ = {};
  paths_.clear();
  ages_.clear();
  for (Vec* means : {&powers_, &error_vars_, &strengths_}) means->resize(0);
  correlations_.setZero();
  weights_.setZero();
  variances_.setZero();
  rate_ = std::max(rate_, kFirstRate);
  bank_.reset();
  odds_ = -kHeadStart;
  recent_bank_miss_ = bank_miss_ = 0;
  seen_ = implausible_ = 0;
  power_ = recent_miss_ = unexplained_ = sensitivity_power_ = lag_ = 0;
}

void ScTracker::update(Complex y, const Complex* window, Complex* h) {
  phase_ *= turn_;
  filter_.predict(rate_, powers_);
  const double power = std::norm(y);
  gap_ = power > 0 ? 0 : gap_ + 1;
  if (seen_ && gap_ * rate_ > 1) restart();
  const auto informative = [&] { return seen_ || symbol_power(window, taps()) > 0; };
  if (power > 0 && level_is_plausible(power) && informative()) {
    observe(y, window);
    if (seen_ % kReview == 0) review();
    if (!seen_ && informative()) observe(y, window);  // The review found a new channel.
  } else if (bank_) {
    bank_->coast();
  }
  if (bank_) return average(h);
  for (Index k = 0; k < count(paths_); ++k) h[paths_[k]] = phase_ * filter_.gains()[k];
}

// The odds come from past predictions, so they lag when the bank's error collapses, as it does at as many
// symbols as taps. What the paths then differ by beyond that error is theirs, as in James and Stein's rule.
// Later the odds are the better guide, since fading makes the bank too sure of itself.
void ScTracker::average(Complex* h) const {
  const double allowed = kMostDisagreement * bank_->add_taps(h);
  Eigen::Map<CVec> difference(h, taps());
  for (Index k = 0; k < count(paths_); ++k) h[paths_[k]] -= phase_ * filter_.gains()[k];
  const double least = seen_ < taps() + kReview ? 1 - allowed / (difference.squaredNorm() + kTiny) : 0;
  difference *= std::max(bank_share(), least);
  for (Index k = 0; k < count(paths_); ++k) h[paths_[k]] += phase_ * filter_.gains()[k];
}

double ScTracker::noise_var() const {
  if (given_noise_ || !bank_) return given_noise_.value_or(unexplained_);
  return std::pow(bank_->noise_var(), bank_share()) * std::pow(unexplained_, 1 - bank_share());
}

// A spike is skipped. If the level stays far from what it was, the channel is a new one.
bool ScTracker::level_is_plausible(double power) {
  const bool spike = seen_ >= kReview && power > kLevelJump * power_;
  const bool faint = seen_ && kLevelJump * power < unexplained_;
  implausible_ = spike || faint ? implausible_ + 1 : 0;
  if (implausible_ < kReview) return !spike;
  restart();
  return true;
}

void ScTracker::observe(Complex y, const Complex* window) {
  const double seen = static_cast<double>(++seen_), former_power = power_;
  follow(power_, std::norm(y), seen, kNoiseMemory);
  if (paths_.empty()) unexplained_ = power_;
  const double noise = std::max({unexplained_, given_noise_.value_or(0), kNoiseFloor * power_});

  x_.resize(count(paths_));
  for (Index k = 0; k < count(paths_); ++k) x_[k] = window[taps() - 1 - paths_[k]];
  const auto [miss, variance] = filter_.innovation(x_, y * std::conj(phase_), noise);
  const Complex sensitivity = filter_.correct(x_, miss, variance);
  follow(recent_miss_, std::norm(miss), seen, 2 * kReview);
  follow(unexplained_, noise * std::min(std::norm(miss) / variance, kNisClip), seen, kNoiseMemory);

  // A filter that is too slow would have done better with larger corrections, and the other way round.
  follow(sensitivity_power_, std::norm(sensitivity), seen, kNoiseMemory);
  if (sensitivity_power_ > 0) {
    const double agreement =
        std::real(std::conj(sensitivity) * miss) / std::sqrt(sensitivity_power_ * variance);
    lag_ += std::clamp(agreement, -kRateClip, kRateClip);
  }

  const Eigen::Map<const CVec> x(window, taps());
  correlations_ += x.conjugate() * (miss / variance);
  const double weight = 1 / variance, *parts = reinterpret_cast<const double*>(window);
#pragma omp simd
  for (Index m = 0; m < taps(); ++m) {
    const double energy = weight * (parts[2 * m] * parts[2 * m] + parts[2 * m + 1] * parts[2 * m + 1]);
    weights_[m] += energy;
    variances_[m] += energy;
  }
  if (bank_ || seen_ == 1) observe_with_bank(y, window, miss, paths_.empty() ? former_power : variance);
}

// `miss` is that of the paths, and `variance` what they expected of it before they saw y.
void ScTracker::observe_with_bank(Complex y, const Complex* window, Complex miss, double variance) {
  if (!bank_) bank_.emplace(taps(), symbol_power(window, taps()), given_noise_);
  const double seen = static_cast<double>(seen_);
  const auto [bank_miss, evidence] = bank_->update(y, window);
  follow(recent_bank_miss_, std::norm(bank_miss), seen, 2 * kReview);
  const double most = kNisClip * (seen_ > kReview ? bank_miss_ : power_);
  follow(bank_miss_, std::min(std::norm(bank_miss), most), seen, kNoiseMemory);
  if (seen_ == 1) return;
  odds_ += log_predictive(std::norm(miss), variance, std::min(seen - 1, kNoiseMemory)) - evidence;
  odds_ = std::clamp(odds_, -kMostOdds, kMostOdds);
}

void ScTracker::review() {
  const double recent = bank_ ? std::min(recent_miss_, recent_bank_miss_) : recent_miss_;
  const double usual = bank_ ? std::min(unexplained_, bank_miss_) : unexplained_;
  if (recent > kLostShare * power_ && recent > kLostNoise * usual) return restart();
  rate_ = std::clamp(rate_ * std::exp(kRateStep * lag_), kSlowest, kFastest);
  lag_ = 0;
  filter_.symmetrise();

  const double memory = kPowerMemory * std::clamp(1 / rate_, kShortestMemory, kLongestMemory) / kReview;
  for (Index k = 0; k < count(paths_); ++k) {
    const double age = static_cast<double>(++ages_[k]), power = std::norm(filter_.gains()[k]);
    follow(powers_[k], power + filter_.error_var(k), age, memory);
    follow(strengths_[k], power, age, memory / kPowerMemory);
    follow(error_vars_[k], filter_.error_var(k), age, memory / kPowerMemory);
  }
  if (const double total = powers_.sum(); total > 0) {
    const double change = filter_.gains().dot(filter_.slopes()).imag() / (total * memory);
    filter_.turn_frame(change);
    cfo_ += change;
    turn_ = std::polar(1.0, cfo_);
  }
  phase_ /= std::abs(phase_);

  drop_path();
  if (bank_) review_bank();
  find_path();
  const double fade = 1 - kReview / std::clamp(1 / rate_, kShortestMemory, 2 * kLongestMemory);
  correlations_ *= fade;
  weights_ *= fade;
  variances_ *= fade * fade;
}

void ScTracker::review_bank() {
  const bool tried = seen_ >= kTrialPerTap * taps() + kTrialSymbols;
  // The odds alone would not do: one outlier turns them, since it surprises the better model more.
  const bool beaten = odds_ == kMostOdds && unexplained_ <= bank_miss_ && count(paths_) < kMaxTrackedTaps;
  if (tried && beaten) return bank_.reset();
  bank_->review(tried);
  if (odds_ < 0) adopt_paths();
}

// The bank's taps that stand out become paths. With the prior divided out, a tap's estimate is mean /
// learned, and its variance is error_var / learned.
void ScTracker::adopt_paths() {
  const ScFullFilter& full = bank_->leader();
  const double threshold = std::log(static_cast<double>(taps())) + kFalseAlarm;
  double left_out = 0;
  for (Index m = 0; m < taps(); ++m) {
    const Index tap = taps() - 1 - m;
    if (std::find(paths_.begin(), paths_.end(), tap) != paths_.end()) continue;
    const double power = std::norm(full.taps()[m]), error_var = full.error_var(m);
    const double learned = 1 - error_var / full.prior_var();
    if (count(paths_) < kMaxTrackedTaps && learned > kNoiseFloor && power > threshold * error_var * learned) {
      add_path(tap, std::conj(phase_) * full.taps()[m] / learned, error_var / learned);
    } else {
      left_out += power + error_var;
    }
  }
  // The misses so far were those of fewer paths.
  const double share = (full.noise_var() + full.received_power(left_out)) / unexplained_;
  if (share < 1) unexplained_ *= share, recent_miss_ *= share;
}

// A path goes when its estimate has for some time been smaller than the estimate's error.
void ScTracker::drop_path() {
  for (Index k = 0; k < count(paths_); ++k) {
    if (ages_[k] < kProbation || strengths_[k] > error_vars_[k]) continue;
    const Index last = count(paths_) - 1;
    correlations_[taps() - 1 - paths_[k]] = 0;
    filter_.remove(k);
    for (Indices* list : {&paths_, &ages_}) {
      (*list)[k] = list->back();
      list->pop_back();
    }
    for (Vec* means : {&powers_, &error_vars_, &strengths_}) {
      (*means)[k] = (*means)[last];
      means->conservativeResize(last);
    }
    return;
  }
}

// Without a path at a tap, |correlation|^2 / variance is exponential with mean 1.
void ScTracker::find_path() {
  if (count(paths_) == kMaxTrackedTaps) return;
  for (Index tap : paths_) correlations_[taps() - 1 - tap] = 0;
  double evidence = std::log(static_cast<double>(taps())) + kFalseAlarm;
  Index best = -1;
  for (Index m = 0; m < taps(); ++m) {
    if (std::norm(correlations_[m]) <= evidence * variances_[m] || variances_[m] == 0) continue;
    evidence = std::norm(correlations_[m]) / variances_[m];
    best = m;
  }
  if (best < 0) return;
  const Complex gain = correlations_[best] / weights_[best];
  add_path(taps() - 1 - best, gain, std::norm(gain));
}

void ScTracker::add_path(Index tap, Complex gain, double error_var) {
  filter_.add(gain, error_var, rate_);
  paths_.push_back(tap);
  ages_.push_back(0);
  for (Vec* means : {&powers_, &error_vars_, &strengths_}) {
    means->conservativeResizeLike(Vec::Constant(count(paths_), std::norm(gain)));
  }
}

}  // namespace skts
