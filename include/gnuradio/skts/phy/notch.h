// Finds steady tones in a stream and subtracts them, without holding a sample back.
#pragma once

#include "../numeric/planes.h"

namespace skts::phy {

// A Kalman filter on one tone's complex amplitude and its slope, which steps once a block of samples. The
// stronger the tone is against all else, the faster it is followed, and so the wider its notch.
class Tone {
 public:
  static constexpr Index kBlock = 64;

  // `cycles` a sample are known to within `doubt_cycles`.
  Tone(double cycles, double doubt_cycles, double power);

  double cycles() const { return omega_ / kTau; }
  bool gone() const;
  bool is_beside(const Tone& other) const;
  // Takes over another tone, if it is beside this one.
  bool absorb(const Tone& other);
  // Adds the tone as predicted for the present block.
  void add_to(Planes& block) const;
  // Learns from what the predictions left of that block, takes its own part out of it, and moves on.
  void update(Planes& residual);

 private:
  void tabulate();

  double omega_;                       // radians a sample
  Complex amplitude_ = 0, slope_ = 0;  // in the middle of the block, and the change to the next
  double p00_, p01_ = 0, p11_;         // their covariance
  Planes turns_{kBlock};               // exp(i omega n), from the middle of the block
  Complex last_innovation_ = 0, bias_ = 0;
  double last_noise_ = 0, colour_ = 1;  // the noise at this frequency over the mean of all frequencies
  Index faint_blocks_ = 0;
};

// What a line must exceed, so that a signal with lines of its own is left alone.
struct LineTest {
  Index rank;     // by far, the peak of this rank
  double share;   // this share of all the power that is not in lines or DC
  double spared;  // this frequency, in cycles a sample and of either sign
};

// Takes a periodogram now and then. A tone is a line that stands out in two of them in a row.
class ToneWatch {
 public:
  // `length` is a power of two from Tone::kBlock.
  ToneWatch(Index length, LineTest test);

  // How many samples it needs none of, and passing over them.
  Index idle() const { return std::max<Index>(-filled_, 0); }
  void skip(Index count) { filled_ += count; }
  // Takes the next block. Returns the tones that it confirms, ready for the block after.
  std::vector<Tone> take(const Planes& block);

 private:
  struct Line {
    double bins, power;
  };
  std::vector<Line> lines();

  LineTest test_;
  Index filled_ = 0;
  PlaneFft fft_;
  Eigen::ArrayXf taper_;
  Planes samples_;
  std::vector<Line> suspects_;
};

// The result does not depend on how the stream is cut. DC is left in, and a sample of zero stays zero.
class Notch {
 public:
  Notch(const Indices& lengths, LineTest test);

  // Returns false, and leaves `out` unwritten, if there was no tone to subtract.
  bool run(const std::complex<float>* in, Index size, std::complex<float>* out);
  std::vector<double> cycles() const;

 private:
  void end_block();

  std::vector<ToneWatch> watches_;
  std::vector<Tone> tones_;
  Planes predicted_{Tone::kBlock}, block_{Tone::kBlock};
  Index filled_ = 0;
  std::complex<float> dc_ = 0;
  Index dc_blocks_ = 0;
};

}  // namespace skts::phy
