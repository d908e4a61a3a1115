#include <gnuradio/skts/average/average.h>
#include <gnuradio/skts/average/doppler.h>
#include <gnuradio/skts/average/pdp.h>
#include <gnuradio/skts/search/moves.h>
#include <gnuradio/skts/smoother/delay_errors.h>

namespace skts {
namespace {

// A model that has been scored.
struct Candidate {
  std::shared_ptr<const ExactSmoother> smoother;  // none for noise alone
  DopplerFit fit;
  const Lanes* y;  // without its offsets
  double price;    // of its PDP and offsets
  bool sparse;

  double score() const { return fit.evidence - price; }
};
using MaybeCandidate = std::optional<Candidate>;

// One candidate for several that differ in degree, with the probability of them all.
Candidate merge(const std::vector<Candidate>& rungs) {
  Vec weights(count(rungs));
  for (Index i = 0; i < weights.size(); ++i) weights(i) = rungs[i].score();
  const double top = weights.maxCoeff();
  for (double& weight : weights) weight = std::exp(weight - top);
  Index rung = 0;
  for (double sum = weights(0); sum < kRungQuantile * weights.sum() && rung + 1 < weights.size();)
    sum += weights(++rung);
  Candidate merged = rungs[rung];
  merged.price -= std::log(weights.sum() / weights(rung));
  return merged;
}

class Averager {
 public:
  Averager(const Problem& problem, const Posterior& found, Budget budget)
      : problem_(problem), op_(*problem.op), found_(found), budget_(std::move(budget)) {}

  Members run(const Pdp& earlier) {
    price_paths();
    const Vec& delays = own_.delays;
    const double low = delays.size() ? std::max(op_.low, delays.minCoeff() - op_.resolution) : op_.low,
                 high = delays.size() ? std::min(op_.high, delays.maxCoeff() + op_.resolution) : op_.high;
    const bool rivalled = rivals(op_.low, op_.high), clustered = low < high && rivals(low, high);
    const bool ample = !rivalled && found_.observations > kAmple * (found_.dof + found_.model.paths());
    const bool alike = symbols_alike();
    const bool doppler_shows = op_.symbols() == 1 || op_.symbols() >= kFewSymbols || found_.dof > kFewGains;
    if (ample && alike && doppler_shows) return {};
    if (!alike) budget_.scale(kUnequalBudget);

    const MaybeCandidate sparse = delays.size() ? fit(blurred_, paths_price_, true) : std::nullopt;
    const MaybeCandidate wiener = rivalled ? fit(window_pdp(op_, op_.low, op_.high), 0, false) : std::nullopt;
    if (!sparse && !(wiener && (delays.size() == 0 || wiener->score() > rough_score() + kHopeless)))
      return {};
    const Level silence = noise_alone(problem_, found_.model.antennas);
    if (found_.observations > 1)
      keep(Candidate{nullptr, {silence.evidence, 0, silence}, nullptr, kSilencePrice, false});
    const Candidate best = sparse && (!wiener || sparse->score() > wiener->score()) ? *sparse : *wiener;
    if (const Pdp pdp = compact(op_, earlier, 0); pdp.delays.size())
      keep(vary(best, pdp, 0, sparse.has_value()));
    if (wiener) add_windows(*wiener);
    keep(sparse);
    if (sparse && !ample) add_floor(*sparse);
    if (sparse && !ample && clustered && !(wiener && contends(*wiener)))
      keep(vary(*sparse, window_pdp(op_, low, high), kWindowPrice + std::log(op_.delay_bins()), false));
    return members();
  }

 private:
  // Whether each symbol may be taken to hold its share of the batch's Gram matrix. Staggered pilots may not,
  // if the batch is too short to keep a fading path apart from its alias.
  bool symbols_alike() const {
    return !meets_aliases(problem_, found_.model.dynamics.doppler) &&
           op_.share.maxCoeff() < kUnequalShares * op_.share.minCoeff();
  }

  // The search's prices, and Occam's factor for how finely the delays were tuned.
  void price_paths() {
    const Model& model = found_.model;
    blurred_ = own_ = {model.atom_positions(), model.atom_powers()};
    // A power that rests on a gain or two is far more often too low than too high.
    auto powers = blurred_.powers.head(model.paths()).array();
    powers += kEvenPowers * powers.sum() / std::max(found_.dof, 1.0);
    paths_price_ = pdp_price(problem_, model);
    if (!op_.continuous() || model.paths() == 0) return;
    Mat covariance = DelayErrors(op_, found_).covariance;
    // Paths that fill most delay bins only stand in for a smooth PDP, which the pilots cannot tell from them.
    const double load = model.paths() / std::min<double>(op_.delay_bins(), op_.distinct());
    const double spread =
        kCrowdedSpread * op_.resolution * std::clamp((load - kSparseLoad) / kLoadRamp, 0.0, 1.0);
    blurred_ = split_paths(blurred_, (covariance.diagonal().array() + spread * spread).sqrt());
    covariance *= kTau / (op_.resolution * op_.resolution);
    paths_price_ -= 0.5 * cholesky(covariance, kBasisTolerance);
  }

  // Likewise of the offsets, the outliers, the decay and the CFO.
  double offsets_price() const {
    const Model& model = found_.model;
    const Dynamics& dynamics = model.dynamics;
    double price = found_.log_likelihood - beams_objective() - pdp_price(problem_, model) -
                   signal_price(problem_, model) - kDopplerPrice * (dynamics.doppler > 0);
    price += kOutlier * count(model.outliers);
    if (problem_.known.correlation) return price;
    if (dynamics.decay > 0) price += kDecayExtra;
    if (dynamics.cfo != 0) {
      const double tone =
          6 / (std::pow(kTau * problem_.bases.span, 2) * found_.snr.sum() * found_.branches() + kTiny);
      const double variance = tone + std::pow(dynamics.doppler / 2, 2) / std::max(found_.dof, 1.0);
      price +=
          kCfoExtra + std::max(std::log(2 * std::abs(dynamics.cfo) / std::sqrt(variance)) - kCfoPrice, 0.0);
    }
    return price;
  }

  // The search's objective without what the antennas add, since all members share them.
  double beams_objective() const {
    return objective(problem_, found_) - found_.model.antennas.evidence(op_.observations);
  }

  // That, on the scale of the candidates' scores.
  double rough_score() const {
    const double n = found_.observations;
    return beams_objective() + n * (std::log(kPi) + (problem_.known.noise ? 0 : 1 - std::log(n)));
  }

  // Whether a flat PDP would come near the search's model in evidence, even if that model were true.
  bool rivals(double low, double high) const {
    const double bins =
        std::min<double>(1 + (high - low) / (op_.continuous() ? op_.resolution : 1), op_.distinct());
    const Vec spread = 1 + found_.values.array() * found_.snr.sum() / bins;
    const double loss = bins * (log_product(spread) - spread.size() + spread.cwiseInverse().sum());
    return loss < found_.log_det + paths_price_ + kHopeless;
  }

  // The PDP under the offsets that the search found and under none, at any Doppler spread. Returns the
  // better.
  MaybeCandidate fit(const Pdp& pdp, double price, bool sparse) {
    const Model& own = found_.model;
    const double ratio =
        own.noise /
        (own.atoms() ? op_.ports * own_.powers.dot(op_.energies(found_.geometry->atoms)) / op_.observations
                     : 1);
    Budget budget = budget_;
    const auto under = [&](const Model& offsets, const Lanes& y, double offsets_price) -> MaybeCandidate {
      const auto smoother = make(with_pdp(offsets, pdp, ratio), y, budget);
      if (!smoother) return std::nullopt;
      return Candidate{smoother, integrate_doppler(problem_, *smoother, budget), &y, price + offsets_price,
                       sparse};
    };
    const double own_price = offsets_price();
    if (aligned_.empty()) {  // Outliers give way to what the search fitted there.
      aligned_ = aligned(problem_, own);
      for (const Index row : own.outliers)
        put(aligned_, row, at(aligned_, row) - at(found_.full_residual, row));
    }
    MaybeCandidate first = under(own, aligned_, own_price);
    if (!first || problem_.known.correlation || own_price < kTolerance) return first;
    const auto& [doppler, decay, cfo] = own.dynamics;
    Model plain;
    plain.dynamics = problem_.constrain(
        {std::min(std::hypot(doppler, decay / kTau, cfo), kFastDoppler / problem_.bases.spacing), 0, 0});
    plain.antennas = own.antennas;
    if (plain_.empty()) plain_ = own.antennas.form_beams(problem_.y);
    MaybeCandidate second = under(plain, plain_, 0);
    if (second && second->score() > first->score()) std::swap(first, second);
    keep(second);
    return first;
  }

  // Another PDP under the offsets of `parent`, whose evidence is taken to vary alike with the Doppler spread.
  MaybeCandidate vary(const Candidate& parent, const Pdp& pdp, double price, bool sparse) {
    Model model = with_pdp(parent.smoother->model(), pdp, parent.fit.level.ratio);
    model.dynamics.doppler = parent.fit.doppler;
    const auto smoother = make(model, *parent.y, budget_);
    if (!smoother) return std::nullopt;
    const Level level = smoother->level(parent.fit.doppler);
    const double offsets = parent.price - (parent.sparse ? paths_price_ : 0);
    const double evidence = parent.fit.evidence + level.evidence - parent.fit.level.evidence;
    return Candidate{smoother, {evidence, parent.fit.doppler, level}, parent.y, offsets + price, sparse};
  }

  std::shared_ptr<const ExactSmoother> make(const Model& model, const Lanes& y, Budget& budget) const {
    if (!budget.afford(ExactSmoother::cost(problem_, model))) return nullptr;
    return std::make_shared<ExactSmoother>(problem_, model, y);
  }

  // Adds a rung to a ladder. False once it is not worth climbing further.
  static bool climb(std::vector<Candidate>& ladder, const MaybeCandidate& rung) {
    if (!rung) return false;
    ladder.push_back(*rung);
    return std::all_of(ladder.begin(), ladder.end(), [&](const Candidate& other) {
      return rung->fit.evidence > other.fit.evidence - kLadderLoss;
    });
  }

  // A falling PDP, and ever narrower flat ones where the widest has put most power.
  void add_windows(const Candidate& wiener) {
    keep(wiener);
    if (!contends(wiener)) return;
    keep(vary(wiener, window_pdp(op_, op_.low, op_.high, kPdpFall), 0, false));
    const Vec& delays = wiener.smoother->model().scatter.delays;
    const Vec powers = wiener.smoother->solve(wiener.fit.doppler, wiener.fit.level).mean_powers();
    std::vector<Candidate> ladder{wiener};
    for (Index points = delays.size() * kWindowShrink; points > 1; points *= kWindowShrink) {
      Vec sums(delays.size() - points + 1);
      for (Index g = 0; g < sums.size(); ++g) sums(g) = powers.segment(g, points).sum();
      const Index first = place_of_max(sums.data(), sums.size());
      const double price = kWindowPrice + std::log(std::min(op_.delay_bins(), 2.0 * delays.size() / points));
      if (!climb(ladder,
                 vary(wiener, window_pdp(op_, delays(first), delays(first + points - 1)), price, false)))
        break;
    }
    if (ladder.size() > 1) keep(merge({ladder.rbegin(), ladder.rend() - 1}));
  }

  // The paths on an ever higher floor, from one that hardly shows.
  void add_floor(const Candidate& sparse) {
    if (!contends(sparse)) return;
    const double faint = sparse.fit.level.ratio / op_.observations;
    const Pdp &paths = blurred_, flat = window_pdp(op_, op_.low, op_.high);
    Model floored = with_pdp(sparse.smoother->model(), add(paths, 1, flat), sparse.fit.level.ratio);
    if (ExactSmoother::cost(problem_, floored) > kFloorCost) return;
    std::vector<Candidate> ladder{sparse};
    for (double share = kLeastFloor * faint * std::sqrt(op_.delay_bins()); share < kMostFloor;
         share *= kFloorStep) {
      const Pdp pdp = add(paths, share * paths.powers.sum(), flat);
      if (!climb(ladder, vary(sparse, pdp, paths_price_ + kFloorPrice, true))) break;
    }
    if (ladder.size() > 1) keep(merge({ladder.begin() + 1, ladder.end()}));
  }

  void keep(const MaybeCandidate& candidate) {
    if (!candidate) return;
    kept_.push_back(*candidate);
    top_ = std::max(top_, candidate->score());
  }
  bool contends(const Candidate& candidate) const { return candidate.score() > top_ - kHopeless; }

  Members members() const {
    Vec weights(count(kept_));
    for (Index i = 0; i < weights.size(); ++i) weights(i) = std::exp(kept_[i].score() - top_);
    Members members;
    double total = 0;
    for (const Index i : descending(weights)) {
      if (!(weights(i) > kLeastWeight)) break;
      const auto& [smoother, fit, y, price, sparse] = kept_[i];
      ExactPosterior silence{{}, problem_.bases.get(0, 0), found_.levels, {}, CMat(found_.branches(), 0), {}};
      silence.covariances.resize(problem_.beams());
      silence.model.antennas = found_.model.antennas;
      silence.model.noise = fit.level.noise;
      members.push_back({weights(i), sparse, smoother ? smoother->solve(fit.doppler, fit.level) : silence});
      total += weights(i);
    }
    for (Member& member : members) member.weight /= total;
    return members;
  }

  const Problem& problem_;
  const Operator& op_;
  const Posterior& found_;
  Budget budget_;
  Pdp own_, blurred_;      // the search's, and that with each path as wide as its delay is unsure
  Lanes aligned_, plain_;  // the observations under its offsets, and under none
  double paths_price_ = 0;
  std::vector<Candidate> kept_;
  double top_ = -INFINITY;
};

}  // namespace

Members average(const Problem& problem, const Posterior& found, const Pdp& earlier, Budget budget) {
  if (problem.scale == 0 || problem.known.sparsity) return {};
  return Averager(problem, found, std::move(budget)).run(earlier);
}

}  // namespace skts
