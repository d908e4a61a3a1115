// The choices of the receivers' kernels. See search/tuning.h for how to read the figures.
#pragma once

#include "../numeric/types.h"

// clang-format off
namespace skts::phy {

// ---- The single-carrier equaliser: sc_equaliser.cc

// Of filtering and cancelling, in each step. They end sooner once the symbols are known.
constexpr Index kIsiPasses = 4;  // /2: ?; x2: ?
// Against the noise. Cancelling this much ISI too would gain 0.4 dB.
constexpr double kNegligibleIsi = 0.1;  // /2: ?; x2: ?
// What the filter assumes at most, so that it stays finite without noise.
constexpr double kMaxEqualiserSnr = 1e7;  // /2: ?; x2: ?
// Added to |G|^2, against its mean: an exact inverse rings for longer than the window lasts.
constexpr double kInverseRidge = 0.01;  // /2: ?; x2: ?

// ---- Its taps through a burst: tap_tracker.cc

// The strongest taps. Each step costs the cube of their number.
constexpr Index kMaxTrackedTaps = 96;  // /2: ?; x2: ?
// An SFO moves a path to the next tap, so each tap lends this share of its power to those beside it,
constexpr double kNextTapShare = 0.3;  // /2: ?; x2: ?
// and this share to those beyond.
constexpr double kSecondTapShare = 0.1;  // /2: ?; x2: ?
// In one step a tap may change by a share of its power from this
constexpr double kLeastTapChange = 1e-7;  // /2: ?; x2: ?
// to this,
constexpr double kMostTapChange = 0.3;  // /2: ?; x2: ?
// of which so many are tried.
constexpr Index kTapChanges = 16;  // /2: ?; x2: ?
// The share of a residual that always counts as noise, however well the taps fit it.
constexpr double kLeastUnexplained = 1e-3;  // /2: ?; x2: ?
// The steps over which the common phase errors are averaged into the CFO, at most.
constexpr double kCfoSteps = 6;  // /2: ?; x2: ?
// In steps: beyond the overlap of two fits, yet short against the fading even when doubled.
constexpr Index kDopplerLag = 3;  // /2: ?; x2: ?

// ---- Tones: notch.cc

// One sample in this many goes into a periodogram, which is all that a stream without tones costs.
constexpr Index kWatchPeriod = 8;  // /2: ?; x2: ?
// A line stands this far above the other peaks. The highest peak of noise is about twice the eighth.
constexpr float kLineOverPeaks = 5;  // /2: ?; x2: ?
// The error of a line's frequency at that height.
constexpr double kLineDoubtBins = 0.15;  // /2: ?; x2: ?
// Each costs a few nanoseconds a sample.
constexpr Index kMaxTones = 8;  // /2: ?; x2: ?
// In cycles a sample. Closer tones beat slowly enough for one filter to follow both.
constexpr double kClosestTones = 2e-4;  // /2: ?; x2: ?
// The variance that a block adds to a tone's phase. A tone as strong as the signal then leaves -40 dB.
constexpr double kTonePhaseWalk = 6e-7;  // /2: ?; x2: ?
// The same for its frequency, in radians a block; small enough not to widen the notch.
constexpr double kToneFrequencyWalk = 1e-12;  // /2: ?; x2: ?
// The blocks over which the innovations' noise and bias are averaged.
constexpr double kToneMemory = 16;  // /2: ?; x2: ?
// Noise alone gives a larger bias with a probability of exp(-this).
constexpr double kToneMoveNats = 10;  // /2: ?; x2: ?
// However empty a guard band, a block's abrupt ends leak about this share of the signal into it.
constexpr double kLeastColour = 0.05;  // /2: ?; x2: ?
// A tone is there while its power is this many times its error variance,
constexpr double kClearTone = 9;  // /2: ?; x2: ?
// and is dropped after so many blocks below that.
constexpr Index kFaintToneBlocks = 64;  // /2: ?; x2: ?
// DC, which would pass for noise or a bias, is averaged over this many blocks.
constexpr Index kNotchDcBlocks = 256;  // /2: ?; x2: ?

// ---- The OFDM synchroniser: schmidl_cox.cc and acquisition.cc

// A hop of n samples holds an impulse if its energy is 1 + this / sqrt(n) times the usual one.
constexpr double kImpulseSigmas = 10;  // /2: ?; x2: ?
// The least 1 - metric^2 in an antenna's weight. From 30 dB on, timing matters equally to all.
constexpr double kLeastHalvesMisfit = 2e-3;  // /2: -; x2: -
// The CIR of noise on n carriers has a kurtosis of 2, give or take 2 / sqrt(n). A preamble's is this far above,
constexpr double kKurtosisSigmas = 3;  // /2: ?; x2: ?
// or, on too few carriers for that, this share of a single path's.
constexpr double kKurtosisShare = 0.5;  // /2: ?; x2: ?
// This far above, the larger integer CFOs are not tried.
constexpr double kCertainKurtosisSigmas = 12;  // /2: ?; x2: ?
// A path is this many times the PDP's lower quartile: 7 times the noise's mean, which one delay in 1300 exceeds.
constexpr double kPathOverNoise = 25;  // /2: ?; x2: ?
// The share of the prefix at its ends that is left to the filters' ringing.
constexpr double kPrefixSpared = 0.1;  // /2: ?; x2: ?
// The weight of the pull to the middle of the prefix: enough to settle ties, and too little to admit ISI.
constexpr double kCentring = 1e-3;  // /2: ?; x2: ?
// Of two windows a period of the CIR apart, the earlier must have a metric this much higher.
constexpr double kEarlyWindowPrice = 0.05;  // /2: ?; x2: ?

// ---- Decision-directed tracking: soft_decisions.cc and decision_tracker.cc

// The share of each symbol's innovation that goes into the response,
constexpr float kResponseGain = 0.6f;  // /2: ?; x2: ?
// and into its change per symbol.
constexpr float kSlopeGain = 0.2f;  // /2: ?; x2: ?
// The share of that slope that is forgotten, so that it dies away on a carrier whose decisions are lost.
constexpr float kSlopeLeak = 0.05f;  // /2: ?; x2: ?
// The symbols over which the noise is averaged.
constexpr float kNoiseSymbols = 8;  // /2: ?; x2: ?
// The most that one residual counts, in noise variances, so that a few jammed carriers do not set the noise.
constexpr float kLargestResidual = 10;  // /2: ?; x2: ?
// A mean of n residuals is unusual from 1 + this / sqrt(n) times its expectation,
constexpr float kUnusualSigmas = 4;  // /2: ?; x2: ?
// and a symbol is disturbed if its energy is off and its noise this many times the usual one.
constexpr float kDisturbed = 4;  // /2: ?; x2: ?
// The rounds of expectation-maximisation for the noise and the gain of an unusual symbol.
constexpr int kSettlingRounds = 3;  // /2: ?; x2: ?
// Each round repeats the last one's rise of the noise twice more, up to this factor.
constexpr float kLargestNoiseGrowth = 1.5f;  // /2: ?; x2: ?
// A smaller change of the common gain is left to the filter, and is no step.
constexpr float kLeastGainStep = 0.15f;  // /2: ?; x2: ?
// What a step must add to the symbol's log likelihood, in nats.
constexpr float kGainStepPrice = 10;  // /2: ?; x2: ?

}  // namespace skts::phy
