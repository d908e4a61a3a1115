// The pilots of one OFDM symbol or of several end to end, on A antennas and from P ports.
#pragma once

#include "../numeric/types.h"

namespace skts {

struct Pilots {
  IVec carriers;
  CMat values;                // (N, A), as received, with the pilots' phases taken out
  Vec magnitudes;             // over all ports
  Indices counts;             // (T)
  std::vector<double> times;  // (T)
  CMat codes = {};            // (N, P), with rows of unit norm: each port's part. Empty for one port

  // Sets all but `counts` and `times`, from `size` rows of A values and of P pilots.
  void assign(const Complex* received, const Complex* sent, const std::int64_t* places, Index size,
              Index antennas, Index ports);
  // Where one port sends, without the values.
  Pilots of_port(Index port) const;

  Index size() const { return carriers.size(); }
  Index ports() const { return std::max<Index>(codes.cols(), 1); }
  double time() const { return times.front(); }
};

}  // namespace skts
