// From samples to the carriers of OFDM symbols.
#pragma once

#include "../numeric/planes.h"
#include "equalise.h"

namespace skts::phy {

// `LaneFft` for any size from 4. One that is no power of two goes through Bluestein's convolution.
class LaneDft {
 public:
  explicit LaneDft(Index size);

  // Where input k, from 0 to size - 1, belongs in the buffer.
  Index slot(Index k) const { return slots_[k]; }
  // In place: out[n] = sum_k in[slot(k)] exp(2 pi i k n / size).
  void run(Lanes& buffer) const;

 private:
  LaneFft fft_;
  Indices slots_;
  std::vector<Sample> chirp_, chirp_spectrum_;  // empty for a power of two
};

class Demodulator {
 public:
  Demodulator(Index fft_len, Index cp_len);

  Index fft_len() const { return fft_len_; }
  Index cp_len() const { return cp_len_; }
  Index symbol_len() const { return fft_len_ + cp_len_; }
  // The samples from the first FFT window to the end of the last.
  Index reads(Index symbols) const { return symbols * symbol_len() - cp_len_; }
  const LaneDft& dft() const { return dft_; }

  // The shifted, unitary FFTs (symbols, fft_len) of (samples[n] - dc) exp(-2 pi i cfo_bins n / fft_len).
  void run(const Sample* samples, Sample dc, double cfo_bins, Index symbols, Sample* grid) const;
  // In place: out[n] = sum_k in[k] exp(2 pi i k n / fft_len).
  void inverse_dft(Planes& values) const;

 private:
  // Both take samples[n] - dc, times `turns`[n] and each symbol's one of `phases`.
  void run_one(const Sample* samples, Sample dc, const Sample* turns, Sample phase, Sample* grid) const;
  void run_lanes(const Sample* samples, Sample dc, const Sample* turns, const Sample* phases, Index rows,
                 Sample* grid) const;

  Index fft_len_, cp_len_;
  LaneDft dft_;
  // Work space, so one thread at a time may `run`.
  mutable Lanes buffer_;
  mutable Planes symbol_;
  mutable std::optional<PlaneFft> single_;  // for the sizes that it takes
};

}  // namespace skts::phy
