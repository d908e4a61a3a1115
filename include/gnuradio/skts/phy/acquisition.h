// Timing and CFO of an OFDM burst, from known symbols of which the first has two equal halves. The integer
// CFO and the FFT window come from the power delay profile (PDP), so that a strong late echo misleads
// neither.
#pragma once

#include "demodulator.h"

namespace skts::phy {

class Acquisition {
 public:
  struct Found {
    Index start;  // of the first FFT window
    double cfo_bins;
  };

  struct Antenna {
    const Sample* samples;
    Sample dc;
    double weight = 1;  // set by `run`
  };
  using Antennas = std::vector<Antenna>;

  // `words` (count, fft_len) are shifted FFT vectors; the first uses only even or only odd carriers. Paths
  // are centred in the first `span` samples of delay. Even CFOs up to `max_cfo_bins` are tried.
  Acquisition(Demodulator demodulator, std::vector<Sample> words, Index span, Index max_cfo_bins);

  // How far the start may lie from the guess.
  Index margin() const { return std::max(size() / 2, demodulator_.cp_len()); }
  Index reads() const { return demodulator_.reads(word_count()) + 2 * margin(); }

  // The Schmidl-Cox metric peaks at samples[margin()]. A start that is whole symbols from `usual` is
  // preferred, which keeps the delays steady. Nothing if there is no burst.
  // Antennas share the timing and the CFO. Each counts by its SNR, whatever its level.
  std::optional<Found> run(Antennas antennas, std::optional<Index> usual) const;

 private:
  struct Halves {
    Complex turn;  // of size 1, or 0; its angle is pi times the CFO in bins
    double metric = 0;
  };
  // For each antenna, its words' shifted FFT vectors (count, fft_len), each scaled to a peak of 1.
  using Grids = std::vector<std::vector<Sample>>;

  Index size() const { return demodulator_.fft_len(); }
  Index word_count() const { return count(words_) / size(); }
  Halves compare_halves(const Antenna& antenna, Index start) const;
  // Their weighted mean.
  Halves compare_halves(const Antennas& antennas, Index start) const;
  void weigh(Antennas& antennas, Index start) const;
  // False if no antenna heard all the words.
  bool demodulate(const Antennas& antennas, Index start, double cfo_bins, Grids& grids) const;
  // The kurtosis and the energy of one word's CIR, if its carriers are found each of `shifts` too high.
  std::pair<Floats, Floats> cir_moments(const Sample* received, Index word, const Index* shifts) const;
  // |CIR|^2 of one word, if its carriers are found `shift` too high; perhaps through a `taper`.
  Eigen::ArrayXf cir_powers(const Sample* received, Index word, Index shift, const float* taper) const;
  bool is_certain(const Antennas& antennas, const Grids& grids, Index shift) const;
  std::optional<Index> integer_cfo(const Antennas& antennas, const Grids& grids) const;
  std::vector<float> delay_profile(const Antennas& antennas, const Grids& grids, Index shift) const;
  std::vector<float> isi_costs(const std::vector<float>& pdp) const;
  Index best_start(const std::vector<float>& costs, const Antennas& antennas,
                   std::optional<Index> usual) const;

  Demodulator demodulator_;
  std::vector<Sample> words_;
  std::vector<Indices> used_;              // the bins of each word
  Indices shifts_;                         // the integer CFOs, smallest first, in whole lanes
  Index period_;                           // of the last word's CIR
  std::vector<float> taper_;               // over the last word's bins
  std::vector<float> isi_;                 // the cost of a path at each delay, backward, for two periods
  double kurtosis_sigma_, path_kurtosis_;  // the scatter of noise's, and that of a single path
  bool unambiguous_ = true;                // whether the words look like noise at the other small shifts
  mutable Index last_shift_ = 0;           // tried first, which only saves time
  mutable Lanes cirs_;                     // work space
};

}  // namespace skts::phy
