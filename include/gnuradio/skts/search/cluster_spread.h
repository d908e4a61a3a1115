// A batch that holds little of the fading cannot show every path of a cluster. Two faint atoms beside each
// path, the cluster spread, stand for the others. The evidence cannot ask for them, so this is no move of the
// search.
#pragma once

#include "objective.h"

namespace skts {

// Looks for the strongest spread that the data do not speak against. There is none if the batch holds more
// than `most_cycles` of the Doppler shift.
class ClusterSpread {
 public:
  // Both arguments must outlive this object.
  ClusterSpread(const Problem& problem, const Posterior& plain, double most_cycles = kSpreadCycles);

  // Does at most one pass of the smoother. False if there was nothing left to do.
  bool step();
  // Takes the remaining steps. The plain posterior, if no spread fits.
  const Posterior& result();

 private:
  const Problem& problem_;
  const Posterior& plain_;
  Model model_;
  SharedGeometry geometry_;
  std::optional<Posterior> spread_;
  Index attempts_left_ = 0;
};

}  // namespace skts
