// The choices of the receivers' kernels. See search/tuning.h for how to read the figures.
#pragma once

#include "../numeric/types.h"

// clang-format off
namespace skts::phy {

// ---- The single-carrier equaliser: sc_equaliser.cc

// Of filtering and cancelling, in each step. They end sooner once the symbols are known.
constexpr Index kIsiPasses = 4;  // /2: -; x2: -
// Against the noise. Cancelling this much ISI too would gain 0.4 dB.
constexpr double kNegligibleIsi = 0.1;  // /2: -; x2: -
// What the filter assumes at most, so that it stays finite without noise.
constexpr double kMaxEqualiserSnr = 1e7;  // /2: -; x2: -
// Added to |G|^2, against its mean: an exact inverse rings for longer than the window lasts.
constexpr double kInverseRidge = 0.01;  // /2: -; x2: -

// ---- Its taps through a burst: tap_tracker.cc

// The strongest taps. Each step costs the cube of their number.
constexpr Index kMaxTrackedTaps = 96;  // /2: -; x2: -
// An SFO moves a path to the next tap, so each tap lends this share of its power to those beside it,
constexpr double kNextTapShare = 0.3;  // /2: -; x2: -
// and this share to those beyond.
constexpr double kSecondTapShare = 0.1;  // /2: -; x2: -
// In one step a tap may change by a share of its power from this
constexpr double kLeastTapChange = 1e-7;  // /2: -; x2: -
// to this,
constexpr double kMostTapChange = 0.3;  // /2: -; x2: -
// of which so many are tried.
constexpr Index kTapChanges = 16;  // /2: -; x2: -
// The share of a residual that always counts as noise, however well the taps fit it.
constexpr double kLeastUnexplained = 1e-3;  // /2: -; x2: -
// The steps over which the common phase errors are averaged into the CFO, at most.
constexpr double kCfoSteps = 6;  // /2: -; x2: -
// In steps: beyond the overlap of two fits, yet short against the fading even when doubled.
constexpr Index kDopplerLag = 3;  // /2: -; x2: -

// ---- Tones: notch.cc

// One sample in this many goes into a periodogram, which is all that a stream without tones costs.
constexpr Index kWatchPeriod = 8;  // /2: -; x2: -
// A line stands this far above the other peaks. The highest peak of noise is about twice the eighth.
constexpr float kLineOverPeaks = 5;  // /2: -; x2: -
// The error of a line's frequency at that height.
constexpr double kLineDoubtBins = 0.15;  // /2: -; x2: -
// Each costs a few nanoseconds a sample.
constexpr Index kMaxTones = 8;  // /2: -; x2: -
// In cycles a sample. Closer tones beat slowly enough for one filter to follow both.
constexpr double kClosestTones = 2e-4;  // /2: -; x2: -
// The variance that a block adds to a tone's phase. A tone as strong as the signal then leaves -40 dB.
constexpr double kTonePhaseWalk = 6e-7;  // /2: -; x2: -
// The same for its frequency, in radians a block; small enough not to widen the notch.
constexpr double kToneFrequencyWalk = 1e-12;  // /2: -; x2: -
// The blocks over which the innovations' noise and bias are averaged.
constexpr double kToneMemory = 16;  // /2: -; x2: -
// Noise alone gives a larger bias with a probability of exp(-this).
constexpr double kToneMoveNats = 10;  // /2: -; x2: -
// However empty a guard band, a block's abrupt ends leak about this share of the signal into it.
constexpr double kLeastColour = 0.05;  // /2: -; x2: -
// A tone is there while its power is this many times its error variance,
constexpr double kClearTone = 9;  // /2: -; x2: -
// and is dropped after so many blocks below that.
constexpr Index kFaintToneBlocks = 64;  // /2: -; x2: -
// DC, which would pass for noise or a bias, is averaged over this many blocks.
constexpr Index kNotchDcBlocks = 256;  // /2: -; x2: -

}  // namespace skts::phy
