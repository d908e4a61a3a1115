#include <gnuradio/skts/search/moves.h>

namespace skts {

Indices find_outliers(const Problem& problem, const Posterior& p) {
  const Operator& op = *problem.op;
  if (op.observations < kLeastScreened) return {};
  const Lanes& residual = p.full_residual.empty() ? p.residual : p.full_residual;
  const Index total = p.observations, length = op.symbols() * problem.beams();
  Meter::add(6 * total);
  Vec errors(total + kLanes);
  for (Index t = 0, next = 0; t < length; next += op.counts[t++ % op.symbols()]) {
    const Lane* lane = residual.data() + op.start(t);
    for (Index n = 0; n < op.counts[t % op.symbols()]; n += kLanes, ++lane)
      errors.segment<kLanes>(next + n) = (lane->re.square() + lane->im.square()).cast<double>();
  }
  errors.conservativeResize(total);
  // Noise has a median of log(2) variances. A row's residual shrinks by `free` while it is in the fit, and
  // grows by as much once it is left out.
  const double free = std::max(1 - p.dof / total, kLeastFreeShare);
  const double medians = kOutlier / (std::log(2.0) * free * free);
  // Mostly even the largest error is within the limit, and counting shows that sooner than the median does.
  if ((errors.array() < errors.maxCoeff() / medians).count() < errors.size() / 2) return {};
  const double limit =
      medians * std::max(median(errors), std::log(2.0) * problem.known.noise.value_or(kNoiseFloor));
  Indices outliers;
  for (Index t = 0, first = 0, size; t < length; first += size, ++t) {
    size = op.counts[t % op.symbols()];
    const Indices hit = select(size, [&](Index n) { return errors(first + n) > limit; });
    if (count(hit) > std::ceil(size / kPilotsPerOutlier)) continue;
    for (const Index n : hit) outliers.push_back(op.start(t) * kLanes + n);
  }
  return count(outliers) > kMaxOutlierShare * total ? Indices() : outliers;
}

// The objective cannot judge outliers while the noise variance is as large as they make it.
MaybeProposal screen_outliers(SearchState& s) {
  Model model = s.model();
  Indices& rows = model.outliers = find_outliers(s.problem, *s.current);
  // Where the fit uses up about half of them, the outermost pilots have none to vouch for them. A PDP that is
  // too narrow misses those first, and would never widen without them. So no more are left out.
  if (s.op.observations - 2 * s.current->dof / s.problem.beams() < kLeastScreened) {
    const Indices& old = s.model().outliers;
    const auto fresh = [&](Index row) { return !std::binary_search(old.begin(), old.end(), row); };
    rows.erase(std::remove_if(rows.begin(), rows.end(), fresh), rows.end());
  }
  return model.outliers == s.model().outliers ? MaybeProposal() : imposed(std::move(model));
}

}  // namespace skts
