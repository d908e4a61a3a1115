// What a batch says of the gains on each antenna, whatever their prior.
#pragma once

#include "posterior.h"

namespace skts {

// For mode m, time function i and port p, a row over the antennas, which are scaled to one noise:
//   sqrt(snr(m) values(i) ports(p)) w + noise,
// where the noise has unit variance, and w has the antennas' covariance.
struct Sightings {
  Sightings(const Problem& problem, const Posterior& posterior);

  // Those of one mode, (r P, B).
  CMat of_mode(Index m) const { return rows.middleRows(m * pairs(), pairs()); }
  Index pairs() const { return values.size() * ports.size(); }

  Vec snr;     // (M), of the modes that are not too faint
  Vec values;  // (r)
  Vec ports;   // (P), their levels times their pilots' energies
  CMat rows;   // (r P M, B)
};

}  // namespace skts
