// The choices of the model. See search/tuning.h for how to read the figures.
#pragma once

#include "../numeric/types.h"

// clang-format off
namespace skts {

// The least noise variance, relative to the observations' power: single precision is exact well above it.
constexpr double kNoiseFloor = 1e-9;  // /2: -; x2: -
// An antenna with less than this share of the loudest one's amplitude is silent: its squares would underflow.
constexpr double kSilentAntenna = 1e-12;  // /2: ?; x2: ?
// Points of the OFDM scan grid in a delay bin, at least. A parabola then finds a peak between them.
constexpr double kScanOversampling = 1.6;  // /2: +42.1 dB, still comb; x2: -0.4 dB, dense
// A symbol's pilots are a comb if at most this share of the steps between them are irregular.
constexpr double kIrregularSteps = 0.333;  // /2: -; x2: -
// Two delays cannot be told apart if the correlation of their columns is within this of one.
constexpr double kAmbiguity = 0.05;  // /2: -; x2: -

// The variance that a time basis may leave out, far below kNoiseFloor.
constexpr double kBasisTolerance = 1e-12;  // /2: +0.2 dB claimed, 50 dB; x2: +0.2 dB claimed, 50 dB
// A time function is left out if the signal in it is this far below the noise.
constexpr double kFaintFunction = 0.01;  // /2: +0.1 dB claimed, 50 dB; x2: -
// Time functions are kept as for a signal with at least this SNR over the batch, which a new path may have.
constexpr double kLeastBasisSnr = 1e3;  // /2: +0.1 dB claimed, 50 dB; x2: -
// The most time functions. A batch with more symbols gets one for each kObservationsPerFunction.
constexpr Index kMaxFunctions = 128;  // /2: -; x2: -
// Fewer observations cannot support a gain that changes so fast.
constexpr Index kObservationsPerFunction = 16;  // /2: -; x2: -
// Matrix elements kept over all cached time bases: 4 MB.
constexpr Index kBasisCache = 524288;  // /2: -; x2: -

}  // namespace skts
// clang-format on
