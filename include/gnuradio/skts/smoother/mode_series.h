// What a batch says of each mode over time, so that other dynamics can be scored without the smoother.
#pragma once

#include "posterior.h"

namespace skts {

// Column m has covariance I + snr(m) sqrt(W) R sqrt(W), with W the symbols' shares and R the correlation.
// The common phase is still in it.
struct ModeSeries {
  ModeSeries(const Problem& problem, const Posterior& posterior);

  CMat series;  // (T, modes), times sqrt(W): the strongest modes of all branches
  Vec snr;
  Vec share;
};

// The evidence of a series under one time basis, up to a constant.
class SeriesScore {
 public:
  SeriesScore(const ModeSeries& modes, const TimeBasis& basis);

  double operator()(const Vec& phases) const;

  Mat functions;   // (T, r)
  Mat transposed;  // (r, T)
  Mat weights;     // (r, modes): snr / (1 + value snr)

 private:
  const ModeSeries& modes_;
  double log_det_;
};

// Re sum_i,m weights(i, m) conj(b(s, m)) f_i(s) f_i(t) b(t, m), (T, T): how much of a change b that is
// confined to single symbols the gains can absorb.
Mat absorbed(const Mat& functions, const Mat& weights, const CMat& b);

}  // namespace skts
