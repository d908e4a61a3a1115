// RT-sKTS: a cascade of Kalman filters, each on the support that the one before it finds.
#pragma once

#include "kalman.h"
#include "tree_search.h"

namespace skts::paper {

class Cascade {
 public:
  // All of these may change between updates, except the length of the schedule.
  struct Settings {
    std::vector<Index> schedule;  // the sparsity of each filter after the first
    Support support;              // of the first filter
    Vec correlation;              // (M,), over one unit of time
    Vec variances;                // (M,), or empty for a running rough estimate
    double noise_var = 1;
    double forgetting = 0.4;  // the weight of the newest snapshot in d and Phi
    double pool = 1;          // as in rough_variances
  };

  Cascade() = default;
  Cascade(Index taps, Index filters, Index beam);

  // Takes in each snapshot, `step` units of time after the one before. Returns the estimates, (M, T).
  CMat update(const Measurements& measurements, const Settings& settings, double step, const Poll& poll = {});

  Index filters() const { return count(stages_); }
  // The last filter, and what it ran on.
  const KalmanFilter<Complex>& filter() const { return stages_.back().filter; }
  const Support& support() const { return support_; }
  const Vec& variances() const { return variances_; }

 private:
  friend struct skts::Storage;

  struct Stage {
    KalmanFilter<Complex> filter;
    Objective objective;
  };
  void follow_variances(const Settings& settings);
  void choose_variances(const Settings& settings);
  void advance(const Settings& settings, double step, const Poll& poll);

  Support taps_, support_;
  std::vector<Stage> stages_;
  TreeSearch search_;
  Index seen_ = 0;
  Vec variances_, rough_, energy_;
  double heard_ = 0;  // the energy of y over the pool, as energy_ is that of each column
  CMat matched_, adjoint_, masked_, y_;
  Decay decay_;
  ObjectiveTerm<Complex> term_;
};

}  // namespace skts::paper
