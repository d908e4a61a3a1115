// How wrong the delays of the paths may be, which the smoother takes as known.
#pragma once

#include "posterior.h"

namespace skts {

// Delays that are off by e change symbol t by (D - A absorbed) diag(gains(t, :)) e, where A and D are the
// atoms' columns and their derivatives. The P paths' positions must be continuous.
struct DelayErrors {
  DelayErrors(const Operator& op, const Posterior& posterior);

  Mat covariance;  // of e, (P, P)
  CMat absorbed;   // (K, P): what other gains make up for
  CMat moments;    // (P, P): the mean of conj(gains(t, k)) gains(t, l)
};

}  // namespace skts
