// How much work learning gets. See search/tuning.h for how to read the figures. Work is counted as in
// numeric/work.h: two million is about a millisecond.
#pragma once

#include "../search/tuning.h"

// clang-format off
namespace skts {

// Keeping a model up to date may cost this many times the work of the signal's FFTs,
constexpr double kRoutineRate = 0.25;  // /2: ?; x2: ?
// or this much a batch, since a call has a cost in any case.
constexpr double kLeastBatchWork = 2.5e5;  // /2: ?; x2: ?
// Replacing models that no longer fit may cost this many times as much,
constexpr double kReserveRate = 24;  // /2: ?; x2: ?
// which may be saved up to this much: enough to learn a dense channel several times over.
constexpr double kReserve = 1.2e9;  // /2: ?; x2: ?
// A routine search waits until its work has been earned, or this much of it.
constexpr double kMostRoutine = 2e8;  // /2: ?; x2: ?
// However low the reserve, a search that has begun may take this much, which finds a sparse channel.
constexpr double kLeastSearch = 4e7;  // /2: ?; x2: ?

// A stream's model is kept only once this many searches have led to it,
constexpr Index kSettlingSearches = 3;  // /2: ?; x2: ?
// and only for batches with at least this share of the last search's pilots.
constexpr double kFewerPilots = 0.7;  // /2: ?; x2: ?
// It no longer fits if learning could win this many nats,
constexpr double kStaleEvidence = 10;  // /2: ?; x2: ?
// this many for each degree of freedom, which is that share of the error,
constexpr double kStaleShare = 0.1;  // /2: ?; x2: ?
// this many for each observation, which is that share of the noise,
constexpr double kStaleNoise = 0.01;  // /2: ?; x2: ?
// and this many times what the last search left.
constexpr double kMisfitGrowth = 2;  // /2: ?; x2: ?
// A change of the dynamics shows best in this many of the strongest modes.
constexpr Index kWatchedModes = 16;  // /2: ?; x2: ?
// A power has changed, and not just faded, once its logarithm is this far from the model's.
constexpr double kLevelDrift = 1.5;  // /2: ?; x2: ?

// A batch takes over a crowd's modes if no correlation of two atoms has changed by more than this,
constexpr double kGramChange = 0.01;  // /2: ?; x2: ?
// plus this many standard deviations of what drawing the pilots anew does,
constexpr double kGramDeviations = 4;  // /2: ?; x2: ?
// up to this.
constexpr double kMostGramChange = 0.15;  // /2: ?; x2: ?

}  // namespace skts
// clang-format on
