// The choices of the average. See search/tuning.h for how to read the figures.
#pragma once

#include "../search/tuning.h"

// clang-format off
namespace skts {

// ---- What is averaged: average.cc

// The complex products, about 4 ms, that each of the search's PDP, the flat one and all others may take,
constexpr double kBudget = 1e7;  // /2: -; x2: -
// and this many times more where the search's smoother is far from exact:
constexpr double kUnequalBudget = 8;  // /2: -; x2: -
// if one symbol holds this many times the energy of another.
constexpr double kUnequalShares = 2;  // /2: -0.3 dB claimed, jitter; x2: -
// A model this many nats behind is not pursued.
constexpr double kHopeless = 30;  // /2: -0.2 dB, 12 pilots; x2: -
// Without a rival, the search's model needs no floor with this many observations for each unknown,
constexpr double kAmple = 8;  // /2: -0.4 dB, one symbol; x2: -
// and stands alone if its Doppler spread rests on this many symbols
constexpr Index kFewSymbols = 6;  // /2: -; x2: -
// or gains.
constexpr double kFewGains = 10;  // /2: -; x2: -
// Each path gets this share of all power more, over the number of gains that were fitted.
constexpr double kEvenPowers = 0.7;  // /2: +0.6 dB, tracking, preamble; x2: -0.5 dB, tracking, preamble
// Paths that fill more than this share of the delay bins are widened,
constexpr double kSparseLoad = 0.5;  // /2: +5.5 dB, tracking, preamble; x2: -
// and fully when they fill this share more,
constexpr double kLoadRamp = 0.3;  // /2: +0.1 dB claimed, preamble; x2: -
// by this many bins to each side, which joins neighbours evenly.
constexpr double kCrowdedSpread = 0.25;  // /2: -; x2: +0.1 dB claimed, preamble
// The price of noise alone.
constexpr double kSilencePrice = 3;  // /2: +0.2 dB, 6 pilots, 5 dB; x2: -
// What a decay costs beyond the search's price, since a few symbols can be fitted by tuning it,
constexpr double kDecayExtra = 2;  // /2: -; x2: -
// and a CFO, for its sign.
constexpr double kCfoExtra = 0.7;  // /2: -; x2: -
// The falling PDP loses this many nepers over the range: 15 dB.
constexpr double kPdpFall = 3.5;  // /2: -0.6 dB claimed, frame after frame; x2: +0.8 dB, frame after frame
// Each narrower window has this share of the last one's width,
constexpr double kWindowShrink = 0.65;  // /2: +0.2 dB, 6 pilots, 5 dB; x2: fails
// and this price beyond the logarithm of its places.
constexpr double kWindowPrice = 1;  // /2: -0.1 dB claimed, 6 pilots, 5 dB; x2: +0.4 dB, frame after frame
// The lowest floor under the paths shows by about this many standard deviations,
constexpr double kLeastFloor = 2;  // /2: -; x2: +0.2 dB, short training
// each next one is this many times higher,
constexpr double kFloorStep = 6;  // /2: +0.1 dB, one symbol; x2: -
// and the highest has this many times the paths' power.
constexpr double kMostFloor = 2;  // /2: -; x2: -
// The price of each.
constexpr double kFloorPrice = 1;  // /2: +0.1 dB, short training; x2: -0.2 dB, short training
// Floors are tried only if one takes fewer complex products than this.
constexpr double kFloorCost = 3e6;  // /2: -; x2: -
// A ladder of windows or floors ends when a rung is this many nats below another.
constexpr double kLadderLoss = 4;  // /2: -1.5 dB, frame after frame; x2: -
// The rung at this quantile of the posterior stands for all. Too loose does less harm than too tight.
constexpr double kRungQuantile = 0.6;  // /2: -; x2: +1.5 dB, 12 pilots
// A member with less than this share of the heaviest one's weight is dropped.
constexpr double kLeastWeight = 0.003;  // /2: -; x2: -
// A hedge leaves out a kind of member with less than this weight.
constexpr double kLeastHedge = 0.05;  // /2: -; x2: -

// ---- PDPs: pdp.cc

// Points of a window beyond those of the scatter's grid, without which a narrow one cannot follow its edges.
constexpr double kSparePoints = 7;  // /2: -0.7 dB, frame after frame; x2: -1.0 dB, frame after frame
// The PDP that carries over is the mean of about this many batches,
constexpr Index kPdpMemory = 16;  // /2: -0.1 dB claimed, frame after frame; x2: -
// and may misplace this share of a gain's error variance at each atom.
constexpr double kPdpTolerance = 0.05;  // /2: -; x2: +0.4 dB, frame after frame

// ---- The Doppler spread: doppler.cc

// The prior probability of a still channel.
constexpr double kStillShare = 0.2;  // /2: -; x2: -
// The rest is even in the logarithm from this many cycles a batch
constexpr double kSlowCycles = 0.01;  // /2: -; x2: -
// to this many between pilots on one carrier, which is what layouts are made for,
constexpr double kFastDoppler = 0.15;  // /2: -0.1 dB claimed, staggered; x2: +0.3 dB, staggered
// and falls beyond with this power.
constexpr double kFastFall = 3;  // /2: -; x2: -
// A spread is invisible below this many cycles a batch, times the relative error of a gain.
constexpr double kVisibleCycles = 0.5;  // /2: -; x2: -
// The spreads scored lie this factor apart,
constexpr double kDopplerStride = 2.83;  // /2: -; x2: -
// until one is this many nats behind.
constexpr double kDopplerReach = 5;  // /2: -; x2: -
// The stride is refined while the evidence bends by this much over it,
constexpr double kSharpDoppler = 5;  // /2: -; x2: -0.2 dB, staggered
// down to this share.
constexpr double kFinestStride = 0.2;  // /2: -; x2: -0.3 dB, staggered
// With this posterior probability of being still, the channel is taken to be.
constexpr double kHoldShare = 0.3;  // /2: -0.1 dB claimed, slot; x2: -

// ---- The level: level.cc

// The prior of the SNR is even in dB from this
constexpr double kLowestSnr = 0.5;  // /2: -; x2: -
// to this,
constexpr double kHighestSnr = 3e4;  // /2: -; x2: -
// and falls with this power below
constexpr double kLowSnrFall = 1.5;  // /2: -; x2: -
// and this one above.
constexpr double kHighSnrFall = 0.5;  // /2: -; x2: -
// The highest ratio of noise to signal that is scored.
constexpr double kMostRatio = 1e3;  // /2: -; x2: -
// Ratios this many nats behind do not matter.
constexpr double kLevelReach = 10;  // /2: -; x2: -
// The ratio at which a typical mode is shrunk by half.
constexpr double kRatioKnee = 1;  // /2: +0.2 dB claimed, 6 pilots, 5 dB; x2: -0.2 dB claimed, 6 pilots, 5 dB

// ---- The solve: exact.cc

// A time function of a mode is left out if its energy is below this share of the noise that was guessed.
constexpr double kFaintPair = 1e-3;  // /2: -; x2: -
// The atoms are turned into modes if there are this many rows for each.
constexpr double kRowsPerMode = 3;  // /2: -; x2: -
// A symbol is shortened if it has this many rows for each atom.
constexpr double kRowsPerColumn = 1.2;  // /2: fails; x2: -
// The rounding error of a Gram matrix, relative to its diagonal.
constexpr double kGramRidge = 1e-14;  // /2: -; x2: -
// The signal's prior power is at most this many times that of the observations.
constexpr double kMostScale = 100;  // /2: -; x2: -

// ---- Clusters: clusters.cc and exact_channel.cc

// A cluster's correlation falls to 1 / e over a length from this share of the antennas' aperture
constexpr double kWidestCluster = 0.333;  // /2: ?; x2: ?
// up to this many apertures, which is as good as a plane wave,
constexpr double kNarrowestCluster = 10;  // /2: ?; x2: ?
// but over at least this many antennas, since less is as good as none.
constexpr double kLeastClusterLength = 1.5;  // /2: ?; x2: ?
// The centres of the angular spectra, for each antenna in that length: about a standard deviation apart.
constexpr double kCentres = 4;  // /2: ?; x2: ?
// Narrower spectra are tried within one that has this probability.
constexpr double kLikelyCluster = 0.02;  // /2: ?; x2: ?
// A cluster's Doppler spread, as a share of the channel's,
constexpr double kNarrowBand = 0.5;  // /2: ?; x2: ?
// about one of this many centres,
constexpr Index kNarrowBands = 7;  // /2: ?; x2: ?
// unless there are more time functions than this, which need a finer choice and gain little.
constexpr Index kMostBandFunctions = 4;  // /2: ?; x2: ?
// Clusters are given up once the strongest modes speak against them by this many nats.
constexpr double kHopelessClusters = 5;  // /2: ?; x2: ?
// The tail of a cluster falls by a neper over this many delay bins,
constexpr double kTailWidth = 4;  // /2: ?; x2: ?
// from this SNR in a bin, at which a path is worth estimating but cannot be found,
constexpr double kTailSnr = 1;  // /2: ?; x2: ?
// or from this many times as much.
constexpr double kTailStep = 3;  // /2: ?; x2: ?

}  // namespace skts
// clang-format on
