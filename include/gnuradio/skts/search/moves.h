// The moves, by the file of lib/search/moves/ that holds them, and what they lend each other. Each proposes a
// model or nothing. The table in lib/search/search.cc says when.
#pragma once

#include "../smoother/mode_series.h"
#include "state.h"

namespace skts {

// ---- growth.cc
// Scans the residual for the delays that are worth an exact score.
MaybeProposal shortlist_paths(SearchState& s);
// Adds those of them that the tree search finds worth their price.
MaybeProposal add_paths(SearchState& s);
// Drops or adds paths, whatever their price, until there are as many as the caller said.
MaybeProposal match_sparsity(SearchState& s);
// The paths that a deep, wide tree search finds if the noise variance is `noise`.
std::optional<Model> deep_growth(const Problem& problem, double noise);
// The ceiling of a path's power.
double most_power(const Operator& op);

// ---- refine.cc
// Drops what does not pay its price, or takes a Levenberg-Marquardt step in all delays and powers.
MaybeProposal refine_paths(SearchState& s);
// Makes one path of the two whose separation is least certain.
MaybeProposal merge_paths(SearchState& s);
// The evidence lost by leaving each path out.
Vec path_gains(const Posterior& posterior);

// ---- doppler_band.cc
// With no paths yet, takes the Doppler band of the strongest from a delay-Doppler map.
MaybeProposal acquire_band(SearchState& s);
// Widens the band to a path outside it, which the scan cannot see.
MaybeProposal widen_band(SearchState& s);

// ---- dynamics.cc
// Fits the Doppler spread and the CFO, and the decay and common phase error if the model has them.
MaybeProposal fit_dynamics(SearchState& s);
// Also tries a decay, or none.
MaybeProposal review_dynamics(SearchState& s);
// Tries a common phase error: always, or if there is reason to suspect one.
MaybeProposal add_phase_noise(SearchState& s);
MaybeProposal check_phase_noise(SearchState& s);
// The Doppler spread on the search's grid that is nearest to `doppler`.
double nearest_doppler(const TimeBases& bases, double doppler);

// ---- phase_noise.cc
// The phases, beyond `cfo`, that the products of neighbouring symbols suggest.
Vec lag_one_phases(const ModeSeries& modes, const Vec& times, double cfo);
// Gauss-Newton steps from `error`, choosing its variance by the Laplace evidence. Its mean slope goes to
// `cfo`. Empty if the series shows none.
CommonPhaseError fit_phase_error(const ModeSeries& modes, const SeriesScore& score, const Vec& times,
                                 double& cfo, CommonPhaseError error);

// ---- timing.cc
// A Gauss-Newton step in the SFO and the jumps, which may add or drop one: always, or if the model has any.
MaybeProposal review_timing(SearchState& s);
MaybeProposal fit_timing(SearchState& s);

// ---- jitter.cc
// A Gauss-Newton step in each symbol's own offsets and their variances, if the model has any. A review
// may also add or drop a kind of them.
MaybeProposal fit_jitter(SearchState& s);
MaybeProposal review_jitter(SearchState& s);
// With jitter and little fading, takes the channel to be constant.
MaybeProposal still_the_paths(SearchState& s);
// Whether the batch has the symbols and pilots to show jitter.
bool shows_jitter(const Operator& op);
// A step costs the cube of the symbols, and on garbage the steps never settle, so a batch has a budget.
bool affords_jitter(const Problem& problem);
// Moves what all symbols' jitter has in common to the atoms.
void centre_jitter(const Operator& op, Model& model);

// ---- rematch.cc
// Gives new jitter to the symbols that then match their neighbours' fitted gains far better.
MaybeProposal rematch_symbols(SearchState& s);

// ---- antennas.cc
// Fits each antenna's noise and level and each port's level, where they differ much. A review also takes
// small differences, and may add a correlation between the antennas.
MaybeProposal fit_antennas(SearchState& s);
MaybeProposal review_antennas(SearchState& s);
// What the antennas' powers suggest, before any path is known.
Antennas first_antennas(const Problem& problem);

// ---- outliers.cc
// Leaves out the observations that an interferer hit.
MaybeProposal screen_outliers(SearchState& s);
// The padded rows whose residual is far above the others'.
Indices find_outliers(const Problem& problem, const Posterior& posterior);

// ---- aliases.cc
// Drops the paths on the alias of a far stronger cluster. Phase noise passes for such paths, which then hide
// it.
MaybeProposal drop_aliases(SearchState& s);
// Whether the batch is too short to keep a path with this Doppler spread apart from one on its alias.
bool meets_aliases(const Problem& problem, double doppler);
// Narrows a Doppler spectrum that may have grown to take in the alias of a path, and adds such aliases.
MaybeProposal slow_down(SearchState& s);

// ---- scatter.cc
// Replaces a crowd of paths by scatter.
MaybeProposal disperse_crowd(SearchState& s);
// Fits fresh scatter, if the residual shows some or many paths are weak.
MaybeProposal add_scatter(SearchState& s);
// The shapes that the data support.
Indices supported_shapes(const Posterior& posterior);
// The grid points to which `shapes` give enough power to matter.
Indices bright_points(const Operator& op, const Scatter& scatter, const Indices& shapes, double noise);

// ---- noise.cc
// Takes everything for noise.
MaybeProposal drop_signal(SearchState& s);
// Takes the noise variance that the residual shows, if the model's is far from it.
MaybeProposal update_noise(SearchState& s);
// Ends with the noise variance that the caller gave.
MaybeProposal restore_noise(SearchState& s);

}  // namespace skts
