// The PDP as it is reported.
#pragma once

#include "posterior.h"

namespace skts {

struct Profile {
  Profile() = default;
  // `powers` are those of the model's atoms. A clear peak of the scatter counts as a path.
  Profile(const Model& model, const Vec& powers, double resolution);

  double power() const { return paths.powers.sum() + scatter.powers.sum(); }

  Pdp paths, scatter;
};

}  // namespace skts
