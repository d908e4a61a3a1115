// The choices of the trackers. See search/tuning.h for how to read the figures. Ages and lengths are in pilot
// symbols. The NIS is the innovations' energy over its expectation.
#pragma once

#include "../average/tuning.h"
#include "../pacing/tuning.h"

// clang-format off
namespace skts {

// ---- The filter of OfdmTracker: mode_*.cc, *_errors.cc and filter_jitter.cc

// The ripple of the Chebyshev spectrum: asinh(1 / epsilon) = kRipple * kOrder / 2.
constexpr double kRipple = 0.25;  // /2: +0.6 dB, tracking, phase noise; x2: -0.2 dB, tracking, phase noise
// The band is wider than the learned one by this share,
constexpr double kBandMargin = 0.05;  // /2: -0.2 dB, tracking, phase noise; x2: -0.4 dB, tracking, phase noise
// and at least this many cycles a window, since slower fading cannot be ruled out.
constexpr double kLeastBand = 0.1;  // /2: +0.4 dB, tracking, slow cluster; x2: +0.8 dB claimed, tracking, slow cluster
// After an average, which has weighed slow fading too, only this many times the relative error of a gain.
constexpr double kUnseenBand = 1;  // /2: -0.1 dB, tracking, more noise; x2: -
// With this many pilots for each strong mode, the covariances between modes are negligible.
constexpr double kPilotsPerMode = 4;  // /2: -; x2: +0.1 dB, tracking, phase noise
// With fewer, the mean is exact given this many of the latest symbols,
constexpr Index kLag = 4;  // /2: ?; x2: ?
// or as many as hold this many pilots for each strong mode,
constexpr double kLagPilots = 4;  // /2: ?; x2: ?
// up to this many.
constexpr Index kLongestLag = 12;  // /2: ?; x2: ?
// All covariances are kept instead if the pilots times the square of the modes are fewer than this;
constexpr double kCheapCoupling = 4000;  // /2: ?; x2: ?
// or fewer than this, which takes a tenth of a millisecond,
constexpr double kCostlyCoupling = 3e4;  // /2: ?; x2: ?
// and a symbol has fewer than this many pilots for each strong mode;
constexpr double kFewLaggedPilots = 0.9;  // /2: ?; x2: ?
// or in any case with fewer than this many,
constexpr double kLeastLaggedPilots = 0.4;  // /2: ?; x2: ?
// but never with more modes than this.
constexpr Index kMaxCoupledModes = 128;  // /2: -; x2: -
// Conjugate gradients end when this share of the error that one symbol's noise makes is left,
constexpr double kFilterTolerance = 0.04;  // /2: ?; x2: ?
// or, where they only weigh an offset, this share of its information,
constexpr double kRoughTolerance = 1e-3;  // /2: ?; x2: ?
// or after this many iterations. Two to five are usual.
constexpr Index kMaxFilterIterations = 40;  // /2: ?; x2: ?
// Such a filter takes no miss for an outlier that this share of the channel's power could explain.
constexpr double kGapVariance = 0.05;  // /2: ?; x2: ?
// The least variance of a mode, just above the rounding error of its covariance.
constexpr double kLeastVariance = 1e-13;  // /2: -; x2: -
// Pilots are left out as outliers only if they are at most one in this many.
constexpr double kPilotsPerHit = 5;  // /2: -; x2: -
// The step, in samples, of the search for a jump of the FFT window,
constexpr double kJumpStep = 0.25;  // /2: -; x2: -
// that of the last parabola,
constexpr double kFineJumpStep = 0.02;  // /2: -; x2: -
// and the least jump.
constexpr double kLeastJump = 0.05;  // /2: -; x2: -
// With an SFO, each symbol corrects the timing by this share of the error that it shows,
constexpr double kTimingLoopGain = 0.1;  // /2: ?; x2: ?
// or less, if it holds not much more than this information on it, in inverse squared samples.
constexpr double kTimingLoopRidge = 10;  // /2: ?; x2: ?
// A symbol's own delay is sought up to this many times as far as the largest that the search saw,
constexpr double kJitterReach = 3;  // /2: -; x2: -
// and its jitter is refined by at most this many Gauss-Newton steps.
constexpr Index kJitterSteps = 5;  // /2: -; x2: -
// A log gain with less than this variance is left in the symbol when the states are updated.
constexpr double kSmallGainJitter = 0.01;  // /2: ?; x2: ?
// A log gain is at most this much above what its power suggests.
constexpr double kGainMargin = 0.2;  // /2: -; x2: -

// ---- Learning: ofdm_tracker.cc and learner.cc. See pacing/tuning.h for the units of work.

// Keeping the model up to date may cost this many times the work of the signal's FFTs,
constexpr double kTrackerRate = 0.7;  // /2: ?; x2: ?
// counted over at most this many OFDM symbols;
constexpr double kLongestGap = 14;  // /2: ?; x2: ?
// or this much an update, since a call has a cost in any case.
constexpr double kLeastLearning = 2e4;  // /2: ?; x2: ?
// While the model is young or does not fit, an update learns until it has spent this much,
constexpr double kHaste = 1.5e6;  // /2: ?; x2: ?
// or this many times the work of its FFTs,
constexpr double kHasteRate = 50;  // /2: ?; x2: ?
// and this many times more where a young channel is hard.
constexpr double kHardHaste = 12;  // /2: ?; x2: ?

// The search sees a window of this many symbols, doubled as needed
constexpr Index kShortestWindow = 32;  // /2: -; x2: -
// up to this many,
constexpr Index kLongestWindow = 128;  // /2: -; x2: -
// until it holds this many pilots,
constexpr Index kWindowPilots = 1000;  // /2: -; x2: -
// and this many cycles of the Doppler shift: slow fading takes long to show every path.
constexpr double kWindowCycles = 1;  // /2: -; x2: -
// But it is not doubled beyond this many pilots, which show enough and take long.
constexpr Index kMostWindowPilots = 8192;  // /2: ?; x2: ?
// What came this many windows ago, before a pause, says nothing of the gains.
constexpr double kHorizon = 8;  // /2: -; x2: -
// Until this age, any surprise is put down to the model being incomplete.
constexpr Index kInfancy = 8;  // /2: -0.3 dB, tracking, slow cluster; x2: -0.3 dB, tracking, slow cluster
// Until this age the model improves too fast to wait for, and is refitted in haste
constexpr Index kYouth = 30;  // /2: +0.7 dB, tracking, phase noise; x2: +6.8 dB, tracking, level drop
// whenever the age has grown by this share.
constexpr double kRefitGrowth = 0.25;  // /2: -0.3 dB, tracking, phase noise; x2: +0.6 dB, tracking, phase noise
// After new gains, the paths are checked at this age.
constexpr Index kRecheckAge = 6;  // /2: -; x2: +1.9 dB, tracking, moved paths
// Symbols between the starts of two searches.
constexpr Index kPeriod = 40;  // /2: +0.2 dB, tracking, more noise; x2: +0.3 dB, tracking, slow cluster
// The complex products that an update may spend on a step of averaging: about 2 ms.
constexpr double kTrackerBudget = 4e6;  // /2: -; x2: -0.4 dB claimed, tracking, 8 pilots
// A new filter replays at least this many symbols,
constexpr Index kReplay = 24;  // /2: +1.0 dB, tracking, phase noise; x2: +0.4 dB, tracking, phase noise
// or this share of the window,
constexpr double kReplayShare = 0.6;  // /2: +0.2 dB claimed, tracking, slow cluster; x2: +0.4 dB, tracking, phase noise
// at this many an update.
constexpr Index kReplayPerSymbol = 6;  // /2: -; x2: -0.1 dB claimed, tracking, more noise
// Where offsets hide the states' drift, that is done again after this many times the symbols replayed.
constexpr Index kRenewal = 2;  // /2: ?; x2: ?
// A cluster spread triples the filter's work. With up to this many paths
constexpr Index kFewPaths = 5;  // /2: -; x2: -0.3 dB, tracking, 8 pilots
// it is used up to this many Doppler cycles a window, since hidden paths emerge as the gains turn.
constexpr double kFewPathCycles = 2.5;  // /2: -; x2: -

// ---- Surprises: ofdm_tracker.cc

// The NIS of n pilots exceeds 1 + a / sqrt(n) + b / n about once in 100,000 symbols, with this a
constexpr double kAlarmDeviations = 4.5;  // /2: -0.5 dB, tracking, phase noise; x2: -
// and this b, for the chi-squared law's skew.
constexpr double kAlarmSkew = 6;  // /2: -0.2 dB, tracking, phase noise; x2: -0.3 dB, tracking, phase noise
// The alarm level is higher by this share, for the errors of the model.
constexpr double kAlarmMargin = 0.15;  // /2: -0.2 dB, tracking, phase noise; x2: -
// An NIS of this many alarm levels is a plain break.
constexpr double kBreak = 2;  // /2: +0.2 dB, tracking, moved paths; x2: -
// No change of the noise accounts for this NIS.
constexpr double kWild = 30;  // /2: +0.1 dB, tracking, 8 pilots; x2: -0.1 dB claimed, tracking, 8 pilots
// A jump or new gains must take at least this share off the NIS's excess.
constexpr double kExplainedShare = 0.5;  // /2: -; x2: +22.0 dB, tracking, jumps
// A jump may leave this share of the NIS above the alarm level, for the error of its size.
constexpr double kJumpResidue = 0.02;  // /2: -; x2: -
// The CUSUM watches for the NIS to rise by this share,
constexpr double kRise = 0.6;  // /2: -0.3 dB, tracking, phase noise; x2: +0.2 dB, tracking, phase noise
// and raises the alarm at this many nats.
constexpr double kAlarm = 16;  // /2: +3.8 dB, tracking, noise bursts; x2: -0.2 dB claimed, tracking, 8 pilots
// One symbol adds at most this many, so that it cannot raise the alarm alone.
constexpr double kMostPerSymbol = 11.2;  // /2: +34.1 dB, tracking, other paths; x2: +3.8 dB, tracking, noise bursts
// A symbol that brings this many
constexpr double kPlainChange = 48;  // /2: -; x2: -
// does not take along earlier ones that brought fewer than this.
constexpr double kSlightChange = 9.6;  // /2: -; x2: +34.1 dB, tracking, other paths
// A symbol with this many times more or less power than the window began with belongs to another signal.
constexpr double kLevelLeap = 300;  // /2: ?; x2: ?
// The signal has gone if its power is this share of the noise's.
constexpr double kLevelFall = 0.05;  // /2: -; x2: -
// A rise of the noise fades by this share of the NIS's shortfall each symbol.
constexpr double kRiseRate = 0.05;  // /2: ?; x2: ?
// A rise by more than this factor may be the model's fault, which is then relearned in haste
constexpr double kLastingRise = 1.4;  // /2: ?; x2: ?
// once it has lasted this many symbols.
constexpr Index kLastingSymbols = 56;  // /2: ?; x2: ?
// The dynamics have changed if the gains miss their predictions for this many symbols,
constexpr Index kPersistence = 4;  // /2: ?; x2: ?
// by an NIS above this, and the window is dropped;
constexpr double kPlainMisfit = 3;  // /2: ?; x2: ?
// or by less for this many, and it is kept.
constexpr Index kMildPersistence = 16;  // /2: ?; x2: ?
// They or the paths have changed if a better fit would lower the noise by this share.
constexpr double kBetterFit = 0.3;  // /2: -0.2 dB, tracking, 8 pilots; x2: +1.5 dB, tracking, phase noise

// ---- ScTracker: sc_filter.cc and sc_tracker.cc. Rates are in radians a symbol.

// The most paths.
constexpr Index kMaxTrackedTaps = 64;  // /2: -; x2: -
// The damping of each path's slope, relative to the rate.
constexpr double kSlopeDamping = 0.1;  // /2: -; x2: -
// Symbols between changes to the model.
constexpr Index kReview = 8;  // /2: -0.4 dB, tracking taps, change; x2: +1.6 dB, tracking taps, change
// The rate of fading to start with,
constexpr double kFirstRate = 3e-3;  // /2: +0.8 dB, tracking taps; x2: -0.2 dB, tracking taps
// the least
constexpr double kSlowest = 1e-6;  // /2: -; x2: -
// and the most.
constexpr double kFastest = 0.1;  // /2: -; x2: -
// The change of log(rate) for one symbol's evidence,
constexpr double kRateStep = 0.02;  // /2: +0.1 dB, tracking taps; x2: +0.1 dB, tracking taps
// which is clipped at this many standard deviations.
constexpr double kRateClip = 3;  // /2: -; x2: -
// The symbols over which the noise is averaged,
constexpr double kNoiseMemory = 64;  // /2: -0.2 dB, tracking taps; x2: +0.5 dB, tracking taps
// each counting with at most this NIS.
constexpr double kNisClip = 10;  // /2: -; x2: -
// A new path must bring this many nats beyond the logarithm of the taps.
constexpr double kFalseAlarm = 5;  // /2: -0.6 dB, tracking taps, change; x2: +1.2 dB, tracking taps, change
// A change of the power by this factor is a spike, or if it lasts a new channel.
constexpr double kLevelJump = 1e3;  // /2: -; x2: -
// The paths are gone if they leave this share of the power unexplained,
constexpr double kLostShare = 0.5;  // /2: -; x2: +0.8 dB, tracking taps, change
// and this many times the noise.
constexpr double kLostNoise = 4;  // /2: -; x2: -
// A path's strength and the correlator average over 1 / rate symbols, but at least this many
constexpr double kShortestMemory = 64;  // /2: -; x2: -
// and, for the strength, at most this many. The correlator may take twice as many.
constexpr double kLongestMemory = 512;  // /2: -; x2: -
// A path's power averages over this many times as long.
constexpr double kPowerMemory = 4;  // /2: -; x2: -
// A new path stays for at least this many reviews.
constexpr Index kProbation = 4;  // /2: -; x2: -

// ---- ScTracker's filters on all taps: sc_full_filter.cc and sc_bank.cc. Noise is relative to the channel's power.

// With more taps the covariances between them are dropped, since they cost the square.
constexpr Index kMaxFullTaps = 256;  // /2: -; x2: -
// The bank's noise levels run from this
constexpr double kMostNoise = 3;  // /2: -; x2: -
// down to this,
constexpr double kLeastNoise = 1e-5;  // /2: -; x2: -
// in steps that begin with this factor
constexpr double kNoiseStep = 3;  // /2: -; x2: -
// and grow by this one, since little noise needs no exact value.
constexpr double kNoiseStepGrowth = 1.25;  // /2: fails; x2: -
// Each level has a filter for a still channel, whose drift over as many symbols as taps is this share of the noise,
constexpr double kStillDrift = 0.005;  // /2: -; x2: -
// and one for fading, with this share, unless the channel would then be new by that time.
constexpr double kFadingDrift = 8;  // /2: -; x2: -
// A noise variance that the caller gave counts as this many observations of it.
constexpr double kGivenNoiseSamples = 3;  // /2: -; x2: -
// The drifts of neighbouring filters differ by this factor,
constexpr double kDriftStep = 8;  // /2: -; x2: -
// and none is above this.
constexpr double kMostDrift = 0.1;  // /2: -; x2: -
// A filter is dropped when it is this many nats behind the leader.
constexpr double kFarBehind = 12;  // /2: -; x2: -
// A filter for fading, or one that is faster than the leader, starts this many nats behind,
constexpr double kFasterPrice = 1;  // /2: -; x2: -
// and a slower one this many.
constexpr double kSlowerPrice = 0.5;  // /2: -; x2: -
// The leader gets such rivals only in a bank of fewer filters than this.
constexpr Index kMostFilters = 14;  // /2: -; x2: -
// The odds between the paths and the bank stay within this many nats, so that either can come back.
constexpr double kMostOdds = 8;  // /2: -0.2 dB, tracking taps, change; x2: -
// The bank starts this many ahead, since the paths have nothing to offer yet.
constexpr double kHeadStart = 3;  // /2: -; x2: -
// The paths' estimate is drawn to within this many times the bank's error variance of the bank's.
constexpr double kMostDisagreement = 2;  // /2: -0.2 dB, tracking taps, change; x2: -
// The bank has shown what it can do after this many symbols a tap,
constexpr Index kTrialPerTap = 3;  // /2: -; x2: -
// and this many more.
constexpr Index kTrialSymbols = 64;  // /2: -; x2: -

}  // namespace skts
// clang-format on
