// The timing offset that all paths share: the SFO and jumps of the FFT window.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// The columns 1, time (if there is an SFO) and one step per jump.
Mat design(const Timing& timing, const Vec& times) {
  Mat columns(times.size(), 1 + timing.parameters());
  columns.col(0).setOnes();
  Index next = 1;
  if (timing.sfo != 0) columns.col(next++) = times;
  for (const Timing::Jump& jump : timing.jumps) columns.col(next++) = Timing{0, {{jump.time, 1}}}.at(times);
  return columns;
}

// The evidence near the current timing, as a quadratic in each symbol's own delay.
struct Quadratic {
  explicit Quadratic(const OffsetEvidence& evidence)
      : gradient(evidence.gradient.col(kDelay)), curvature(evidence.curvature({kDelay})) {}

  // Of the parameters behind the `columns` of a design.
  Mat covariance(const Mat& columns) const {
    Mat normal = inner(columns, product(curvature, columns));
    for (Index j = 0; j < normal.rows(); ++j)
      normal(j, j) = std::abs(normal(j, j)) * (1 + kNoiseFloor) + kTimingRidge;
    return inverse(std::move(normal));
  }

  Mat gradient, curvature;
};

// Adds the SFO or the jump that gains most beyond its price, with a size of almost zero.
void add_parameter(const Problem& problem, const Quadratic& quadratic, Timing& timing) {
  const Vec& times = problem.times();
  // What the parameters in use leave of the quadratic.
  const Mat columns = design(timing, times), pulled = product(quadratic.curvature, columns);
  const Mat projection = product(pulled, quadratic.covariance(columns));
  Mat gradient = quadratic.gradient, curvature = quadratic.curvature;
  Kernels<double>::add_ab(gradient, -1, projection, inner(columns, quadratic.gradient));
  Kernels<double>::add_abh(curvature, -1, projection, pulled);
  const auto gain = [](double slope, double bend) {
    return 0.5 * slope * slope / (std::max(bend, 0.0) + kNewTimingRidge);
  };

  const Mat ramp = times;
  double best = timing.sfo != 0 ? 0
                                : gain(inner(ramp, gradient)(0), inner(ramp, product(curvature, ramp))(0)) -
                                      kTimingPrice - kHysteresis;
  Index where = 0;
  double slope = 0, bend = 0;
  for (Index t = times.size() - 1; t > 0 && timing.parameters() < kMaxJumps; --t) {
    slope += gradient(t);
    bend += 2 * curvature.col(t).tail(times.size() - t).sum() - curvature(t, t);
    const double profit = gain(slope, bend) - jump_price(problem) - kHysteresis;
    if (profit > std::max(best, 0.0)) std::tie(best, where) = std::pair(profit, t);
  }
  if (where > 0) {
    timing.jumps.push_back({0.5 * (times(where - 1) + times(where)), 0});
  } else if (best > 0) {
    timing.sfo = kTiny;
  }
}

}  // namespace

MaybeProposal fit_timing(SearchState& s) {
  return s.model().timing.parameters() ? review_timing(s) : std::nullopt;
}

MaybeProposal review_timing(SearchState& s) {
  if (s.op.symbols() < 2 || s.current->atoms() == 0 || s.model().jitter.has(kDelay)) return std::nullopt;
  const Vec& times = s.problem.times();
  const Quadratic quadratic(s.offset_evidence());
  Model model = s.current->next_model();
  Timing& timing = model.timing;
  if (s.last_growth < kLargeGrowth) add_parameter(s.problem, quadratic, timing);
  if (timing.parameters() == 0) return std::nullopt;

  const Mat columns = design(timing, times), covariance = quadratic.covariance(columns),
            gradient = inner(columns, quadratic.gradient);
  Vec change = product(covariance, gradient);
  double gain = 0.5 * change.dot(gradient.col(0)), shift = 0;
  std::vector<double*> sizes{&shift};  // in the order of the columns
  if (timing.sfo != 0) sizes.push_back(&timing.sfo);
  for (Timing::Jump& jump : timing.jumps) sizes.push_back(&jump.size);

  // The parameter that is furthest from paying its price goes, and the others make up for it.
  Index dropped = 0;
  double shortfall = 0;
  for (Index j = 1; j < count(sizes); ++j) {
    const double price = sizes[j] == &timing.sfo ? kTimingPrice : jump_price(s.problem);
    const double own = price - 0.5 * std::pow(*sizes[j] + change(j), 2) / covariance(j, j);
    if (own > shortfall) std::tie(shortfall, dropped) = std::pair(own, j);
  }
  if (dropped) {
    change -= covariance.col(dropped) * ((*sizes[dropped] + change(dropped)) / covariance(dropped, dropped));
  } else {
    change *=
        std::min(1.0, kMaxTimingMove * s.op.resolution / product(columns, Mat(change)).cwiseAbs().maxCoeff());
  }
  if (!(gain + shortfall > 2 * s.tolerance())) return std::nullopt;
  for (Index j = 0; j < count(sizes); ++j) *sizes[j] = dropped && j == dropped ? 0 : *sizes[j] + change(j);
  if (dropped && sizes[dropped] != &timing.sfo)
    timing.jumps.erase(timing.jumps.end() - (count(sizes) - dropped));
  model.shift(shift);
  return Proposal{std::move(model)};
}

}  // namespace skts
