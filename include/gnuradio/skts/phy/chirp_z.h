// OFDM demodulation at any sample rate, eight symbols at a time, by Bluestein's chirp-z transform or, where
// that makes no difference, by a plain FFT.
#pragma once

#include <gnuradio/skts/numeric/fft.h>

namespace skts::phy {

// Where a symbol's window opens, in samples, and the phase ramp that its carriers get, in cycles.
struct SymbolWindow {
  double opens, phase, slope;
};

// With n counted from the sample at or before `opens`, and a window w of `useful_len` samples whose ends rise
// and fall over `taper_len`,
//   out[t, k] = gain exp(-2 pi i (phase + slope k)) sum_n w[n] x[n] exp(-2 pi i n (lowest + k / useful_len))
// for k below `carriers`. A window that reaches outside the array gives zeros.
class ChirpZ {
 public:
  // It serves useful parts of up to `longest` samples. A carrier may be taken `tolerance` spacings off.
  ChirpZ(Index carriers, double longest, double taper_len, double tolerance);

  Index carriers() const { return carriers_; }
  // Of the last run: the largest power of a sample, over the mean power of its window.
  float crest() const { return crest_; }
  void run(const std::complex<float>* samples, Index size, const std::vector<SymbolWindow>& windows,
           double useful_len, double lowest, double gain, std::complex<float>* out);

 private:
  // An FFT, with the slot of each of its inputs.
  struct Plan {
    explicit Plan(Index size);
    LaneFft fft;
    std::vector<std::int32_t> slots;
  };

  void prepare_plain(double useful_len, double lowest, double gain);
  void prepare_chirps(double useful_len, double lowest, double gain);
  void load(const Plan& plan, const std::complex<float>* samples, Index size, const SymbolWindow* windows,
            Index count, double useful_len);
  void store(const Plan& plan, const SymbolWindow* windows, Index count, std::complex<float>* out) const;
  void convolve();

  Index carriers_, lead_, length_;  // the samples read before a window opens, and in all
  double longest_, taper_len_, tolerance_;
  Plan plain_, long_;
  std::vector<std::complex<float>> before_, kernel_, after_, silence_;
  float crest_ = 0;
  Lanes work_;
};

}  // namespace skts::phy
