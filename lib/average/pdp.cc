#include <gnuradio/skts/average/pdp.h>

namespace skts {

Pdp window_pdp(const Operator& op, double low, double high, double fall) {
  Vec delays;
  if (op.continuous()) {
    const double points = (high - low) / (kScatterStep * op.resolution) + kSparePoints;
    delays = Vec::LinSpaced(std::min<double>(points, kMaxScatterPoints), low, high);
  } else {
    delays = ramp(std::floor(high) - std::ceil(low) + 1).array() + std::ceil(low);
  }
  const Vec shape =
      delays.unaryExpr([&](double x) { return std::exp(fall * (low - x) / (high - low + kTiny)); });
  return {delays, shape / shape.sum()};
}

Pdp split_paths(const Pdp& pdp, const Vec& reach) {
  const Index paths = reach.size();
  Pdp result{join(pdp.delays.head(paths), pdp.delays), join(pdp.powers.head(paths), pdp.powers)};
  for (Index k = 0; k < paths; ++k) {
    result.delays(k) -= reach(k), result.delays(paths + k) += reach(k);
    result.powers(k) /= 2, result.powers(paths + k) /= 2;
  }
  return result;
}

Model with_pdp(Model model, const Pdp& pdp, double ratio) {
  model.keep_paths({});
  model.scatter = {pdp.delays, pdp.powers, Vec::Ones(1)};
  model.noise = ratio * pdp.powers.sum();
  return model;
}

Pdp add(const Pdp& first, double weight, const Pdp& second) {
  return {join(first.delays, second.delays), join(first.powers, weight * second.powers)};
}

// An atom that is moved by a small share x of a bin has the share (pi x)^2 / 3 of its power misplaced.
Pdp compact(const Operator& op, const Pdp& pdp, double tolerance) {
  const Indices order = descending(-pdp.delays);
  const double most = std::min<double>(op.delay_bins() / kScatterStep + 2 * kSparePoints, kMaxScatterPoints);
  for (tolerance = std::max(tolerance, kTiny);; tolerance *= 2) {
    std::vector<double> delays, powers;
    for (const Index k : order) {
      const double delay = pdp.delays(k), power = pdp.powers(k);
      if (!(power > 0) || !op.admits(delay)) continue;
      if (!delays.empty()) {
        const double gap = delay - delays.back(), share = power / (power + powers.back());
        const double misplaced = gap == 0 ? 0 : std::pow(kPi * gap / op.resolution, 2) / 3;
        if (misplaced < 1 && misplaced * share * powers.back() < tolerance) {
          delays.back() += share * gap, powers.back() += power;
          continue;
        }
      }
      delays.push_back(delay), powers.push_back(power);
    }
    const Indices kept = select(count(powers), [&](Index k) { return powers[k] > tolerance; });
    if (count(kept) <= most) return {gather(to_vec(delays), kept), gather(to_vec(powers), kept)};
  }
}

}  // namespace skts
