#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

struct Band {
  double low = 0, high = 0;
  bool white = false;  // it fills every frequency
  double gain = 0;     // in nats, less what noise alone would reach
};

// The symbols' weights in the map, of unit mean square under their shares. A symbol that shows a path well
// above the noise counts no more for having more pilots. Or a preamble would be a short window, whose wide
// spectrum passes for fast fading.
Vec taper(const Operator& op) {
  const Vec weights = (1 + kTaperSnr * op.observations * op.share.array()).inverse();
  return weights / std::sqrt(op.share.dot(weights.cwiseAbs2()));
}

// Over the branches, a beam at a time.
Eigen::ArrayXXf mean_periodogram(const Operator& op, const Lanes& rows, const CMat& filters) {
  const Index width = filters.cols(), branches = count(rows) / op.lanes() * op.ports;
  if (branches == 1) return op.periodogram(rows, filters);
  Eigen::ArrayXXf sum = Eigen::ArrayXXf::Zero(op.grid.size(), width);
  for (auto first = rows.begin(); first != rows.end(); first += op.lanes()) {
    const Eigen::ArrayXXf own = op.periodogram({first, first + op.lanes()}, filters);
    for (Index p = 0; p < op.ports; ++p) sum += own.middleCols(p * width, width);
  }
  return sum / static_cast<float>(branches);
}

// Searches the residual's delay-Doppler map for the band of one delay that stands out most. If n independent
// bins have the mean power L, in noise variances, the gain is n (L - 1 - log L).
Band strongest_band(const SearchState& s, double most_doppler) {
  const Operator& op = s.op;
  const TimeBases& bases = s.problem.bases;
  const double noise = s.current->noise_estimate, distinct = std::round(bases.span / bases.spacing);
  const Index tones = std::min<double>(distinct, kMaxTones), zero = tones / 2;
  const Vec weights = taper(op);
  CMat filters(op.symbols(), tones);
  for (Index t = 0; t < op.symbols(); ++t) {
    const double angle = -kTau * bases.times(t) / bases.span;
    const Complex step = cis(angle);
    Complex value = weights(t) * cis(-angle * zero) / std::sqrt(noise);
    for (Index f = 0; f < tones; ++f, value *= step) filters(t, f) = value;
  }
  const Index branches = s.problem.branches();
  const Eigen::ArrayXXf map = mean_periodogram(op, s.current->residual, filters);  // (G, tones)

  // Gaps in time make neighbouring tones alike, so a band holds fewer independent ones than its width.
  const double independent =
      1 / (noise * product(Mat(op.share.cwiseProduct(weights).transpose()), filters).squaredNorm());
  Band best{0, 0, false, -INFINITY};
  Eigen::ArrayXXf sums = Eigen::ArrayXXf::Zero(map.rows(), tones);
  for (Index width = 1, summed = 0; summed < tones;
       width = std::min<Index>(tones, width * (1 + kWidthGrowth) + 1)) {
    for (; summed < width; ++summed) {
      for (Index f = 0; f < tones; ++f) sums.col(f) += map.col((f + summed) % tones);
    }
    const double bins = branches * std::max(1.0, independent * width);
    for (Index f = 0; f + width <= tones; ++f) {
      const double level = std::max(1.0, static_cast<double>(sums.col(f).maxCoeff()) / width);
      const double low = (f - zero - 0.5) / bases.span, high = low + width / bases.span;
      const double choices = op.delay_bins() * (low > 0 || high < 0 ? 2 * tones : width);
      // A band beyond the slowest reading must be too narrow to hold both a path and an alias.
      const bool fast = std::max(-low, high) > most_doppler && (width > 1 || f != zero);
      if (fast && width > 1 && high - low > most_doppler) continue;
      const double gain = (fast ? kFastShare : 1) * bins * (level - 1 - std::log(level)) - std::log(choices);
      if (gain > best.gain) best = {low, high, width == tones && tones > 1, gain};
    }
  }
  return best;
}

Proposal covering(const SearchState& s, const Band& band) {
  const TimeBases& bases = s.problem.bases;
  const double doppler = nearest_doppler(bases, 0.5 * (band.high - band.low) - kLeakage / bases.span);
  Model model = s.current->next_model();
  model.dynamics = s.problem.constrain(band.white ? Dynamics{0, kWhiteDecay / bases.spacing, 0}
                                                  : Dynamics{doppler, 0, 0.5 * (band.low + band.high)});
  return imposed(std::move(model));
}

}  // namespace

MaybeProposal acquire_band(SearchState& s) {
  if (s.current->atoms()) return std::nullopt;
  if (s.op.symbols() == 1) return imposed(s.current->next_model());
  return covering(s, strongest_band(s, s.most_doppler()));
}

// The residual has the CFO taken out, so its bands lie about zero.
MaybeProposal widen_band(SearchState& s) {
  const Dynamics& now = s.model().dynamics;
  if (s.problem.known.correlation || s.problem.known.doppler || s.op.symbols() < 2 || now.decay > 0)
    return std::nullopt;
  Band band = strongest_band(s, INFINITY);
  const double leakage = kLeakage / s.problem.bases.span, reach = now.doppler + leakage;
  if (band.gain <= kBandGain || (band.low >= -reach && band.high <= reach)) return std::nullopt;
  s.slowest = false;
  band.low = now.cfo + std::min(band.low - leakage, -reach);
  band.high = now.cfo + std::max(band.high + leakage, reach);
  return covering(s, band);
}

}  // namespace skts
