// The choices of the search. Evidence and prices are in nats, and distances along the delay axis in delay
// bins.
//
// After each constant, scripts/sensitivity.py writes what halving (/2) and doubling (x2) it does to the
// workloads of tests/support/workloads.py: the largest change of any one's error, else of the error that the
// estimator claims, else of its time. A dash means under 0.1 dB and under a factor of 1.5. A workload has
// only a few runs, so a few tenths of a dB are often one search that ended elsewhere, and a guard against a
// rare failure may show a dash. That script lists which workloads each constant meets. "?" is not measured.
#pragma once

#include "../smoother/tuning.h"

// clang-format off
namespace skts {

// ---- The prior: objective.cc

// The price of a path beyond the logarithm of the places where it could be. It stands for its unknown power.
constexpr double kPathPrice = 1.2;  // /2: +3.7 dB, white gains; x2: +6.5 dB, white gains
// A path d bins from its neighbour could be in kClusterPlaces (1 + d) places, since paths cluster.
constexpr double kClusterPlaces = 1.5;  // /2: +0.8 dB, still comb; x2: -0.3 dB, clusters
// Scatter stands for the paths that are too close to tell apart, so beside it there are at least this many.
constexpr double kPlacesInScatter = 20;  // /2: -; x2: -
// Each tap found makes the next likelier: this many more are expected for each,
constexpr double kMoreTaps = 0.25;  // /2: -; x2: -
// growing by this with every tap,
constexpr double kMoreTapsGrowth = 0.01;  // /2: -; x2: -
// up to this.
constexpr double kMostMoreTaps = 2;  // /2: -; x2: -
// The price of a path that an earlier burst had,
constexpr double kEarlierPathPrice = 0.5;  // /2: -; x2: -
// to within this distance.
constexpr double kEarlierPathReach = 0.3;  // /2: -; x2: -
// The price of one shape of the scatter's PDP.
constexpr double kShapePrice = 0.7;  // /2: -; x2: -0.1 dB claimed, dense
// The price of a Doppler spread. Most channels have one.
constexpr double kDopplerPrice = 0.5;  // /2: -; x2: -0.1 dB, still comb
// The price of fading that is not band-limited.
constexpr double kDecayPrice = 2;  // /2: +0.1 dB claimed, clusters; x2: +4.3 dB, white gains
// The price of a CFO.
constexpr double kCfoPrice = 1.5;  // /2: +0.3 dB, short training; x2: -0.1 dB, 8 pilots
// The price of a common phase error.
constexpr double kPhaseErrorPrice = 3;  // /2: -; x2: -
// The price of an SFO, and of a jump beyond the logarithm of the times when it could be.
constexpr double kTimingPrice = 4;  // /2: +0.9 dB, tracking; x2: -
// The price of jitter in the delay, the phase or the gain.
constexpr double kJitterPrice = 8;  // /2: -; x2: -
// The price of any signal, beyond the logarithm of the Doppler bins. It sets the rate of false alarms in
// noise.
constexpr double kSignalPrice = 5;  // /2: -; x2: +0.2 dB claimed, -10 dB

// ---- The loops: search.cc and state.cc

// A smaller gain is not worth a pass of the smoother.
constexpr double kTolerance = 0.25;  // /2: -0.3 dB, one symbol; x2: +1.2 dB, tracking
// A nat is worth 1 / dof of the error. A routine search gives up this share of it,
constexpr double kRoutineTolerance = 0.015;  // /2: -; x2: -
// and a crowded one this share for each atom, since a pass costs the cube of the atoms,
constexpr double kAtomTolerance = 2e-4;  // /2: +0.2 dB claimed, dense; x2: -
// up to this share.
constexpr double kCrowdTolerance = 0.02;  // /2: +0.2 dB claimed, dense; x2: -
// While large paths are still being found, the others need be exact only to this share of the last growth.
constexpr double kGrowthTolerance = 0.01;  // /2: +0.3 dB, still comb; x2: -0.5 dB, still comb
// A move that gains this much, and as many tolerances, may have uncovered more for the others to do.
constexpr double kNews = 4;  // /2: +0.1 dB claimed, 50 dB; x2: +0.5 dB claimed, dense, 0 dB
// A round must raise the objective by this much, or growth has stalled: pruning undid it.
constexpr double kLeastProgress = 0.1;  // /2: -; x2: -
// A search is routine unless the noise seems to have risen by this share.
constexpr double kNoiseRise = 0.08;  // /2: -; x2: -
// A search does not end with a noise variance that is further than this share from what the residual shows.
constexpr double kNoiseError = 0.1;  // /2: ?; x2: ?
// In a stream of batches, one search in this many is not routine.
constexpr Index kThoroughEvery = 4;  // /2: -; x2: -
// With this many atoms a pass is costly, and this many paths may be scatter.
constexpr Index kCrowd = 28;  // /2: +2.3 dB, phase noise, comb; x2: +1.0 dB, dense, 0 dB
// The most steps of a search, which no channel seen has needed. It bounds the time.
constexpr Index kMaxSteps = 1200;  // /2: -; x2: -
// The most rounds of growth.
constexpr Index kMaxRounds = 40;  // /2: -; x2: -
// The most times that a review sends the search back to growing.
constexpr Index kMaxReviews = 5;  // /2: -; x2: -
// The most times in a row that a move is repeated.
constexpr Index kMaxRepeats = 20;  // /2: +0.2 dB, front end; x2: -0.1 dB claimed, front end
// The most trials of a wider Doppler band.
constexpr Index kMaxBandTrials = 3;  // /2: -; x2: -
// The most fits of the scatter.
constexpr Index kMaxScatterFits = 2;  // /2: -; x2: -
// Levenberg-Marquardt: the damping rises by this factor after a step that failed,
constexpr double kDampingRise = 8;  // /2: -; x2: -
// falls by this one after a step that gained,
constexpr double kDampingFall = 3;  // /2: +0.2 dB, still comb; x2: +0.2 dB, still comb
// and is given up at this.
constexpr double kMaxDamping = 1e3;  // /2: -; x2: -

// ---- The starting models: fit.cc, starts.cc and warm_start.cc

// A decay and phase noise that change less than this share of the power from symbol to symbol hide no jitter.
constexpr double kSmallChange = 0.004;  // /2: ?; x2: ?
// Jitter that changes less than this share needs no alignment.
constexpr double kSmallJitter = 0.05;  // /2: ?; x2: ?
// An earlier batch's model has a rival if the noise under it seems this many times higher,
constexpr double kSurprise = 2;  // /2: -; x2: -
// and is dropped at once if it also leaves this share of the power unexplained.
constexpr double kUnexplained = 0.5;  // /2: -; x2: -
// The search for still paths is abandoned when it is this far behind that for moving ones after as many
// rounds,
constexpr double kClearLead = 50;  // /2: -; x2: -
// from this round on.
constexpr Index kFirstComparison = 3;  // /2: -; x2: 2.4 x time, jumps
// With fewer observations it is cheap, and a lead may be luck, so it runs to its end.
constexpr Index kLeastRaced = 300;  // /2: -; x2: -
// With at most this many observations, and fewer than delay bins, paths may pass for noise until all are in.
constexpr Index kFewObservations = 64;  // /2: -; x2: -
// and no more than this many for each delay bin.
constexpr double kObservationsPerBin = 3;  // /2: -; x2: -
// With few observations, a deep search supposes that the noise is this share of the power,
constexpr double kLowNoise = 0.1;  // /2: -; x2: -
// and then this.
constexpr double kLowerNoise = 0.02;  // /2: -0.1 dB, one symbol; x2: -
// It is skipped unless the noise seems higher than supposed by this share.
constexpr double kNoiseExcess = 0.5;  // /2: -; x2: -
// Its beam,
constexpr Index kDeepBeam = 24;  // /2: -; x2: -
// candidates,
constexpr Index kDeepCandidates = 256;  // /2: -; x2: -
// and depth.
constexpr Index kDeepDepth = 12;  // /2: -; x2: -
// A path takes three real parameters, so it leaves as many again to check them by with this many
// observations.
constexpr Index kObservationsPerPath = 3;  // /2: -; x2: -
// A fitted timing is a new start if it differs from the last by this much.
constexpr double kNewTiming = 0.4;  // /2: -; x2: -
// Statistics that changed by more than this factor since the last batch are not carried over.
constexpr double kLevelChange = 1e6;  // /2: -; x2: -

// ---- Growth: moves/growth.cc and tree_search.cc

// The most paths where scatter can stand for more,
constexpr Index kMaxPaths = 64;  // /2: -0.2 dB, dense; x2: -
// and elsewhere, unless the caller asks for more.
constexpr Index kMaxTaps = 512;  // /2: -; x2: -
// To be added, a parameter must bring this much more than its price, lest it come and go.
constexpr double kHysteresis = 1.2;  // /2: +0.8 dB, still comb; x2: -0.3 dB, still comb
// Supports kept in each layer of the tree.
constexpr Index kBeam = 3;  // /2: -0.2 dB, dense; x2: +0.2 dB claimed, dense
// A round adds at most this many paths, or half as many as there are. Beyond twice this the beam is one.
constexpr Index kDepth = 8;  // /2: -0.4 dB, dense; x2: +6.0 dB, white gains
// Peaks scored beyond the depth. Whole taps get this many more for each layer.
constexpr Index kSparePeaks = 2;  // /2: -0.3 dB, dense; x2: -0.2 dB claimed, dense, 0 dB
// The SNR of a path that is just detectable, which the scan is matched to.
constexpr double kDetectableSnr = 6;  // /2: -0.3 dB, dense; x2: -0.1 dB, dense
// A peak between grid points is scored if it is this many standard deviations above the noise.
constexpr double kPeakDeviations = 2;  // /2: -0.2 dB, dense; x2: -0.2 dB, one symbol
// The scan is blind beside a path, so another is tried this far to each side,
constexpr double kFlank = 0.4;  // /2: -0.2 dB, dense; x2: +0.3 dB, still comb
// unless a path or candidate is this near.
constexpr double kFlankClearance = 0.24;  // /2: -; x2: -0.2 dB, dense
// A candidate enters the tree if alone it brings this share of its price.
constexpr double kPromisingShare = 0.5;  // /2: -; x2: +0.1 dB, still comb
// Candidates closer than this exclude each other in one round.
constexpr double kSeparation = 0.9;  // /2: -0.2 dB, dense; x2: +0.3 dB, front end
// Growth may lower the objective by this much, since its delays are not yet refined.
constexpr double kGrowthSlack = 16;  // /2: -; x2: -
// A support is given up if it is this share of the last step behind the best of its layer.
constexpr double kBeamWidth = 0.3;  // /2: -; x2: -
// A candidate that gains less than this share of the best may only be mending that one's delay.
constexpr double kLeastShare = 0.02;  // /2: -0.2 dB, still comb; x2: +0.1 dB, clusters
// Iterations of MacKay's fixed point for a candidate's power.
constexpr Index kPowerIterations = 4;  // /2: -0.1 dB, dense; x2: -0.1 dB, dense
// The least SNR of a candidate that is added.
constexpr double kLeastPathSnr = 1e-3;  // /2: -; x2: -
// Two paths can close up and grow without end, to mimic a derivative. None may exceed this times all power.
constexpr double kMostPower = 4;  // /2: -0.1 dB, dense; x2: -0.1 dB, dense

// ---- Refinement: moves/refine.cc

// The most that a delay moves in one step: the evidence is quadratic over about a third of a bin.
constexpr double kMaxMove = 0.35;  // /2: -0.2 dB, dense; x2: +0.2 dB, front end
// The most that the logarithm of a power changes in one step.
constexpr double kMaxResize = 2.5;  // /2: +0.1 dB, 50 dB; x2: +0.2 dB, front end
// The damping of a log power, as the precision of a prior on its step,
constexpr double kPowerDamping = 0.2;  // /2: +0.2 dB, still comb; x2: +0.2 dB, still comb
// that of a delay, per bin squared,
constexpr double kDelayDamping = 6;  // /2: +0.3 dB, still comb; x2: +0.4 dB, still comb
// and Marquardt's share of each parameter's own curvature.
constexpr double kRelativeDamping = 0.003;  // /2: -; x2: +0.2 dB, still comb
// A step may lower the objective by this much, which is the smoother's own error.
constexpr double kStepSlack = 0.05;  // /2: -; x2: -
// Beyond this many whole taps their powers are updated one by one, since coupling them costs the cube.
constexpr Index kMaxCoupledTaps = 64;  // /2: -; x2: -
// Two paths are distinct at this (distance / its standard deviation)^2: three deviations.
constexpr double kDistinct = 9;  // /2: -; x2: -
// Paths that resemble each other each look dispensable, so one goes at a time: those this near,
constexpr double kSimilarDistance = 1.5;  // /2: -; x2: -
// or with this squared correlation.
constexpr double kSimilarColumns = 0.3;  // /2: -; x2: -
// Dropping a smaller share of the atoms is not worth a pass.
constexpr double kWorthDropping = 0.1;  // /2: -; x2: -

// ---- The Doppler band: moves/doppler_band.cc

// The most Doppler bins of the delay-Doppler map.
constexpr Index kMaxTones = 128;  // /2: -; x2: -
// The symbols are weighted for a path with this SNR on each pilot: a strong one, while all power is noise.
constexpr double kTaperSnr = 0.5;  // /2: -; x2: -
// Where a band could be the alias of a slower one, only this share of its gain counts.
constexpr double kFastShare = 0.6;  // /2: -; x2: +46.3 dB, still comb
// Each width tried exceeds the last by this share.
constexpr double kWidthGrowth = 0.334;  // /2: -; x2: +0.1 dB, SFO, 0 dB
// A batch smears each edge of the band over this many Doppler bins.
constexpr double kLeakage = 0.3;  // /2: +0.1 dB, clusters; x2: -0.7 dB, one symbol
// The decay that a band over all tones starts with, per symbol.
constexpr double kWhiteDecay = 1;  // /2: -; x2: -
// A band in the residual must gain this much to be tried.
constexpr double kBandGain = 8;  // /2: -; x2: -

// ---- Dynamics: moves/dynamics.cc

// Doppler spreads lie on a grid, so that time bases recur, with this many points an octave,
constexpr double kDopplerSteps = 12;  // /2: +0.3 dB, fast fading; x2: +0.2 dB, front end
// from this many cycles a batch,
constexpr double kLeastDoppler = 0.001953125;  // /2: -; x2: -0.1 dB, still comb
// to this many a symbol: just over the Nyquist rate.
constexpr double kMostDoppler = 0.53;  // /2: -; x2: -
// Decays likewise have this many points an octave,
constexpr double kDecaySteps = 3;  // /2: -; x2: -
// from this,
constexpr double kLeastDecay = 2.384185791015625e-7;  // /2: -; x2: -
// to this a symbol, under which neighbours are all but independent.
constexpr double kMostDecay = 4;  // /2: -; x2: -
// The pattern search's first stride in grid points, from a point near the best,
constexpr Index kShortStride = 2;  // /2: -0.1 dB, dense; x2: -0.1 dB, dense
// and from a guess.
constexpr Index kLongStride = 6;  // /2: -; x2: -
// Its longest stride, in octaves.
constexpr double kLeapOctaves = 2;  // /2: -; x2: -0.1 dB, still comb
// Leaps away from zero end when they lose this much.
constexpr double kLeapLoss = 3;  // /2: +4.3 dB, white gains; x2: -
// They pass over decays that give the strongest mode a lower SNR than this in each time function.
constexpr double kUnseenDecay = 0.03;  // /2: -; x2: -
// The search ends when both neighbours lose less than this.
constexpr double kFlatTop = 0.3;  // /2: -0.1 dB, dense; x2: -
// The first stride of the line search for the CFO, in Doppler bins,
constexpr double kCfoStride = 0.15;  // /2: -; x2: -0.1 dB, dense
// which shrinks by this factor
constexpr double kCfoZoom = 4;  // /2: -; x2: -
// for as long as the evidence bends more than this over a stride.
constexpr double kSharpBend = 30;  // /2: -0.1 dB, 8 pilots; x2: -0.1 dB, 8 pilots
// A band beyond half the symbol rate fits as well as its alias. It reaches this share of the Doppler spread
// out,
constexpr double kBandEdge = 0.7;  // /2: -; x2: -
// and pays this for each cycle a symbol beyond.
constexpr double kAliasPenalty = 1e4;  // /2: -; x2: -

// ---- The common phase error: moves/phase_noise.cc

// Fewer symbols cannot tell it from fading.
constexpr Index kLeastPhaseSymbols = 6;  // /2: -; x2: -
// A first guess at it whose steps are below this many radians is dropped
constexpr double kSmoothPhaseStep = 0.5;  // /2: -; x2: -
// if it loses this much under the Doppler spread that fits without it.
constexpr double kSpill = 20;  // /2: -; x2: -
// The most turns that it and the Doppler spread take, when it is new,
constexpr Index kPhaseRounds = 6;  // /2: -; x2: -
// and otherwise.
constexpr Index kPhaseRefits = 2;  // /2: -; x2: -
// The most Gauss-Newton steps in a turn,
constexpr Index kPhaseSteps = 3;  // /2: -; x2: -
// which end when a step is this small, in units of its variance.
constexpr double kPhaseTolerance = 2;  // /2: -; x2: -
// The variances tried run from this many rad^2 a symbol, which is all but uniform,
constexpr double kMostPhaseVariance = 2;  // /2: -; x2: -
// each this share above the next,
constexpr double kPhaseVarianceStep = 0.6;  // /2: -; x2: -
// to where even the best-seen component has only this SNR.
constexpr double kLeastPhaseSnr = 0.3;  // /2: -; x2: -

// ---- Timing: moves/timing.cc, coarse_timing.cc and fitted_timing.cc

// The most jumps of the FFT window in a batch,
constexpr Index kMaxJumps = 16;  // /2: -; x2: -
// with at least this many symbols for each.
constexpr Index kSymbolsPerJump = 3;  // /2: -; x2: -
// The largest jump, in samples.
constexpr double kMaxJump = 6;  // /2: -; x2: 2.9 x time, jumps, 20 pilots
// The most that any symbol's timing moves in one step.
constexpr double kMaxTimingMove = 0.7;  // /2: -; x2: -
// No SFO or jump is added after a growth that gained this much: paths are still missing.
constexpr double kLargeGrowth = 100;  // /2: -; x2: -
// The least curvature of the evidence in a timing parameter that is fitted,
constexpr double kTimingRidge = 1e-3;  // /2: -; x2: -
// and in one that is considered.
constexpr double kNewTimingRidge = 0.1;  // /2: -; x2: -
// How many later symbols each one's CIR is compared with,
constexpr Index kLags = 4;  // /2: 1.8 x time, jumps, 20 pilots; x2: 3.4 x time, fast fading
// with weights that fall as this power of the lag, since fading decorrelates them.
constexpr double kLagDecay = 1.5;  // /2: -; x2: 1.8 x time, jumps, 20 pilots
// A shift must match better than none by this share. Paths that fade past each other make a lower peak.
constexpr double kClearRise = 0.15;  // /2: -; x2: 3.9 x time, fast fading
// The comparison uses what is above this share of the CIR's peak power,
constexpr double kCirFloor = 0.03;  // /2: -; x2: -
// and this many times its mean,
constexpr double kCirPeak = 3;  // /2: +10.8 dB, jumps, 20 pilots; x2: 1.7 x time, gaps in time
// or else above this share of the peak.
constexpr double kCirCore = 0.3;  // /2: 0.5 x time, gaps in time; x2: -
// An SFO or a set of jumps must sharpen the PDP by this share, since fading alone does by a few percent.
constexpr double kSharpening = 0.1;  // /2: -; x2: 3.2 x time, fast fading
// The SFO from neighbouring symbols replaces that of the sharpest PDP if it is sharper by this share.
constexpr double kSharper = 0.02;  // /2: -; x2: -
// The SFOs tried move the paths over the batch by up to this many grid points,
constexpr double kMostMovement = 32;  // /2: -; x2: -
// each this share more than the last.
constexpr double kMovementStep = 0.12;  // /2: -; x2: -
// The step between the shifts tried on fitted responses, which is also the least jump,
constexpr double kShiftStep = 0.25;  // /2: -; x2: -
// and the most such steps.
constexpr Index kMaxShifts = 64;  // /2: -; x2: -
// A jump is this many times the median shift between fitted responses: four standard deviations.
constexpr double kJumpMedians = 6;  // /2: -; x2: -
// An SFO that moves them less than this over the batch is none.
constexpr double kLeastMovement = 0.5;  // /2: -; x2: -

// ---- Jitter: moves/jitter.cc, moves/rematch.cc and alignment.cc

// Fewer symbols cannot tell it from fading,
constexpr Index kLeastJitterSymbols = 4;  // /2: -; x2: -
// Half of the symbols must have this many pilots, or three offsets fit any of them.
constexpr Index kLeastJitterPilots = 8;  // /2: -; x2: -
// The products that the jitter of a batch may take, for each observation: about 0.2 ms.
constexpr double kJitterWork = 1e6;  // /2: -; x2: -
// A kind of jitter is tried if it shows in the residual by this many standard deviations.
constexpr double kJitterDeviations = 4;  // /2: -; x2: -
// Iterations of MacKay's fixed point for the variances, in one step.
constexpr Index kJitterIterations = 3;  // /2: -; x2: -
// They end when no variance changes by more than this share.
constexpr double kSettledVariance = 0.2;  // /2: -; x2: -
// Phases with this variance wrap round, and are taken to be uniform.
constexpr double kWrappedVariance = 1;  // /2: -; x2: -
// The most that a phase or a log gain changes in one step.
constexpr double kMaxJitterMove = 1;  // /2: -; x2: -
// The log gain of a symbol of zeros would fall without end. At minus this, single precision is still safe.
constexpr double kMostLogGain = 16;  // /2: -; x2: -
// Fitted responses with this mean squared correlation may be one constant channel.
constexpr double kStillLikeness = 0.9;  // /2: 1.8 x time, jumps; x2: +0.2 dB, jitter
// Jitter may have been taken for fading that changes by this many cycles a symbol.
constexpr double kSuspectDoppler = 0.12;  // /2: -; x2: -
// A symbol is matched to its neighbours, whose weights fall by this factor a symbol,
constexpr double kLongMemory = 0.7;  // /2: -; x2: fails
// and again by its third and seventh power, and so on down to this,
constexpr double kShortMemory = 0.05;  // /2: -; x2: -
// at shifts up to this share of the delay range or of a comb's alias period,
constexpr double kAlignmentReach = 0.45;  // /2: -; x2: -
// and unusual ones lose this share of their match:
constexpr double kFarShiftLoss = 0.4;  // /2: -; x2: -
// those well beyond a delay bin, and beyond this many times the median shift between neighbours.
constexpr double kShiftMedians = 6;  // /2: 1.5 x time, fast fading; x2: -
// An alias has at least this share of the power of its peak.
constexpr double kAliasPeak = 0.5;  // /2: -; x2: -
// The match uses the points of their CIR that have this many times its mean power,
constexpr double kAlignmentPeak = 2;  // /2: -; x2: -
// or this share of its peak.
constexpr double kAlignmentFloor = 0.1;  // /2: -; x2: -
// Sweeps over the batch after the first two, which see only earlier symbols.
constexpr Index kAlignmentSweeps = 3;  // /2: -; x2: -
// A search starts from the alignment if that makes neighbours more alike by this share.
constexpr double kAlignmentGain = 0.05;  // /2: -; x2: -
// It comes before the other searches if, as received, they correlate less than this.
constexpr double kIncoherent = 0.3;  // /2: -; x2: 2.8 x time, fast fading
// A symbol is matched anew if that leaves at most this share of its difference from its neighbours,
constexpr double kRematchShare = 0.5;  // /2: -; x2: -
// whose weights then fall by this factor a symbol,
constexpr double kRematchMemory = 0.5;  // /2: -; x2: -
// up to this many times in a row.
constexpr Index kMaxRematches = 3;  // /2: -; x2: -
// A later batch starts from the phases or gains of its alignment unless their variance has grown by this factor.
constexpr double kJitterGrowth = 10;  // /2: -; x2: -
// Phases or gains with a higher correlation between neighbours are left to the fading.
constexpr double kSmoothOffsets = 0.6;  // /2: 2.8 x time, fast fading; x2: -

// ---- Antennas: moves/antennas.cc and levels.cc

// The price of an antenna's own noise or level, beyond the logarithm of their number, and of a beam's level.
constexpr double kAntennaPrice = 3;  // /2: ?; x2: ?
// A beam's direction costs this many times Occam's factor, under which a beam for each gain would break even.
constexpr double kOccamMargin = 1.25;  // /2: ?; x2: ?
// At most this many beams have levels of their own, since weighing them costs the square.
constexpr Index kMostBeams = 16;  // /2: ?; x2: ?
// If one antenna has this many times another's power, a search starts with all scaled to the same.
constexpr double kUnlikeAntennas = 16;  // /2: ?; x2: ?
// Before a review, a change must gain this much for each observation of one antenna.
constexpr double kRoughAntennas = 0.2;  // /2: ?; x2: ?
// With several branches, a step is not worth its pass if it gains less than this for each degree of freedom.
constexpr double kBranchTolerance = 0.006;  // /2: ?; x2: ?
// The branch whose CIRs the starting models read is chosen by this many symbols.
constexpr Index kSampledSymbols = 4;  // /2: ?; x2: ?

// ---- Outliers: moves/outliers.cc

// With fewer observations the median says too little.
constexpr Index kLeastScreened = 16;  // /2: -; x2: -
// If more than this share of all observations are hit, the model is at fault,
constexpr double kMaxOutlierShare = 0.2;  // /2: -; x2: -
// or more than one in this many of a symbol's.
constexpr double kPilotsPerOutlier = 3;  // /2: -; x2: -

// ---- Aliases: moves/aliases.cc

// How far a cluster reaches,
constexpr double kClusterReach = 8;  // /2: -; x2: -
// and at most, as a share of the alias period.
constexpr double kAliasReach = 0.25;  // /2: -; x2: -
// A band this share as wide as the slowest reading allows is narrowed on trial, to the same share of itself,
constexpr double kSuspectBand = 0.25;  // /2: -; x2: -
// if its edge is within this many Doppler bins of that of an alias's.
constexpr double kAliasLeakage = 4;  // /2: -; x2: -
// A path with less than this share of the power of the cluster that it mirrors is dropped on trial.
constexpr double kFaintAlias = 0.05;  // /2: -; x2: -

// ---- Scatter: moves/scatter.cc

// The step of its grid. Scatter well above the noise shows the errors of a coarser one,
constexpr double kScatterStep = 0.8;  // /2: -0.2 dB, dense; x2: +1.0 dB, dense, 0 dB
// but that of weak scatter is only this much less than a bin.
constexpr double kWeakScatterOverlap = 0.02;  // /2: -; x2: -
// Scatter is weak if its SNR in each bin is below this.
constexpr double kStrongScatter = 30;  // /2: -; x2: -
// The most grid points, since a pass costs their cube.
constexpr Index kMaxScatterPoints = 400;  // /2: -; x2: -
// A grid point with a lower SNR over the batch is dropped.
constexpr double kFaintScatter = 0.05;  // /2: -; x2: -
// The widest exponential PDP round each path. The other two are a quarter and a sixteenth as wide.
constexpr double kPdpWidth = 6;  // /2: +0.2 dB, front end; x2: +0.6 dB, front end
// The width of the triangles that the rest of the PDP is made of,
constexpr double kTriangleWidth = 8;  // /2: -0.2 dB, dense; x2: -0.4 dB, dense
// and the most of them.
constexpr double kMaxTriangles = 32;  // /2: -; x2: -
// The paths have emptied the residual to this distance.
constexpr double kEmptiedReach = 0.7;  // /2: -; x2: +0.2 dB, long
// The share of inter-carrier interference that may come from pilots, and so recur. DVB-T has about 0.02.
constexpr double kRecurringIci = 0.03;  // /2: ?; x2: ?
// Scatter is tried if a shape shows in the residual by this many standard deviations,
constexpr double kScatterDeviations = 4;  // /2: +0.2 dB, still comb; x2: -
// and starts with the shapes that show by this many,
constexpr double kShapeDeviations = 1.5;  // /2: -; x2: -
// each with this share of the power that it would take alone, since they overlap.
constexpr double kShapeShare = 0.4;  // /2: -; x2: +0.2 dB claimed, dense
// A path that brings less evidence than this gives way to new scatter.
constexpr double kFaintPath = 20;  // /2: -0.2 dB claimed, dense, 0 dB; x2: -
// Half a crowd of paths counts as one if most bring less than this.
constexpr double kWeakPath = 40;  // /2: -; x2: -
// In a crowd, a path stays if it has this share of the power
constexpr double kDominantShare = 0.333;  // /2: +0.1 dB claimed, dense, 0 dB; x2: -
// within this distance.
constexpr double kDominantReach = 4;  // /2: +0.2 dB claimed, dense, 0 dB; x2: -
// Any other gives this share of its power to each exponential PDP,
constexpr double kShareToPdp = 0.25;  // /2: -0.1 dB, dense; x2: -
// and this share to the triangles.
constexpr double kShareToTriangles = 0.1;  // /2: -; x2: +0.2 dB claimed, dense

// ---- The cluster spread: cluster_spread.cc

// Its power on each side of a path, as a share of the path's,
constexpr double kSpreadShare = 0.02;  // /2: -0.1 dB claimed, slow cluster; x2: +0.2 dB claimed, one symbol
// and its distance.
constexpr double kSpreadReach = 0.45;  // /2: -0.2 dB, one symbol; x2: +0.3 dB, one symbol
// It fades out below this many Doppler cycles a batch, where the other paths of a cluster would never emerge,
constexpr double kSpreadOnset = 0.1;  // /2: -; x2: -0.1 dB claimed, one symbol
// and is not tried above this many, where they have.
constexpr double kSpreadCycles = 1;  // /2: +0.2 dB claimed, clusters; x2: +0.2 dB, 8 pilots
// It is halved at this share of that limit.
constexpr double kSpreadRollOff = 0.7;  // /2: -0.2 dB claimed, clusters; x2: +0.2 dB claimed, clusters
// The evidence that it may cost, for each path and two more.
constexpr double kSpreadCost = 1;  // /2: -0.5 dB, one symbol; x2: +0.7 dB, one symbol
// If it costs more it is tried this often,
constexpr Index kSpreadAttempts = 3;  // /2: -0.3 dB, one symbol; x2: -
// each time at least this many times fainter,
constexpr double kLeastDimming = 6;  // /2: +0.2 dB, one symbol; x2: -0.1 dB, one symbol
// and at most this many.
constexpr double kMostDimming = 100;  // /2: -; x2: -

}  // namespace skts
// clang-format on
