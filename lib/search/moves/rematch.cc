// A symbol whose jitter is in a wrong optimum, which no small step leaves.
#include <gnuradio/skts/search/alignment.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// The sum of each symbol's rows, (T).
CVec totals(const Operator& op, const Lanes& rows) {
  CVec sums = CVec::Zero(op.symbols());
  for (Index t = 0; t < op.symbols(); ++t) {
    for (Index b = op.first_lane[t]; b < op.first_lane[t + 1]; ++b)
      sums(t) += Complex(rows[b].re.sum(), rows[b].im.sum());
  }
  return sums;
}

// conj(a) b, row by row, summed over the beams.
Lanes products(const Operator& op, const Lanes& a, const Lanes& b) {
  Lanes sums(op.lanes());
  for (Index n = 0; n < count(b);) {
    for (Lane& sum : sums) sum = plus(sum, times_conj(b[n], a[n])), ++n;
  }
  return sums;
}

// The delay that makes each symbol's rows add up best, (T). The scan covers the delay range, so they are
// moved to its middle.
Vec best_delays(const Operator& op, Lanes rows) {
  const double middle = 0.5 * (op.low + op.high), reach = alignment_reach(op);
  op.delay(rows, Vec::Constant(op.symbols(), middle));
  const Eigen::ArrayXXf heights = op.scan(rows, CMat::Identity(op.symbols(), op.symbols())).power().sqrt();
  Vec delays = Vec::Zero(op.symbols());
  for (Index t = 0; t < op.symbols(); ++t) {
    double best = 0;
    for (Index g = 1; g + 1 < heights.rows(); ++g) {
      const double left = heights(g - 1, t), here = heights(g, t), right = heights(g + 1, t);
      if (here < std::max(left, right) || std::abs(op.grid(g) - middle) > reach) continue;
      if (const double top = summit(left, here, right); top > best) {
        best = top;
        delays(t) = op.grid(g) - middle + (op.grid(1) - op.grid(0)) * vertex(left, here, right);
      }
    }
  }
  return delays;
}

}  // namespace

MaybeProposal rematch_symbols(SearchState& s) {
  const Operator& op = s.op;
  if (s.model().jitter.kinds() == 0 || s.current->atoms() == 0) return std::nullopt;
  Model model = s.current->next_model();
  Jitter& jitter = model.jitter;
  const Lanes expected =
                  op.forward(s.current->geometry->atoms,
                             each_branch(neighbour_weights(op.symbols(), kRematchMemory), s.current->gains)),
              rows = aligned(s.problem, model);
  Lanes matched = products(op, expected, rows);
  const CVec before = totals(op, matched);
  const Vec delays = jitter.has(kDelay) ? best_delays(op, matched) : Vec::Zero(op.symbols());
  op.delay(matched, -delays);
  const CVec after = totals(op, matched);
  const Vec own = totals(op, products(op, rows, rows)).real(),
            others = totals(op, products(op, expected, expected)).real();

  bool moved = false;
  for (Index t = 0; t < op.symbols(); ++t) {
    const double phase = jitter.has(kPhase) ? std::arg(after(t)) : 0,
                 match = std::real(after(t) * cis(-phase));
    if (!(match > 0)) continue;
    const double gain = jitter.has(kLogGain) ? std::sqrt(own(t) / others(t)) : 1;
    const double left = own(t) - 2 * gain * match + gain * gain * others(t);
    if (!(left < kRematchShare * (own(t) - 2 * before(t).real() + others(t)))) continue;
    jitter.values.row(t) += Offset(delays(t), phase, std::log(gain));
    const auto inside = [&](Index row) {
      const Index lane = row / kLanes % op.lanes();
      return lane >= op.first_lane[t] && lane < op.first_lane[t + 1];
    };
    model.outliers.erase(std::remove_if(model.outliers.begin(), model.outliers.end(), inside),
                         model.outliers.end());
    moved = true;
  }
  if (!moved) return std::nullopt;
  centre_jitter(op, model);
  return Proposal{std::move(model)};
}

}  // namespace skts
