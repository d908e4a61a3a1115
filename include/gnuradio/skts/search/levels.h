// The levels of a few groups, such as antennas, which are alike unless the evidence says otherwise.
#pragma once

#include "../numeric/vectors.h"
#include "tuning.h"

namespace skts {

struct Levels {
  Vec values;
  double score = 0;  // the log likelihood under them
  double cost = 0;   // the evidence that integrating them out takes,
  double dof = 0;    // and the complex parameters of any directions that they come with

  double height() const { return score - cost; }
};

inline double level_price(Index groups) { return kAntennaPrice + std::log(groups); }

// The groups share one value, but for those whose own pays its price. `fit` gives the best for some of them.
Levels distinguish(Index groups, const std::function<double(const Indices&)>& fit,
                   const std::function<double(Index, double)>& score);

// A column of exponential `powers` for each group, with the means 1 + level snr.
struct Spectra {
  double fit(const Indices& some) const;
  double score(Index group, double level) const;
  Levels levels() const;
  // Where the columns are those of beams that were fitted to the same data, the strongest first.
  Levels beam_levels() const;

  Vec snr;
  Mat powers;
};

}  // namespace skts
