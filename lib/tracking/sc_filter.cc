#include <gnuradio/skts/tracking/sc_filter.h>

namespace skts {
namespace {

double* parts(CMat& matrix) { return reinterpret_cast<double*>(matrix.data()); }

}  // namespace

void ScFilter::add(Complex gain, double error_var, double rate) {
  const Index last = paths();
  for (CVec* vector : {&gains_, &slopes_, &gain_sensitivity_, &slope_sensitivity_}) {
    vector->conservativeResizeLike(CVec::Zero(last + 1));
  }
  for (CMat* block : {&gg_, &gv_, &vg_, &vv_}) {
    block->conservativeResizeLike(CMat::Zero(last + 1, last + 1));
  }
  gains_[last] = gain;
  gg_(last, last) = error_var;
  vv_(last, last) = rate * rate * std::norm(gain);
}

// The last path takes the place of the one that goes.
void ScFilter::remove(Index path) {
  const Index last = paths() - 1;
  for (CVec* vector : {&gains_, &slopes_, &gain_sensitivity_, &slope_sensitivity_}) {
    (*vector)[path] = (*vector)[last];
    vector->conservativeResize(last);
  }
  for (CMat* block : {&gg_, &gv_, &vg_, &vv_}) {
    block->row(path) = block->row(last);
    block->col(path) = block->col(last);
    block->conservativeResize(last, last);
  }
}

void ScFilter::predict(double rate, const Vec& powers) {
  const double keep = 1 - kSlopeDamping * rate;
  const auto step = [&](auto& gain, auto& slope) {
    slope *= keep;
    gain += slope;
  };
  double *gg = parts(gg_), *gv = parts(gv_), *vg = parts(vg_), *vv = parts(vv_);
#pragma omp simd
  for (Index i = 0; i < 2 * gg_.size(); ++i) {
    double a = gg[i], b = gv[i], c = vg[i], d = vv[i];
    step(a, b);
    step(c, d);
    step(a, c);
    step(b, d);
    gg[i] = a, gv[i] = b, vg[i] = c, vv[i] = d;
  }
  for (Index k = 0; k < paths(); ++k) {
    step(gains_[k], slopes_[k]);
    step(gain_sensitivity_[k], slope_sensitivity_[k]);
    vv_(k, k) += rate * rate * rate * powers[k];
  }
}

std::pair<Complex, double> ScFilter::innovation(const CVec& x, Complex y, double noise_var) {
  gain_cross_.setZero(paths());
  slope_cross_.setZero(paths());
  for (Index k = 0; k < paths(); ++k) {
    gain_cross_ += std::conj(x[k]) * gg_.col(k);
    slope_cross_ += std::conj(x[k]) * vg_.col(k);
    y -= x[k] * gains_[k];
  }
  return {y, noise_var + std::max(0.0, x.cwiseProduct(gain_cross_).sum().real())};
}

// s += P h^H e / S and P -= P h^H h P / S, for the state s = (g, v) and the row h = (x, 0).
Complex ScFilter::correct(const CVec& x, Complex innovation, double variance) {
  const Complex sensitivity = x.cwiseProduct(gain_sensitivity_).sum();
  const double weight = 1 / variance;
  gains_ += (weight * innovation) * gain_cross_;
  slopes_ += (weight * innovation) * slope_cross_;
  // Widening the filter's band scales the gain's correction once and the slope's twice.
  gain_sensitivity_ += (weight * (innovation - sensitivity)) * gain_cross_;
  slope_sensitivity_ += (weight * (2.0 * innovation - sensitivity)) * slope_cross_;
  for (Index k = 0; k < paths(); ++k) {
    const Complex by_gain = weight * std::conj(gain_cross_[k]),
                  by_slope = weight * std::conj(slope_cross_[k]);
    gg_.col(k) -= by_gain * gain_cross_;
    vg_.col(k) -= by_gain * slope_cross_;
    gv_.col(k) -= by_slope * gain_cross_;
    vv_.col(k) -= by_slope * slope_cross_;
  }
  return sensitivity;
}

void ScFilter::turn_frame(double cfo) { slopes_ -= Complex(0, cfo) * gains_; }

void ScFilter::symmetrise() {
  for (Index j = 0; j < paths(); ++j) {
    for (CMat* block : {&gg_, &vv_}) {
      (*block)(j, j) = (*block)(j, j).real();
      for (Index i = 0; i < j; ++i) (*block)(i, j) = std::conj((*block)(j, i));
    }
  }
  gv_ = vg_.adjoint();
}

}  // namespace skts
