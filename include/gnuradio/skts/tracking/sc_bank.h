// Filters on all taps for several noise levels and rates of fading, averaged by their evidence. Together they
// do about as well as one that is told both.
#pragma once

#include "sc_full_filter.h"

namespace skts {

class ScBank {
 public:
  ScBank() = default;
  ScBank(Index taps, double symbol_power, std::optional<double> noise_var);

  // Takes in y = x.taps + noise. Returns the bank's miss, and the log density that it gave to y.
  std::pair<Complex, double> update(Complex y, const Complex* x);
  void coast();
  // Drops the filters that are far behind, and tries a faster and a slower one beside the leader. With
  // `narrow`, only those three stay.
  void review(bool narrow);

  // Adds the averaged taps to h, whose order is the reverse of x's. Returns their total error variance.
  double add_taps(Complex* h) const;
  double noise_var() const;
  const ScFullFilter& leader() const;

 private:
  friend struct Storage;

  double normalise();

  std::vector<ScFullFilter> filters_;  // each one's evidence is the log of its weight
};

}  // namespace skts
