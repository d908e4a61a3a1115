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

  // `words` (count, fft_len) are shifted FFT vectors; the first uses only even or only odd carriers. Paths
  // are centred in the first `span` samples of delay. Even CFOs up to `max_cfo_bins` are tried.
  Acquisition(Demodulator demodulator, std::vector<Sample> words, Index span, Index max_cfo_bins);

  // How far the start may lie from the guess.
  Index margin() const { return std::max(size() / 2, demodulator_.cp_len()); }
  Index reads() const { return demodulator_.reads(word_count()) + 2 * margin(); }

  // The Schmidl-Cox metric peaks at samples[margin()]. A start that is whole symbols from `usual` is
  // preferred, which keeps the delays steady. Nothing if there is no burst.
  std::optional<Found> run(const Sample* samples, Sample dc, std::optional<Index> usual) const;

 private:
  struct Halves {
    double cfo_bins;  // modulo two
    double metric;
  };

  Index size() const { return demodulator_.fft_len(); }
  Index word_count() const { return count(words_) / size(); }
  Halves compare_halves(const Sample* window, Sample dc) const;
  // The kurtosis and the energy of one word's CIR, if its carriers are found each of `shifts` too high.
  std::pair<Floats, Floats> cir_moments(const Sample* received, Index word, const Index* shifts) const;
  std::optional<Index> integer_cfo(const Sample* grid) const;
  std::vector<float> isi_costs(const Sample* last_word, Index shift) const;
  Index best_start(const std::vector<float>& costs, const Sample* samples, Sample dc,
                   std::optional<Index> usual) const;

  Demodulator demodulator_;
  std::vector<Sample> words_;
  std::vector<Indices> used_;  // the bins of each word
  Indices shifts_;             // the integer CFOs, smallest first, in whole lanes
  Index period_;               // of the last word's CIR
  std::vector<float> taper_;   // over the last word's bins
  std::vector<float> isi_;     // the cost of a path at each delay, backward, for two periods
  double least_kurtosis_, certain_kurtosis_;
};

}  // namespace skts::phy
