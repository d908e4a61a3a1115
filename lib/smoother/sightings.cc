#include <gnuradio/skts/smoother/sightings.h>

namespace skts {

// With s the SNR of a weight on its beam, its row is sqrt(s) weight + what the residual pulls / sqrt(s).
Sightings::Sightings(const Problem& problem, const Posterior& p)
    : snr(p.snr.head(std::max<Index>(p.modes_above(kFaintMode), 1)).cwiseMax(kNoiseFloor)),
      values(p.basis->values.head(p.rank())),
      ports(problem.port_levels(p.model.antennas)),
      rows(pairs() * snr.size(), problem.beams()) {
  const CMat fitted = product(p.weights, CMat(p.modes().leftCols(snr.size()).conjugate()));
  const CMat pulled = product(p.project(problem.op->adjoint(p.geometry->atoms, p.residual), p.model.noise),
                              CMat(p.mixing.leftCols(snr.size()).conjugate()));
  for (Index m = 0; m < snr.size(); ++m) {
    for (Index i = 0; i < fitted.rows(); ++i) {
      const double root = std::sqrt(snr(m) * p.values(i));
      rows(i % pairs() + m * pairs(), i / pairs()) = root * fitted(i, m) + pulled(i, m) / root;
    }
  }
  if (p.model.antennas.correlated()) rows = product(rows, CMat(p.model.antennas.beams.adjoint()));
}

}  // namespace skts
