// A cluster of paths comes from one direction, so it is far narrower in angle and in Doppler than the whole
// channel. On antennas in an even row, that shows even in a single symbol.
//
// Each mode is averaged over hypotheses: a Doppler band, which is the model's or a narrower one within it,
// times an angular spectrum, which is the model's or a Gaussian of some centre and width.
#pragma once

#include "../smoother/channel.h"
#include "../smoother/sightings.h"
#include "tuning.h"

namespace skts {

class Clusters {
 public:
  // Both arguments must outlive this object. The posterior must have atoms, and several beams.
  Clusters(const OfdmProblem& problem, const Posterior& posterior);

  // The logarithm of Bayes' factor over the posterior's own model; minus infinity if that is hopeless.
  double gain() const { return gain_; }
  // See ChannelModel for `found`.
  Channels channels(const Posterior& found) const;

 private:
  // A mode's sightings under the time functions are sqrt(snr) M w + noise, with w white and
  // M M^H = axes diag(values) axes^H.
  struct Band {
    double centre, log_prior;
    CMat axes;  // (r, r)
    Vec values;
    CMat back;  // M^H axes
  };
  // The eigenvectors and eigenvalues of the antennas' covariance, about a centre of zero.
  struct Spread {
    CMat axes;  // (B, any)
    Vec values;
    double step;  // between its centres, in radians from one antenna to the next
  };
  struct Leaf {
    Index spread;
    double centre, log_prior;
    Vec logs = {};  // of its probability with each band
  };
  // One mode's sightings along the axes of each band in turn, and their SNRs.
  struct Mode {
    Indices bands;
    CMat rows;
    Vec snr;
    std::vector<Leaf> leaves = {};
  };

  void lay_out_bands();
  void lay_out_spreads();
  Mode turned(Index m, Indices bands) const;
  CMat axes(const Leaf& leaf) const;
  Leaf scored(const Mode& mode, Leaf leaf) const;
  double explore(Index m);
  // The mean of w for each band, (r P, B) and yet to be multiplied by `back`; and the variance, (r P), of
  // the sightings' signal over all antennas.
  std::pair<CMat, Vec> moments(Index m) const;

  const OfdmProblem& problem_;
  const Posterior& posterior_;
  const Sightings seen_;
  std::shared_ptr<const TimeBasis> narrow_;
  std::vector<Band> bands_;      // the model's first
  std::vector<Spread> spreads_;  // the model's first, then ever narrower
  std::vector<Mode> modes_;
  double gain_ = 0;
};

// `model` with the faint tail that clusters have after their paths, up to `snr` in a delay bin.
Model with_tails(const Operator& op, Model model, double snr);

}  // namespace skts
