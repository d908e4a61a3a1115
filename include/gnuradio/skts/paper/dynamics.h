// How the taps move: s[t + 1] = A s[t] + v, where v has covariance V.
#pragma once

#include <cmath>

#include "types.h"

namespace skts::paper {

// Independent stationary taps, unless `transitions` is given.
struct Dynamics {
  Vec correlation;  // (M,), from 0 to 1, over one unit of time
  Vec variances;    // (M,)
  Vec steps;        // (T - 1,), the time from each snapshot to the next

  std::vector<CMat> transitions;  // A, (M, M): one for all steps, or one for each
  std::vector<CMat> drives;       // V, likewise
  CMat initial;                   // the covariance of s[0]

  bool coupled() const { return !transitions.empty(); }
  const CMat& transition(Index t) const { return transitions[count(transitions) > 1 ? t : 0]; }
  const CMat& drive(Index t) const { return drives[count(drives) > 1 ? t : 0]; }
};

// The diagonals of A and V for independent taps.
struct Decay {
  Vec a, v;

  void set(const Vec& correlation, const Vec& variances, double step) {
    a = correlation;
    if (step != 1) {
      for (double& value : a) value = std::pow(value, step);
    }
    v = (1 - a.array()) * (1 + a.array()) * variances.array();
  }
};

}  // namespace skts::paper
