// How the M active modes of a model show on one symbol's N pilots.
#pragma once

#include "../numeric/phasor.h"
#include "../smoother/channel_model.h"

namespace skts {

// The conjugates of the modes' shapes on the carriers, in single precision. A carrier's row is made when it
// is first wanted.
class ModeTable {
 public:
  explicit ModeTable(const ChannelModel& model);

  // Where that row begins in `shapes`.
  Index place(std::int64_t carrier);

  const Index modes, lanes;
  double scale = 0;  // the shapes are this many times too small
  Lanes shapes;

 private:
  std::int64_t lowest_;
  std::vector<Index> places_;  // for each carrier, or -1
  std::vector<Phasor> phasors_;
  Lanes mixing_;  // a row for each atom
};

// The matrix A (N, M) whose row n is weights(n) times the modes on carriers(n). With several ports it has M
// columns for each, and those of port p are multiplied by codes(n, p).
class ModeRows {
 public:
  void assign(std::shared_ptr<ModeTable> table, const IVec& own_carriers, const Vec& own_weights);

  Index size() const { return weights.size(); }
  Index ports() const { return std::max<Index>(codes.cols(), 1); }
  // out = A gains, and out = A^H rows.
  void forward(const Complex* gains, Complex* out) const;
  void adjoint(const Complex* rows, Complex* out) const;
  // out = A^H A gains
  void normal(const Complex* gains, Complex* out) const;
  // The squares of A, summed down each column; and along row n, with a weight for each mode.
  Vec energies() const;
  double energy(Index n, const Vec& by_mode) const;
  CMat dense() const;

  IVec carriers;
  Vec weights;  // zero for a pilot that is left out
  CMat codes;   // empty for one port

 private:
  auto row() const {
    return [shapes = table_->shapes.data(), places = places_.data()](Index n) { return shapes + places[n]; };
  }

  Complex code(Index n, Index p) const { return codes.size() ? codes(n, p) : 1; }
  void take(const Complex* gains) const;
  void give(Complex* out) const;

  std::shared_ptr<ModeTable> table_;
  Indices places_;
  mutable Lanes gains_;  // work space
  mutable std::vector<std::complex<float>> values_;
};

}  // namespace skts
