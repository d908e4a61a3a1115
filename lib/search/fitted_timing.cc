#include <gnuradio/skts/search/starts.h>

namespace skts {
namespace {

// How far the fitted response of each symbol lies after that of the one before, beyond the model's timing.
Vec unexplained_shifts(const Operator& op, const Posterior& posterior) {
  const Split atoms = op.whole_factor(posterior.geometry->atoms);
  const Index strongest = place_of_max(posterior.levels.data(), posterior.branches());
  const CMat gains = posterior.gains.middleRows(strongest * op.symbols(), op.symbols()).transpose();
  const CMat re = product(atoms.re, gains), im = product(atoms.im, gains);  // (carriers, T)
  // The correlation of two responses at a shift is the Gram entry of their product and that shift's column.
  const Index pairs = op.symbols() - 1;
  Atoms products{Vec(pairs), {}, {}, {Mat(re.rows(), pairs), Mat(re.rows(), pairs)}};
  const auto response = [&](Index n) { return re(n) + Complex(0, 1) * im(n); };
  for (Index n = 0; n < products.factor.re.size(); ++n) {
    const Complex value = std::conj(response(n)) * response(n + re.rows());
    products.factor.re(n) = value.real();
    products.factor.im(n) = value.imag();
  }
  const double step = kShiftStep * op.resolution;
  const Index reach = std::min<Index>(kMaxJump / step, kMaxShifts) + 2;
  const Vec trials = Vec::LinSpaced(2 * reach + 1, -reach * step, reach * step);
  const Mat heights =
      op.Operator::gram({trials, {}, {}, op.whole_factor(op.atoms(trials))}, products).cwiseAbs2();
  Vec shifts = Vec::Zero(pairs);
  for (Index t = 0; t < pairs; ++t) {
    const Index top = place_of_max(&heights(0, t), heights.rows());
    if (top == 0 || top == 2 * reach) continue;
    shifts(t) = trials(top) + step * vertex(heights(top - 1, t), heights(top, t), heights(top + 1, t));
  }
  return shifts;
}

}  // namespace

Timing fitted_timing(const Problem& problem, const Posterior& posterior) {
  const Operator& op = *problem.op;
  if (posterior.atoms() == 0) return {};
  const Vec &times = problem.times(), known = posterior.model.timing.at(times);
  const Index pairs = times.size() - 1;
  const Vec shifts = unexplained_shifts(op, posterior) + differences(known);
  const Vec gaps = differences(times);
  Timing timing{median(shifts.cwiseQuotient(gaps)), {}};
  const Vec excess = shifts - timing.sfo * gaps;
  const double least = std::max(kJumpMedians * median(excess.cwiseAbs()), kShiftStep * op.resolution);
  for (Index t = 0; t < pairs; ++t) {
    if (std::abs(excess(t)) > least) timing.jumps.push_back({0.5 * (times(t) + times(t + 1)), excess(t)});
  }
  if (count(timing.jumps) > std::min(kMaxJumps, pairs / kSymbolsPerJump)) return {};
  if (std::abs(timing.sfo) * gaps.sum() < kLeastMovement * op.resolution) timing.sfo = 0;
  return timing;
}

}  // namespace skts
