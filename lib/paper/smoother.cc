// The paper's backward rule inverts the predicted covariance, which is singular for a tap without variance
// and ill-conditioned at high SNR when the correlation nears 1. This is the same posterior in the adjoint
// form of Bryson and Frazier, which inverts nothing. With the filter's s and P at any point,
//   smoothed mean = s + P r,   smoothed covariance = P - P Lambda P,
// and r and Lambda run backwards from zero.
#include <gnuradio/skts/paper/kalman.h>
#include <gnuradio/skts/paper/smoother.h>

#include <algorithm>
#include <stdexcept>

namespace skts::paper {
namespace {

// How much the shortcut of `carry_back` may amplify rounding errors before a fresh start.
constexpr double kMaxGrowth = 1e4;

template <class Scalar>
class Smoother {
  using Block = Matrix<Scalar>;
  using K = Kernels<Scalar>;

 public:
  Smoother(const Measurements& measurements, const Dynamics& dynamics, const Support& support,
           const Poll& poll)
      : measurements_(measurements),
        dynamics_(dynamics),
        support_(support),
        poll_(poll),
        taps_(dynamics.coupled() ? all_taps(measurements.taps()) : support),
        size_(count(taps_)),
        last_(measurements.snapshots() - 1) {
    if (dynamics.coupled()) return;
    correlation_ = gather(dynamics.correlation, taps_);
    variances_ = gather(dynamics.variances, taps_);
  }

  Smoothed run(double noise_var, Want want) {
    Smoothed result;
    result.taps = taps_;
    result.log_likelihood = filter(noise_var, want);
    if (want >= Want::kMeans) find_means(result);
    if (want >= Want::kObjective) find_covariances(result, want);
    return result;
  }

 private:
  // Coupled dynamics are only ever run as complex.
  static const Block& as_scalar(const CMat& matrix) {
    if constexpr (std::is_same_v<Scalar, Complex>) return matrix;
    throw std::logic_error("coupled dynamics need the complex smoother");
  }

  Block initial() const {
    if (dynamics_.coupled()) return as_scalar(dynamics_.initial);
    return variances_.cast<Scalar>().asDiagonal();
  }

  // The step from snapshot t to t + 1.
  const Decay& decay(Index t) {
    if (dynamics_.steps[t] != decay_step_) {
      decay_step_ = dynamics_.steps[t];
      decay_.set(correlation_, variances_, decay_step_);
    }
    return decay_;
  }

  // Marks the snapshots whose covariance is computed in full, from the filter's.
  void plan_anchors() {
    anchored_.assign(last_ + 1, true);
    double growth = 1;
    for (Index t = last_ - 1; t >= 0 && !dynamics_.coupled() && size_; --t) {
      const double shrink = decay(t).a.minCoeff();
      const bool cheaper = 4 * measurements_.rows(t + 1) < 3 * size_;
      anchored_[t] = !cheaper || growth > kMaxGrowth * shrink * shrink;
      growth = anchored_[t] ? 1 : growth / (shrink * shrink);
    }
  }

  double filter(double noise_var, Want want) {
    if (want >= Want::kObjective) plan_anchors();
    KalmanFilter<Scalar> kalman;
    kalman.start(initial());
    for (Index t = 0; t <= last_; ++t) {
      measurements_.load(t, taps_, adjoint_, y_);
      for (Index m = 0; dynamics_.coupled() && m < size_; ++m) {
        if (!std::binary_search(support_.begin(), support_.end(), m)) adjoint_.row(m).setZero();
      }
      first_correction_.push_back(count(corrections_));
      kalman.correct(adjoint_, y_, noise_var, want >= Want::kMeans ? &corrections_ : nullptr, poll_);
      if (want >= Want::kObjective && anchored_[t]) anchors_.push_back(kalman.covariance());
      if (t == last_) break;
      if (dynamics_.coupled()) {
        kalman.predict(as_scalar(dynamics_.transition(t)), as_scalar(dynamics_.drive(t)));
      } else {
        kalman.predict(decay(t));
      }
    }
    first_correction_.push_back(count(corrections_));
    return kalman.log_likelihood();
  }

  // Backwards r = A^H r and r += W (e - G^H r); then forwards s[0] = P[0] r[0], s[t + 1] = A s[t] + V r[t +
  // 1].
  void find_means(Smoothed& result) {
    means_.assign(last_ + 1, Block::Zero(size_, kColumns<Scalar>));
    for (Index t = last_; t >= 0; --t) {
      Block& r = means_[t];
      if (t < last_ && dynamics_.coupled()) {
        K::add_ahb(r, 1, as_scalar(dynamics_.transition(t)), means_[t + 1]);
      } else if (t < last_) {
        r = decay(t).a.asDiagonal() * means_[t + 1];
      }
      for (Index n = first_correction_[t + 1] - 1; n >= first_correction_[t]; --n) {
        small_ = corrections_[n].innovation;
        K::add_ahb(small_, -1, corrections_[n].gain, r);
        K::add_ab(r, 1, corrections_[n].rows, small_);
      }
    }
    result.means.resize(size_, last_ + 1);
    for (Index t = 0; t <= last_; ++t) {
      small_ = means_[t];
      Block& mean = means_[t].setZero();
      if (t == 0) {
        K::add_ab(mean, 1, initial(), small_);
      } else if (dynamics_.coupled()) {
        K::add_ab(mean, 1, as_scalar(dynamics_.transition(t - 1)), means_[t - 1]);
        K::add_ab(mean, 1, as_scalar(dynamics_.drive(t - 1)), small_);
      } else {
        const Decay& step = decay(t - 1);
        mean = step.a.asDiagonal() * means_[t - 1] + step.v.asDiagonal() * small_;
      }
      for (Index k = 0; k < size_; ++k) result.means(k, t) = entry(mean, k);
    }
  }

  void find_covariances(Smoothed& result, Want want) {
    ObjectiveTerm<Scalar> term;
    result.objective.clear(size_);
    if (want == Want::kCovariances) result.covariances.resize(last_ + 1);
    lambda_.setZero(size_, size_);
    for (Index t = last_; t >= 0; --t) {
      if (poll_) poll_();
      if (!anchored_[t]) carry_back(decay(t));
      if (t < last_) move_lambda_back(t);
      if (anchored_[t]) start_from_anchor(t == last_);
      measurements_.load(t, taps_, adjoint_, y_);
      term.add(result.objective, 1, adjoint_, y_, means_[t], covariance_);
      if (want == Want::kCovariances) {
        K::mirror(covariance_);
        result.covariances[t] = covariance_.template cast<Complex>();
      }
      for (Index n = first_correction_[t + 1] - 1; t > 0 && n >= first_correction_[t]; --n) {
        undo(corrections_[n], !anchored_[t - 1]);
      }
    }
    Kernels<double>::mirror(result.objective.phi);
  }

  // X = P Lambda and C = P - X P, at a cost of M^3. Only the lower triangle of C is kept.
  void start_from_anchor(bool lambda_is_zero) {
    const Block& filtered = anchors_.back();
    product_.setZero(size_, size_);
    covariance_ = filtered;
    if (!lambda_is_zero) {
      K::add_ab(product_, 1, filtered, lambda_);
      K::add_abh(covariance_, -1, product_, filtered, true);
    }
    anchors_.pop_back();
  }

  // The same from their values one snapshot later, at a cost of M^2, since P there is A P A + V:
  //   C = A^-1 (C - V + X V + V X^H - V Lambda V) A^-1,   X = A^-1 (X - V Lambda) A.
  void carry_back(const Decay& step) {
    inverse_ = step.a.cwiseInverse();
    for (Index j = 0; j < size_; ++j) {
      covariance_(j, j) -= step.v[j];
      for (Index i = j; i < size_; ++i) {
        const Scalar moved = product_(i, j) - step.v[i] * lambda_(i, j);
        const Scalar change = moved * step.v[j] + step.v[i] * Eigen::numext::conj(product_(j, i));
        covariance_(i, j) = (covariance_(i, j) + change) * (inverse_[i] * inverse_[j]);
      }
    }
    for (Index j = 0; j < size_; ++j) {
      auto column = product_.col(j).array();
      column = (column - step.v.array() * lambda_.col(j).array()) * (step.a[j] * inverse_.array());
    }
  }

  // Lambda = A^H Lambda A.
  void move_lambda_back(Index t) {
    if (dynamics_.coupled()) {
      const Block& transition = as_scalar(dynamics_.transition(t));
      wide_.setZero(size_, size_);
      K::add_ab(wide_, 1, lambda_, transition);
      K::add_ahb(lambda_.setZero(), 1, transition, wide_);
      K::mirror(lambda_);
    } else {
      const Vec& a = decay(t).a;
      for (Index j = 0; j < size_; ++j) lambda_.col(j).array() *= a[j] * a.array();
    }
  }

  // Lambda = W W^H + (I - W G^H) Lambda (I - G W^H), and if asked X += (G - X G) W^H.
  void undo(const Correction<Scalar>& step, bool with_product) {
    const Index rows = step.gain.cols();
    wide_.setZero(size_, rows);  // Z = Lambda G - W (I + G^H Lambda G) / 2
    K::add_ab(wide_, 1, lambda_, step.gain);
    small_.setIdentity(rows, rows);
    K::add_ahb(small_, 1, step.gain, wide_);
    K::add_ab(wide_, -0.5, step.rows, small_);
    K::add_abh(lambda_, -1, step.rows, wide_, true);  // Lambda -= W Z^H + Z W^H
    K::add_abh(lambda_, -1, wide_, step.rows, true);
    K::mirror(lambda_);
    if (!with_product) return;
    wide_ = step.gain;
    K::add_ab(wide_, -1, product_, step.gain);
    K::add_abh(product_, 1, wide_, step.rows);
  }

  const Measurements& measurements_;
  const Dynamics& dynamics_;
  const Support& support_;
  const Poll& poll_;
  const Support taps_;
  const Index size_, last_;
  Vec correlation_, variances_, inverse_;
  Decay decay_;
  double decay_step_ = -1;

  std::vector<Correction<Scalar>> corrections_;
  std::vector<Index> first_correction_;  // of each snapshot, and then their count
  std::vector<bool> anchored_;
  std::vector<Block> anchors_, means_;
  Block lambda_, product_, covariance_;  // Lambda, X and C
  Block adjoint_, y_, wide_, small_;
};

}  // namespace

Smoothed smooth(const Measurements& measurements, const Dynamics& dynamics, const Support& support,
                double noise_var, Want want, const Poll& poll) {
  if (measurements.real() && !dynamics.coupled()) {
    return Smoother<double>(measurements, dynamics, support, poll).run(noise_var, want);
  }
  return Smoother<Complex>(measurements, dynamics, support, poll).run(noise_var, want);
}

}  // namespace skts::paper
