#include <gnuradio/skts/search/alignment.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

Scan scan_each(const Operator& op, const Lanes& rows) {
  return op.scan(rows, CMat::Identity(op.symbols(), op.symbols()));
}

CMat as_matrix(const Scan& scan) {
  CMat cirs(scan.re.rows(), scan.re.cols());
  cirs.real() = scan.re.cast<double>();
  cirs.imag() = scan.im.cast<double>();
  return cirs;
}

// The CIRs, (G, T), of `rows` less `delays`.
CMat impulse_responses(const Operator& op, Lanes rows, const Vec& delays) {
  op.delay(rows, -delays);
  return as_matrix(scan_each(op, rows));
}

// The peaks of a CIR, which noise and the sidelobes of few pilots disturb least. On staggered combs a path's
// alias changes sign with each symbol, and would cancel it in a comparison.
Indices peaks_of(const Operator& op, const Vec& power) {
  Index top = place_of_max(power.data(), power.size());
  const double peak = power(top), period = op.alias_period > 0 ? op.alias_period : INFINITY;
  // Of a peak and its aliases, the earliest is taken for the path.
  const Index strong =
      place_of_max(Eigen::ArrayXi((power.array() > kAliasPeak * peak).cast<int>()).data(), power.size());
  if (2 * (op.grid(top) - op.grid(strong)) > period) top = strong;
  const double least = std::min(kAlignmentPeak * power.mean(), kAlignmentFloor * peak);
  return select(power.size(), [&](Index g) {
    return power(g) > least && 2 * std::abs(op.grid(g) - op.grid(top)) < period;
  });
}

struct Match {
  Index shift = 0;      // in grid points,
  double fraction = 0;  // and beyond them
  Complex value = 0;    // the correlation at `shift`
};

// The shifts to expect, in grid points.
struct Expectation {
  double centre, width;
};

// Where `cir` best matches the peaks of `reference`, up to `reach` grid points later or earlier.
Match best_match(const Operator& op, const CVec& reference, const Eigen::Ref<const CVec>& cir, Index reach,
                 Expectation near) {
  const Index edge = reach + 1;
  CVec sums = CVec::Zero(2 * edge + 1);
  for (const Index g : peaks_of(op, reference.cwiseAbs2())) {
    const Index first = std::max<Index>(g - edge, 0), size = std::min(g + edge + 1, cir.size()) - first;
    sums.segment(first - g + edge, size) += std::conj(reference(g)) * cir.segment(first, size);
  }
  const Vec heights = sums.cwiseAbs2().cwiseSqrt();
  const auto merit = [&](Index n) {
    const double left = heights(n - 1), here = heights(n), right = heights(n + 1);
    const double height = here < std::max(left, right) ? here : summit(left, here, right);
    return height *
           (1 - kFarShiftLoss + kFarShiftLoss / (1 + std::pow((n - edge - near.centre) / near.width, 2)));
  };
  Index top = edge;
  for (Index n = 1; n < 2 * edge; ++n) top = merit(n) > merit(top) ? n : top;
  return {top - edge, vertex(heights(top - 1), heights(top), heights(top + 1)), sums(top)};
}

// Whether a series is so unlike its neighbours that fading would not account for it.
bool is_rough(CVec series) {
  const Index pairs = series.size() - 1;
  return std::abs(series.head(pairs).dot(series.tail(pairs))) * series.size() <
         kSmoothOffsets * series.squaredNorm() * pairs;
}

// The rows of the branch whose CIRs have the sharpest peaks, at unit power. A dead antenna's are flat.
Lanes clearest_branch(const Operator& op, const Lanes& all) {
  const Lanes rows = op.by_branch(all);
  const Index width = std::min(kSampledSymbols, op.symbols());
  CMat filters = CMat::Zero(op.symbols(), width);
  for (Index f = 0; f < width; ++f) filters(f * op.symbols() / width, f) = 1;
  const Eigen::ArrayXXd powers = op.scan(rows, filters).power().cast<double>();
  const Eigen::ArrayXd sums = powers.colwise().sum(), squares = powers.square().colwise().sum();
  const Vec sharpness = side_by_side(Mat(squares / (sums.square() + kTiny)), width).colwise().sum();
  const auto first = rows.begin() + place_of_max(sharpness.data(), sharpness.size()) * op.lanes();
  Lanes own(first, first + op.lanes());
  const double power = energy(own) / op.observations + kTinyFloat;
  return Antennas{Vec::Constant(1, 1 / std::sqrt(power)), {}, {}, {}}.form_beams(std::move(own));
}

}  // namespace

SymbolCirs::SymbolCirs(const Problem& problem) {
  Model model;
  model.antennas = first_antennas(problem);
  const Posterior empty(problem, std::move(model));
  rows = empty.residual;
  for (const Index row : find_outliers(problem, empty)) put(rows, row, 0);
  if (problem.branches() > 1) rows = clearest_branch(*problem.op, rows);
  scan = scan_each(*problem.op, rows);
}

double coherence(const Operator& op, const Scan& cirs) {
  Eigen::ArrayXf pdp = Eigen::ArrayXf::Zero(cirs.re.rows());
  for (Index t = 0; t < cirs.re.cols(); ++t) pdp += cirs.re.col(t).square() + cirs.im.col(t).square();
  const auto at = [&](Index g, Index t) { return Complex(cirs.re(g, t), cirs.im(g, t)); };
  Complex sum = 0;
  double power = kTiny;
  for (const Index g : peaks_of(op, pdp.cast<double>())) {
    for (Index t = 1; t < cirs.re.cols(); ++t) sum += std::conj(at(g, t - 1)) * at(g, t);
    power += pdp(g);
  }
  return std::abs(sum) / power;
}

Mat neighbour_weights(Index symbols, double memory) {
  Mat weights = Mat::Zero(symbols, symbols);
  double weight = 1;
  for (Index lag = 1; lag < symbols && weight > kNoiseFloor; ++lag, weight *= memory) {
    weights.diagonal(lag).setConstant(weight);
    weights.diagonal(-lag).setConstant(weight);
  }
  return weights.rowwise().sum().cwiseInverse().asDiagonal() * weights;
}

double alignment_reach(const Operator& op) {
  return kAlignmentReach * std::min(op.high - op.low, op.alias_period > 0 ? op.alias_period : INFINITY);
}

Alignment::Alignment(const Problem& problem, const SymbolCirs& symbols, double memory)
    : offsets(Mat::Zero(problem.op->symbols(), kOffsetKinds)) {
  const Operator& op = *problem.op;
  const Index length = op.symbols(), bins = op.grid.size();
  const double step = op.grid(1) - op.grid(0);
  const Index reach = alignment_reach(op) / step;
  const Lanes& rows = symbols.rows;
  const CMat received = as_matrix(symbols.scan);

  // Each symbol weighs alike, and a silent one keeps the usual gain.
  Vec scales(length);
  for (Index t = 0; t < length; ++t) {
    const double power = energy({rows.begin() + op.first_lane[t], rows.begin() + op.first_lane[t + 1]}) /
                         (op.share(t) * op.observations);
    offsets(t, kLogGain) = power > kNoiseFloor ? 0.5 * std::log(power) : 0;
    scales(t) = std::exp(-offsets(t, kLogGain)) / op.share(t);
  }

  // The first sweeps match each symbol to those before it, to the nearest grid point. One shows how far
  // neighbours lie apart, and in the next that keeps a path from being taken for another.
  Expectation near{0, INFINITY};
  for (Index sweep = 0; sweep < 2; ++sweep) {
    CVec reference = CVec::Zero(bins);
    near.centre = 0;
    for (Index t = 0; t < length; ++t) {
      const Match match = best_match(op, reference, received.col(t), reach, near);
      near.centre = match.shift;
      offsets(t, kDelay) = step * match.shift;
      offsets(t, kPhase) = std::arg(match.value);
      const Index size = bins - std::abs(match.shift);
      reference *= memory;
      reference.segment(std::max<Index>(-match.shift, 0), size) +=
          scales(t) * cis(-offsets(t, kPhase)) *
          received.col(t).segment(std::max<Index>(match.shift, 0), size);
    }
    const double usual = median(differences(offsets.col(kDelay)).cwiseAbs());
    near = {0, std::max(op.resolution, kShiftMedians * usual) / step};
  }

  // The others match it to both sides. The phase is taken anew after each move, since it turns with the
  // delay.
  CMat cirs = scale_columns(impulse_responses(op, rows, offsets.col(kDelay)), scales);
  cirs = rotate(-offsets.col(kPhase), cirs.transpose()).transpose();
  const CMat weights = neighbour_weights(length, memory).transpose().cast<Complex>();
  for (Index sweep = 0; sweep < kAlignmentSweeps; ++sweep) {
    const CMat references = product(cirs, weights);
    for (Index t = 0; t < length; ++t) {
      const Match match = best_match(op, references.col(t), cirs.col(t), reach, near);
      offsets(t, kDelay) += step * (match.shift + match.fraction);
    }
    cirs = scale_columns(impulse_responses(op, rows, offsets.col(kDelay)), scales);
    for (Index t = 0; t < length; ++t) {
      offsets(t, kPhase) = std::arg(best_match(op, references.col(t), cirs.col(t), 0, near).value);
      cirs.col(t) *= cis(-offsets(t, kPhase));
    }
  }
  pdp = cirs.cwiseAbs2().rowwise().sum();
  const CMat bright = cirs(peaks_of(op, pdp), Eigen::all);
  likeness = 0;
  for (Index lag = 1; lag <= kLags; ++lag) {
    for (Index t = lag; t < length; ++t)
      likeness += std::pow(lag, -kLagDecay) * std::abs(bright.col(t - lag).dot(bright.col(t)));
  }
  helps = coherence(op, {cirs.real().cast<float>(), cirs.imag().cast<float>()}) >
          (1 + kAlignmentGain) * coherence(op, symbols.scan);
}

std::vector<Alignment> alignments(const Problem& problem, const SymbolCirs& symbols) {
  std::vector<Alignment> all, distinct;
  for (double memory = kLongMemory; memory > kShortMemory; memory *= memory * kLongMemory) {
    if (!all.emplace_back(problem, symbols, memory).helps && count(all) == 1) return {};
  }
  std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.likeness > b.likeness; });
  for (const Alignment& one : all) {
    const auto same = [&](const Alignment& other) {
      const Vec change = one.offsets.col(kDelay) - other.offsets.col(kDelay);
      return change.maxCoeff() - change.minCoeff() < problem.op->resolution;
    };
    if (std::none_of(distinct.begin(), distinct.end(), same)) distinct.push_back(one);
  }
  return distinct;
}

Indices Alignment::rough_kinds() const {
  const Vec log_gains = offsets.col(kLogGain).array() - offsets.col(kLogGain).mean();
  const bool rough[] = {true, is_rough(offsets.col(kPhase).unaryExpr(&cis)),
                        is_rough(log_gains.cast<Complex>())};
  return select(kOffsetKinds, [&](Index kind) { return rough[kind]; });
}

void Alignment::apply(const Problem& problem, const Indices& kinds, Model& model) const {
  const Operator& op = *problem.op;
  const Offset earlier = model.jitter.variances;
  Model centred;
  Mat& values = centred.jitter.values = Mat::Zero(offsets.rows(), kOffsetKinds);
  for (const Index kind : kinds) values.col(kind) = offsets.col(kind);
  centre_jitter(op, centred);
  Offset shown = values.colwise().squaredNorm().transpose() / values.rows();
  for (Index kind = 0; kind < kOffsetKinds && model.atoms(); ++kind) {
    // Far more than there was is the fading, or the error of the match.
    if (shown(kind) > kJitterGrowth * earlier(kind) && (kind != kDelay || earlier(kind) == 0))
      shown(kind) = 0, values.col(kind).setZero();
  }
  Jitter& jitter = model.jitter = centred.jitter;
  jitter.variances = earlier.cwiseMax(shown);
  if (jitter.variances(kPhase) > kWrappedVariance) jitter.variances(kPhase) = Jitter::kUniform;
  if (!jitter.has(kDelay)) return;
  model.timing = {};
  if (model.atoms() == 0) return;

  // The shift of the atoms under which they hold most of the PDP.
  const double step = op.grid(1) - op.grid(0), mean = offsets.col(kDelay).mean();
  const Vec positions = model.atom_positions(), powers = model.atom_powers();
  Vec held = Vec::Zero(2 * pdp.size() + 1);
  for (Index k = 0; k < positions.size(); ++k) {
    const double place = (positions(k) - op.grid(0)) / step, fraction = place - std::floor(place);
    for (Index g = 0; g < pdp.size(); ++g) {
      const Index n = g - static_cast<Index>(std::floor(place)) + pdp.size();
      if (n < 1 || n >= held.size()) continue;
      held(n) += (1 - fraction) * powers(k) * pdp(g);
      held(n - 1) += fraction * powers(k) * pdp(g);
    }
  }
  const Index reach = std::min<Index>(alignment_reach(op) / step, pdp.size() - 1), first = pdp.size() - reach;
  const Index top = first + place_of_max(held.data() + first, 2 * reach + 1);
  model.shift(mean + step * (top - pdp.size() + vertex(held(top - 1), held(top), held(top + 1))));
}

}  // namespace skts
