#include <gnuradio/skts/smoother/branch_map.h>

namespace skts {

BranchMap::BranchMap(const Problem& problem, const Antennas& antennas)
    : mixing(CMat::Zero(problem.beams(), problem.antennas)),
      ports(or_ones(antennas.ports, problem.op->ports).cwiseSqrt()),
      noises(Vec::Zero(problem.antennas)) {
  const Index size = problem.beams();
  const Vec scales = or_ones(antennas.scales, size), levels = or_ones(antennas.levels, size);
  for (Index a = 0; a < size; ++a) {
    noises(problem.heard[a]) = 1 / (scales(a) * scales(a));
    for (Index b = 0; b < size; ++b) {
      const Complex part = antennas.correlated() ? std::conj(antennas.beams(a, b)) : Complex(a == b);
      mixing(b, problem.heard[a]) = std::sqrt(levels(b)) * part / scales(a);
    }
  }
}

}  // namespace skts
