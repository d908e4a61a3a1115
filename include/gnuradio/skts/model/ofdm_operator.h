// OFDM pilots: a path of delay d shows on carrier k as |pilot| exp(-2 pi i k d / fft_len).
#pragma once

#include "../numeric/fft.h"
#include "carrier_blocks.h"
#include "pilots.h"

namespace skts {

struct OfdmSettings {
  Index fft_len = 0;
  double low = 0, high = 0;  // the delay range, in samples
};

class OfdmOperator : public Operator {
 public:
  OfdmOperator(const Pilots& pilots, const OfdmSettings& settings);

  Atoms atoms(const Vec& positions) const override;
  Atoms mixtures(const Atoms& atoms, const Eigen::Ref<const Eigen::MatrixXcf>& adjoint) const override;
  Split whole_factor(const Atoms& atoms) const override;
  CMat gram(const Atoms& left, const Atoms& right) const override;
  Grams grams(const Atoms& atoms) const override;
  Vec energies(const Atoms& atoms) const override {
    return Vec::Constant(atoms.positions.size(), grid_energy(0));
  }
  CMat slopes(const Atoms& atoms, const Lanes& rows) const override;
  Scan scan(const Lanes& rows, const CMat& filters) const override;
  void delay(Lanes& rows, const Vec& shifts) const override;

  // As `scan`, and then over the delays that the grid leaves out.
  Scan scan_all(const Lanes& rows, const CMat& filters) const;
  // The least distance within the range at which the pilots cannot tell two delays apart, or infinity.
  double ambiguity() const;

  std::pair<std::int64_t, std::int64_t> outermost() const { return {used_.front(), used_.back()}; }
  // Between points of the scan grid.
  double step() const { return static_cast<double>(fft_len) / fft_.size(); }

  const Index fft_len;
  bool confuses_ports = false;  // whether the pilots cannot tell them apart

 private:
  Vec lay_out_ports(const Pilots& pilots);  // returns the rows' magnitudes
  void inspect_ports(const Pilots& pilots, const OfdmSettings& settings);
  void compare_ports();
  Lanes columns_of(const Lanes& table, Index atoms) const;
  void synthesise(const Atoms& atoms, Index t, const std::complex<float>* gains, Lane* rows) const override;
  void analyse(const Atoms& atoms, Index t, const Lane* rows, std::complex<float>* matched) const override;
  void round_trip(const Atoms& atoms, Index t, std::complex<float>* gains, Lanes& work) const override;
  CMat all_rows(const Atoms& atoms, Index t) const override;
  Scan transform(const Lanes& rows, const CMat& filters, Index first_bin, Index bins) const;

  std::vector<std::int64_t> used_;  // the carriers that have a pilot, ascending
  std::vector<int> entry_;          // for each padded row, its place in `used_`
  std::vector<int> slots_;          // for each of `used_`, its place in the FFT buffer
  std::vector<Floats> magnitudes_, frequencies_;
  CarrierBlocks blocks_;  // of `used_`
  LaneFft fft_;
  Index first_bin_ = 0;
  double port_ambiguity_ = INFINITY;
};

}  // namespace skts
