// The choices of the smoother. See search/tuning.h for how to read the figures.
#pragma once

#include "../model/tuning.h"

// clang-format off
namespace skts {

// An outlier lies this many noise variances from its prediction, as noise does once in a million times.
constexpr double kOutlier = 14;  // /2: -0.3 dB, still comb; x2: -0.1 dB, front end
// Conjugate gradients end when further iterations could bring less evidence than this, in nats,
constexpr double kSolveTolerance = 0.01;  // /2: +0.3 dB, still comb; x2: +0.2 dB, front end
// or, if that is more, than this for each atom and degree of freedom,
constexpr double kSolveShare = 5e-5;  // /2: ?; x2: ?
// or this for each degree of freedom, which is that share of the error, where no search needs the evidence,
constexpr double kBorrowedSolveShare = 0.005;  // /2: ?; x2: ?
// and less than this share of all that there was to gain,
constexpr double kSolveReduction = 1e-4;  // /2: -; x2: -
// or after this many. A few are usual.
constexpr Index kMaxSolveIterations = 200;  // /2: -; x2: -
// Each symbol's Gram matrix in single precision serves a solve whose strongest mode has at most this SNR.
constexpr double kSingleGramSnr = 1e6;  // /2: ?; x2: ?
// Gram matrices and powers that differ by no more than this share are the same but for rounding.
constexpr double kSameGram = 1e-12;  // /2: ?; x2: ?
// The least share of the observations that is taken to be left for estimating the noise.
constexpr double kLeastFreeShare = 0.02;  // /2: -; x2: -
// The periodogram leaves out time functions with less than this share of the first one's variance.
constexpr double kPeriodogramShare = 0.02;  // /2: -; x2: -
// The dynamics are learned from at most this many of the strongest modes.
constexpr Index kMaxSeriesModes = 48;  // /2: -; x2: -
// Over several branches, from as many as one alone would use, or as make this many entries over the symbols.
constexpr Index kSeriesEntries = 600;  // /2: ?; x2: ?
// Modes with a lower SNR absorb nothing of a change of the offsets.
constexpr double kAbsorbingSnr = 0.1;  // /2: -; x2: -
// The standard deviation of a delay that the data say nothing of, in delay bins.
constexpr double kMostDelayError = 0.4;  // /2: -; x2: -
// A mode with a lower SNR over the batch is not tracked.
constexpr double kFaintMode = 0.03;  // /2: -; x2: -
// In a stream, a mode of the scatter is negligible if its power is less than this share of the smoother's error.
constexpr double kNegligibleMode = 0.01;  // /2: ?; x2: ?
// A symbol with fewer pilots does not show its own delay: others fit as well.
constexpr Index kLeastDelayPilots = 4;  // /2: -; x2: -
// Times that differ by this share of the symbols' spacing are one symbol's, rounded.
constexpr double kSameTime = 1e-3;  // /2: -; x2: -
// A peak outside the delay range is a path if it is this many standard deviations above the noise,
constexpr double kStrayDeviations = 5;  // /2: -; x2: -
// and this many noise variances more, since the tail is exponential.
constexpr double kStrayMargin = 10;  // /2: -; x2: -
// The floor of a PDP is this quantile of its delay bins,
constexpr double kFloorQuantile = 0.1;  // /2: -; x2: -
// if it has at least this many.
constexpr Index kLeastFloorBins = 16;  // /2: -; x2: -
// A path with this SNR under the first time function is as likely to be missed as found.
constexpr double kHiddenSnr = 5;  // /2: -1.0 dB claimed, noise alone; x2: -0.4 dB claimed, noise alone
// This many such paths are expected,
constexpr double kHiddenPaths = 0.5;  // /2: -2.8 dB claimed, noise alone; x2: +2.7 dB claimed, noise alone
// unless they would have less than this share of the power.
constexpr double kFaintestPath = 0.01;  // /2: -; x2: -
// A channel that seems still may fade by this many cycles a batch, times its gains' relative error,
constexpr double kUnseenCycles = 0.3;  // /2: -; x2: -
// and by at most this many a symbol, which is what one symbol leaves: 70 Hz in LTE.
constexpr double kUsualDoppler = 0.005;  // /2: -4.9 dB claimed, 12 pilots; x2: +5.7 dB claimed, 12 pilots
// A symbol's variance is worked out from its own pilots if they move, and give this share of what is known,
constexpr double kOwnShare = 0.5;  // /2: -; x2: -0.1 dB claimed, dense
// and if there are at most this many modes, since it takes their square in memory.
constexpr Index kMaxOwnModes = 128;  // /2: -; x2: -

// A peak of the scatter is reported as a path if it holds this share of all power
constexpr double kPeakShare = 0.15;  // /2: -; x2: -
// within this many delay bins of its top,
constexpr double kPeakReach = 0.9;  // /2: -; x2: -
// where a grid has up to this many points,
constexpr double kMostPeakPoints = 8;  // /2: -; x2: -
// and is this many times higher than the scatter
constexpr double kPeakContrast = 3;  // /2: -; x2: -
// within this many.
constexpr double kPeakSurroundings = 4;  // /2: -; x2: -

}  // namespace skts
// clang-format on
