// The Doppler spread, the decay, the CFO and the common phase error. They are scored on the modes' series,
// which needs no pass of the smoother.
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

// A logarithmic grid of values, so that time bases recur. The point below `lowest` is zero.
struct LogGrid {
  LogGrid(double unit, double steps, double least, double most)
      : base(unit), per_octave(steps), lowest(steps * std::log2(least)), highest(steps * std::log2(most)) {}

  double value(int point) const { return point < lowest ? 0 : base * std::exp2(point / per_octave); }
  int clamp(int point) const { return std::clamp(point, lowest - 1, highest); }
  int nearest(double x) const {
    return x > 0 ? clamp(std::lround(per_octave * std::log2(x / base))) : lowest - 1;
  }

  double base, per_octave;
  int lowest, highest;
};

LogGrid doppler_grid(const TimeBases& bases) {
  return {1 / bases.span, kDopplerSteps, kLeastDoppler, kMostDoppler * bases.span / bases.spacing};
}

LogGrid decay_grid(const TimeBases& bases) {
  return {1 / bases.spacing, kDecaySteps, kLeastDecay, kMostDecay};
}

constexpr double kBesselZero = 2.4048 / kTau;

struct Point {
  Dynamics dynamics;
  CommonPhaseError phase_error;
  double score = -INFINITY;
};

void keep_better(Point& best, const Point& other) {
  if (other.score > best.score) best = other;
}

class Optimiser {
 public:
  explicit Optimiser(const SearchState& s)
      : problem_(s.problem),
        bases_(s.problem.bases),
        modes_(s.problem, *s.current),
        most_doppler_(s.most_doppler()),
        centre_(s.model().dynamics.cfo * (std::abs(s.model().dynamics.cfo) > most_doppler_)) {}

  Point at(Point point) const {
    point.score = score(scorer(point), point, point.dynamics.cfo);
    return point;
  }

  // Fits what the point has. If `thorough`, it also tries a decay beside the Doppler spread, in place of it,
  // or none.
  Point fit(const Point& start, bool thorough) const {
    Point best = fit_doppler(start, kShortStride);
    const bool free_doppler = !problem_.known.doppler;
    // Past its first zero, J0 with half a cycle of CFO mimics slow fading.
    if (thorough && free_doppler && best.dynamics.doppler * bases_.spacing > kBesselZero) {
      Point slow = best;
      slow.dynamics = {nearest_doppler(bases_, best.dynamics.doppler / 4), 0, 0};
      keep_better(best, fit_doppler(slow, kLongStride));
    }
    if (best.dynamics.decay > 0) {
      best = fit_decay(best, kShortStride);
      Point band = best;
      band.dynamics.doppler = nearest_doppler(bases_, best.dynamics.doppler + best.dynamics.decay / 2);
      band.dynamics.decay = 0;
      if (thorough && free_doppler) keep_better(best, fit_doppler(band, kLongStride));
    } else if (thorough) {
      const Point tails = fit_decay(best, kLongStride);
      if (tails.dynamics.decay > 0)
        keep_better(best, fit_decay(fit_doppler(tails, 2 * kShortStride), kShortStride));
    }
    if (free_doppler && best.dynamics.doppler > 0 && best.dynamics.decay > 0) {
      const LogGrid grid = decay_grid(bases_);
      Point markov = best;
      markov.dynamics.decay = grid.value(grid.nearest(best.dynamics.decay + best.dynamics.doppler));
      markov.dynamics.doppler = 0;
      keep_better(best, fit_cfo(fit_decay(at(markov), kLongStride / 2), 0.5 / bases_.span));
    }
    if (best.phase_error.phases.size()) keep_better(best, fit_phases(best, kPhaseRefits));
    return best;
  }

  // A phase that all paths share looks like wider fading until it is taken out.
  Point add_phases(Point best) const {
    Point rough = best;
    rough.phase_error.phases = lag_one_phases(modes_, problem_.times(), best.dynamics.cfo);
    rough.phase_error.cost = -kPhaseErrorPrice;  // a guess, which has nothing to pay yet
    rough.dynamics.decay = 0;
    // A guess without large steps may be just the fading's. If it spills power out of the band that fits
    // without it, no narrower band will hold that.
    const bool plain = best.dynamics.decay == 0 && best.dynamics.doppler > 0 &&
                       best.phase_error.phases.size() == 0 &&
                       differences(rough.phase_error.phases).cwiseAbs().maxCoeff() < kSmoothPhaseStep;
    const bool spills = plain && at(rough).score < best.score - kSpill;
    if (!spills) rough = fit_doppler(rough, kLongStride, false);
    if (!spills && rough.score > best.score) keep_better(best, fit_phases(rough, kPhaseRounds));
    if (best.phase_error.phases.size() == 0) keep_better(best, fit_phases(best, kPhaseRounds));
    return best;
  }

 private:
  // The best CFO near the point's, or none: a line search in steps of `stride`, then ever finer parabolas.
  Point fit_cfo(Point point, double stride) const {
    constexpr int kZooms = 3, kStrides = 16;  // bounds on the work
    const SeriesScore series = scorer(point);
    double& cfo = point.dynamics.cfo;
    const double at_zero = score(series, point, 0);
    const auto height = [&](double x) { return x == 0 ? at_zero - kCfoPrice : score(series, point, x); };
    double middle = height(cfo);
    for (int zoom = 0; zoom < kZooms; ++zoom, stride /= kCfoZoom) {
      double left = height(cfo - stride), right = height(cfo + stride);
      for (int i = 0; i < kStrides && std::max(left, right) > middle; ++i) {
        if (left > right) std::swap(left, right), stride = -stride;
        left = std::exchange(middle, right);
        right = height((cfo += stride) + stride);
      }
      const double bend = 2 * middle - left - right;
      if (bend < 2 * kTolerance) break;
      const double top = cfo + stride * vertex(left, middle, right), there = height(top);
      if (there > middle) std::tie(cfo, middle) = std::pair(top, there);
      if (bend < kSharpBend) break;
    }
    if (at_zero >= middle) cfo = 0;
    point.score = std::max(at_zero, middle);
    return point;
  }

  Point fit_doppler(const Point& start, int stride, bool with_cfo = true) const {
    const auto evaluate = [&](const Point& next, double step) {
      return with_cfo ? fit_cfo(next, std::max(kCfoStride / bases_.span, 0.5 * step)) : at(next);
    };
    const Point best = evaluate(start, 0);
    return problem_.known.doppler ? best
                                  : climb(best, &Dynamics::doppler, doppler_grid(bases_), stride, evaluate);
  }

  Point fit_decay(const Point& best, int stride) const {
    const double unseen = kUnseenDecay * count(bases_.times) / (modes_.snr.maxCoeff() * bases_.spacing);
    return climb(
        best, &Dynamics::decay, decay_grid(bases_), stride,
        [&](const Point& next, double) { return at(next); }, unseen);
  }

  // Alternates between the common phase error and the band that is left without it.
  Point fit_phases(Point point, Index rounds) const {
    for (Index round = 0; round < rounds; ++round) {
      const double before = point.score;
      point.phase_error =
          fit_phase_error(modes_, scorer(point), problem_.times(), point.dynamics.cfo, point.phase_error);
      if (point.phase_error.phases.size() == 0) return at(point);
      point = fit_doppler(point, round == 0 ? kLongStride : kShortStride);
      if (point.dynamics.decay > 0) point = fit_decay(point, kLongStride);
      if (round > 0 && point.score < before + 2 * kTolerance) break;
    }
    return point;
  }

  SeriesScore scorer(const Point& point) const {
    return {modes_, *bases_.get(point.dynamics.doppler, point.dynamics.decay)};
  }

  // The objective, up to a constant, less a barrier that keeps the band within half the symbol rate,
  // and within the slowest reading.
  double score(const SeriesScore& series, const Point& point, double cfo) const {
    const double edge =
        (std::abs(cfo) + kBandEdge * point.dynamics.doppler - 1 / bases_.span) * bases_.spacing;
    const double excess = (std::abs(cfo - centre_) + point.dynamics.doppler - most_doppler_) * bases_.spacing;
    const double barrier = kAliasPenalty * std::max({cfo == 0 ? 0 : edge - 0.5, excess, 0.0});
    return series(common_phases(cfo, point.phase_error, problem_.times())) - barrier -
           point.phase_error.cost - price(point.phase_error) -
           price(Dynamics{point.dynamics.doppler, point.dynamics.decay, cfo});
  }

  // Pattern search along one grid: strides double while they gain, then halve. Up to `unseen`, a value is as
  // good as zero.
  Point climb(Point best, double Dynamics::*member, const LogGrid& grid, int stride,
              const std::function<Point(const Point&, double)>& evaluate, double unseen = 0) const {
    const int first = grid.nearest(best.dynamics.*member);
    std::vector<int> seen{first};
    int here = first, direction = 1;
    double drop = 0;  // how far below the best the last trials were
    const auto attempt = [&](int place) {
      place = grid.clamp(place);
      if (std::find(seen.begin(), seen.end(), place) != seen.end()) return false;
      seen.push_back(place);
      Point next = best;
      next.dynamics.*member = grid.value(place);
      next = evaluate(next, std::abs(next.dynamics.*member - best.dynamics.*member));
      drop = std::max(drop, best.score - next.score);
      if (!(next.score > best.score)) return false;
      best = std::move(next);
      here = place;
      return true;
    };
    // Zero is a plateau: leave it by leaps.
    const int leap = kLeapOctaves * grid.per_octave;
    if (first < grid.lowest) {
      for (int place = grid.lowest + leap; place <= 0 && drop < kLeapLoss; place += leap) {
        if (grid.value(place) > unseen || place + leap > 0) attempt(place);
      }
      if (here == first) return best;
      stride = leap / 2;
    }
    for (bool growing = true; stride > 0;) {
      drop = 0;
      if (attempt(here + direction * stride) || attempt(here + (direction = -direction) * stride)) {
        if (growing) stride = std::min(2 * stride, leap);
      } else {
        growing = false;
        stride = drop > 0 && drop < kFlatTop && stride <= leap / 4 ? 0 : stride / 2;
      }
    }
    return best;
  }

  const Problem& problem_;
  TimeBases& bases_;
  const ModeSeries modes_;
  const double most_doppler_, centre_;  // of the slowest reading
};

// The model with the point that `improve` finds, if that is worth a pass of the smoother and one of
// refinement.
MaybeProposal propose(const SearchState& s, double follow_up,
                      const std::function<Point(const Optimiser&, const Point&)>& improve) {
  if (s.current->atoms() == 0 || s.op.symbols() < 2 || s.problem.known.correlation) return std::nullopt;
  const Optimiser optimiser(s);
  const Point start = optimiser.at({s.model().dynamics, s.model().phase_error}),
              best = improve(optimiser, start);
  if (!(best.score > start.score + 2 * s.tolerance())) return std::nullopt;
  Proposal proposal{s.current->next_model(), 0, 0, follow_up};
  proposal.model.dynamics = best.dynamics;
  proposal.model.phase_error = best.phase_error;
  return proposal;
}

}  // namespace

double nearest_doppler(const TimeBases& bases, double doppler) {
  const LogGrid grid = doppler_grid(bases);
  return grid.value(grid.nearest(doppler));
}

// Beside a pass over a crowd of atoms, being thorough costs little.
MaybeProposal fit_dynamics(SearchState& s) {
  return propose(s, kNews * (1 + s.tolerance()), [&](auto& optimiser, auto& start) {
    return optimiser.fit(start, s.crowded() && !s.slowest);
  });
}

MaybeProposal review_dynamics(SearchState& s) {
  if (s.routine()) return fit_dynamics(s);
  return propose(s, INFINITY, [](auto& optimiser, auto& start) { return optimiser.fit(start, true); });
}

MaybeProposal add_phase_noise(SearchState& s) {
  if (s.op.symbols() < kLeastPhaseSymbols || s.model().jitter.uniform(kPhase)) return std::nullopt;
  return propose(s, INFINITY, [](auto& optimiser, auto& start) { return optimiser.add_phases(start); });
}

MaybeProposal check_phase_noise(SearchState& s) {
  return std::exchange(s.suspects_phase_noise, false) ? add_phase_noise(s) : std::nullopt;
}

}  // namespace skts
