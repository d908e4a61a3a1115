#include <gnuradio/skts/smoother/profile.h>

namespace skts {

Profile::Profile(const Model& model, const Vec& powers, double resolution)
    : paths{model.delays, powers.head(model.paths())},
      scatter{model.scatter.delays, powers.tail(model.scatter.delays.size())} {
  const auto within = [&](double delay, double bins) {
    return select(scatter.delays.size(),
                  [&](Index g) { return std::abs(scatter.delays(g) - delay) <= bins * resolution; });
  };
  const Pdp all = scatter;
  const double least = kPeakShare * powers.sum();
  for (const Index g : descending(all.powers)) {
    if (!(all.powers(g) * kMostPeakPoints > least)) break;
    const double top = all.delays(g);
    const Indices peak = within(top, kPeakReach);
    const double power = gather(scatter.powers, peak).sum();
    const double around = gather(scatter.powers, within(top, kPeakSurroundings)).sum() - power;
    const bool clear = power / kPeakReach > kPeakContrast * around / (kPeakSurroundings - kPeakReach);
    if (!clear || power <= least || distance(paths.delays, top) < 2 * kPeakReach * resolution) continue;
    // A path between two points of a grid shares its amplitude between them by its distance from each.
    const Vec amplitudes = gather(scatter.powers, peak).cwiseSqrt();
    const double delay = amplitudes.dot(gather(scatter.delays, peak)) / amplitudes.sum();
    paths = {join(paths.delays, Vec::Constant(1, delay)), join(paths.powers, Vec::Constant(1, power))};
    const Indices rest = select(scatter.delays.size(),
                                [&](Index n) { return !std::binary_search(peak.begin(), peak.end(), n); });
    scatter = {gather(scatter.delays, rest), gather(scatter.powers, rest)};
  }
}

}  // namespace skts
