// The time correlation J0(2 pi doppler lag) exp(-decay |lag|) as a few functions of time.
#pragma once

#include <map>
#include <memory>

#include "../numeric/decompositions.h"
#include "tuning.h"

namespace skts {

// R = functions functions^T, and functions^T diag(share) functions = diag(values).
struct TimeBasis {
  TimeBasis() = default;
  TimeBasis(const Vec& times, const Vec& share, double doppler, double decay, Index max_rank);

  // The first `rank` functions at any times.
  Mat at(const Vec& times, Index rank) const;
  // How many functions matter to a signal whose energy over the batch is `snr` times the noise variance.
  Index rank(double snr) const;

  double doppler = 0, decay = 0;
  Vec values;     // descending, summing to one
  Mat functions;  // (T, R)

 private:
  friend struct Storage;

  Vec pivots_;
  Mat triangle_, rotation_;
};

// The bases of one batch's symbol times, each computed once. Not thread-safe: copy it to share it.
class TimeBases {
 public:
  TimeBases() = default;
  TimeBases(Vec times, const Vec& share, Index observations);

  std::shared_ptr<const TimeBasis> get(double doppler, double decay);
  // Takes over the bases of an earlier batch, if its symbols were spaced and weighted alike.
  void inherit(const TimeBases& earlier);

  Vec times;           // from the middle symbol
  double spacing = 1;  // the median step between symbols
  double span = 1;     // from the first symbol to a step after the last

 private:
  Vec share_;
  Index max_rank_ = 0;
  std::map<std::pair<double, double>, std::shared_ptr<const TimeBasis>> known_;
};

}  // namespace skts
