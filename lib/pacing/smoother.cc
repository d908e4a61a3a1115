#include <gnuradio/skts/pacing/smoother.h>
#include <gnuradio/skts/pacing/staleness.h>

namespace skts {
namespace {

// The modes of a crowd of atoms also serve pilots that are only drawn alike, since they just precondition the
// solve.
SharedEigenmodes lent_modes(const Operator& op, const Posterior& posterior) {
  if (posterior.atoms() <= kCrowd) return nullptr;
  const auto modes = std::make_shared<Eigenmodes>(*posterior.eigenmodes);
  modes->tolerance = std::min(kGramChange + kGramDeviations * std::sqrt(2 * op.diversity / op.observations),
                              kMostGramChange);
  return modes;
}

Posterior follow(const Problem& problem, Model model, const SharedEigenmodes& modes, const Poll& poll) {
  Search search(problem, std::move(model), Scope::kFollow, modes);
  while (search.step()) poll();
  return search.posterior();
}

bool still_fits(const Problem& problem, const Model& carried, const Posterior& found, double misfit) {
  return found.atoms() > 0 && found.noise_estimate < kSurprise * carried.noise &&
         Staleness(problem, found).total() < kMisfitGrowth * misfit + kStaleEvidence +
                                                 kStaleShare * found.dof + kStaleNoise * found.observations;
}

SmoothedBatch keep_model(const OfdmProblem& problem, const Posterior& found, StreamState next) {
  const double walk = next.model.phase_error.variance;
  WarmStart warm(problem, found);
  warm.model.noise = found.noise_estimate;
  warm.model.phase_error.variance = std::max(found.model.phase_error.variance, walk);
  warm.pdp = std::move(next.pdp);
  warm.searches = next.searches;
  static_cast<WarmStart&>(next) = std::move(warm);
  if (found.eigenmodes != next.modes) next.modes = lent_modes(*problem.op, found);
  return {member_channels(problem, found, {}), std::move(next)};
}

SmoothedBatch renew_model(const OfdmProblem& problem, const Posterior& found, StreamState next, bool first,
                          const Poll& poll) {
  const Members members = average(problem, found, next.pdp, Budget(poll));
  WarmStart warm(problem, found);
  warm.searches = first ? 1 : next.searches + 1;
  warm.pdp = learned_pdp(problem, found, members, next.pdp, warm.searches);
  static_cast<WarmStart&>(next) = std::move(warm);
  const bool settled = members.empty() && found.atoms() > 0 && next.searches >= kSettlingSearches;
  next.observations = settled ? problem.op->observations : 0;
  next.misfit = settled ? Staleness(problem, found).total() : 0;
  // The next routine search waits until its work has been earned.
  next.allowance.routine = -(next.scope() == Scope::kThorough ? next.review : next.upkeep);
  next.modes = settled ? lent_modes(*problem.op, found) : nullptr;
  return {member_channels(problem, found, members), std::move(next)};
}

// A search that was cut short says nothing of what another could mend. The next one is the reserve's to pay,
// and is due once that has been repaid and has saved up as much again.
void resume_soon(StreamState& next, double work) {
  next.misfit = next.upkeep = next.review = 0;
  next.allowance.routine = -(work - next.allowance.reserve) / kReserveRate;
}

}  // namespace

SmoothedBatch smooth_batch(const OfdmProblem& problem, const StreamState* earlier, Pace pace,
                           const Poll& poll) {
  StreamState next = earlier ? *earlier : StreamState();
  Allowance& allowance = next.allowance;
  allowance.earn(
      std::max(kRoutineRate * fft_work(problem.bases.span, problem.ofdm.fft_len), kLeastBatchWork));
  if (pace != Pace::kRealTime) allowance.reserve = kReserve;
  const Model carried = earlier ? earlier->carry_over(problem) : Model();
  const bool settled = pace != Pace::kEager && carried.atoms() > 0 && next.observations > 0 &&
                       problem.op->observations > kFewerPilots * next.observations;
  const bool due = settled && allowance.routine >= 0;
  if (allowance.reserve < 0 || (settled && !due)) {
    const Posterior found = follow(problem, carried, next.modes, poll);
    if (allowance.reserve < 0 || still_fits(problem, carried, found, next.misfit)) {
      return keep_model(problem, found, std::move(next));
    }
  }

  const Meter meter;
  Scope scope = next.scope();
  if (settled && !due) scope = Scope::kRoutine;
  if (due && scope == Scope::kRoutine) scope = Scope::kUpkeep;
  const double most = pace == Pace::kRealTime ? std::max(allowance.reserve, kLeastSearch) : INFINITY;
  // The least search takes only a step or two from a crowd, but finds a sparse channel from nothing. So every
  // other one tries that, against the crowd as it stands.
  const bool afresh = most == kLeastSearch && carried.atoms() > kCrowd && next.searches % 2 == 0;
  Fit fit(problem, afresh ? Model() : carried, scope);
  const Posterior& fitted = fit.finish(poll, problem.branches() * most);
  const std::optional<Posterior> crowd =
      afresh ? std::optional(follow(problem, carried, nullptr, poll)) : std::nullopt;
  const Posterior& found = crowd && objective(problem, *crowd) > objective(problem, fitted) ? *crowd : fitted;
  const double work = meter.read() / problem.branches();
  // A search that was due has been paid for as much as the last of its kind.
  double& price = scope == Scope::kThorough ? next.review : next.upkeep;
  allowance.reserve -= due ? std::max(work - price, 0.0) : work;
  if (due || scope == Scope::kThorough) price = std::min(work, kMostRoutine);
  if (!settled) next.upkeep = next.review;
  SmoothedBatch result = renew_model(problem, found, std::move(next), !earlier, poll);
  if (work > most) resume_soon(result.next, work);
  return result;
}

}  // namespace skts
