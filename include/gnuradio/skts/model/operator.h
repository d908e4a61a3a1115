// A measurement operator: how a path at some position shows in the observations of each symbol.
#pragma once

#include <memory>

#include "../numeric/decompositions.h"
#include "../numeric/lanes.h"
#include "tuning.h"

namespace skts {

struct Split {
  Mat re, im;
};

// The columns of some positions, in the two forms that the estimator needs.
struct Atoms {
  Vec positions;
  Lanes columns;  // for each symbol of the cycle, its K columns: see Operator::column. Or, if those would not
                  // fit the cache,
  Lanes table;    // the conjugate of each distinct row, with the atoms across the lanes
  Split factor;   // F (any, K), in double precision, with sum_t A_t^H A_t = F^H diag(factor weights) F, or
                  // a shorter form of it, still with a column for each atom: see Operator::whole_factor
};

// Sums over the batch of A^H A, A^H D and D^H D, with D the derivative of the columns A by position.
struct Grams {
  CMat aa, ad, dd;
};

// Correlations with each point of the scan grid, (G, filters).
struct Scan {
  Eigen::ArrayXXf re, im;

  Eigen::ArrayXXf power() const { return re.square() + im.square(); }
};

// What an operator's observations may hold beside paths and noise. The search tries only these.
enum Effect { kNoEffect = 0, kTimingOffset = 1, kPhaseNoise = 2, kInterference = 4, kScatter = 8 };

// Observations are held as Lanes, each symbol padded with zeros to whole lanes, one antenna after another.
// Gains have T rows for each branch: see antennas.h. A port's columns are the common ones times its code.
class Operator {
 public:
  virtual ~Operator() = default;

  virtual Atoms atoms(const Vec& positions) const = 0;
  // Atoms that stand for A adjoint^H in `normal`, or none if they would be no faster than A.
  virtual Atoms mixtures(const Atoms&, const Eigen::Ref<const Eigen::MatrixXcf>& /*adjoint*/) const {
    return {};
  }
  // F, as the default of `gram` reads it.
  virtual Split whole_factor(const Atoms& atoms) const { return atoms.factor; }
  // The default suits whole positions, which have no derivative.
  virtual Grams grams(const Atoms& atoms) const;
  // The diagonal of gram(atoms, atoms).
  virtual Vec energies(const Atoms& atoms) const { return gram(atoms, atoms).diagonal().real(); }
  // D_t^H rows_t, (T L, K). Needed only if positions are continuous.
  virtual CMat slopes(const Atoms& atoms, const Lanes& rows) const;
  // sum_t filters(t, f) a_t(grid g)^H rows_t, for one set of rows after another, without the codes.
  virtual Scan scan(const Lanes& rows, const CMat& filters) const = 0;
  // Delays every path of symbol t by shifts(t). Needed only with kTimingOffset.
  virtual void delay(Lanes& rows, const Vec& shifts) const;

  Lanes forward(const Atoms& atoms, const CMat& gains) const;  // A_t gains(t, :)
  CMat adjoint(const Atoms& atoms, const Lanes& rows) const;   // A_t^H rows_t, (T L, K)
  // Both in turn and in place, on a column of `gains` for each of the first symbols of each branch. The
  // padded rows `left_out`, which ascend, do not count.
  void normal(const Atoms& atoms, Eigen::MatrixXcf& gains, Index antennas, const Indices& left_out) const;
  // A_t^H A_t of each symbol of the cycle, side by side. Empty unless there is one port and `atoms` has
  // columns.
  Eigen::MatrixXcf symbol_grams(const Atoms& atoms) const;
  // Each antenna's rows times the conjugate of each port's code.
  Lanes by_branch(const Lanes& rows) const;
  virtual CMat gram(const Atoms& left, const Atoms& right) const;  // sum_t left_t^H right_t
  Lanes pack(const CMat& values) const;                            // from the symbols' values, end to end
  // A_t, (N, K P), with zeros in the padded rows `left_out`, which ascend.
  CMat rows(const Atoms& atoms, Index t, const Indices& left_out = {}) const;
  // |scan|^2 of each branch over the grid's energy.
  Eigen::ArrayXXf periodogram(const Lanes& rows, const CMat& filters) const;

  bool offers(Effect effect) const { return (effects & effect) == effect; }
  Index symbols() const { return count(counts); }
  // How many of the rows differ.
  Index distinct() const { return factor_weights.size(); }
  Index lanes() const { return first_lane.back(); }
  Index lanes(Index t) const { return first_lane[t + 1] - first_lane[t]; }
  // The first lane of symbol t, where the symbols of each antenna follow those of the one before.
  Index start(Index t) const { return t / symbols() * lanes() + first_lane[t % symbols()]; }
  bool continuous() const { return resolution > 0; }
  // Whether a path may be at `position`: up to a delay bin outside the range.
  bool admits(double position) const {
    return position >= low - resolution && position <= high + resolution &&
           (continuous() || position == std::floor(position));
  }
  // The number of positions that can be told apart.
  double delay_bins() const { return continuous() ? 1 + (high - low) / resolution : grid.size(); }

  Indices counts;      // observations in each symbol
  Indices first_lane;  // (T + 1)
  Index observations = 0;
  Index cycle = 0;           // after this many symbols the rows repeat; all symbols if they do not
  Vec share;                 // each symbol's part of a column's energy, summing to one
  Vec grid, grid_energy;     // the positions that `scan` covers, and their columns' energy over the batch
  double low = 0, high = 0;  // where to look
  double resolution = 0;     // the width of a delay bin; zero if positions are whole
  double alias_period = 0;   // positions this far apart look alike within one symbol; zero if none do
  bool fixed = false;        // whether every symbol has the very same rows, in any order
  double stagger = 1;        // if the range holds such aliases, the symbols it takes to tell them apart
  double diversity = 1;      // 0 if every symbol has the same columns, 1 if they are independent
  double strength = 1;       // the caller's columns are this many times ours
  Index ports = 1;
  Vec port_energies = Vec::Ones(1);  // of the caller's columns, over their mean; ours are equal

 protected:
  // One symbol's rows from its gains, and the rows' correlations with the atoms. The defaults read `columns`.
  virtual void synthesise(const Atoms& atoms, Index t, const std::complex<float>* gains, Lane* rows) const;
  virtual void analyse(const Atoms& atoms, Index t, const Lane* rows, std::complex<float>* matched) const;
  // Both in turn and in place. `work` may grow.
  virtual void round_trip(const Atoms& atoms, Index t, std::complex<float>* gains, Lanes& work) const;
  virtual CMat all_rows(const Atoms& atoms, Index t) const;

  void lay_out(Indices symbol_counts);
  // Where in `atoms.columns` the lanes of atom k in symbol t begin.
  Index column(const Atoms& atoms, Index t, Index k) const {
    return first_lane[t % cycle] * atoms.positions.size() + k * lanes(t);
  }
  // Atoms from columns (observations, K), for operators with no shorter factor.
  Atoms from_columns(const Vec& positions, const CMat& columns) const;

  Vec factor_weights;
  int effects = kNoEffect;
  Lanes codes;              // the rows of each port, if there are several
  std::vector<bool> sends;  // whether each port does, in each symbol

 private:
  // `synthesise` and `analyse` for all ports, whose gains lie `stride` apart. `work` holds one symbol.
  void emit(const Atoms& atoms, Index t, const std::complex<float>* gains, Index stride, Lane* rows,
            Lanes& work) const;
  void collect(const Atoms& atoms, Index t, const Lane* rows, std::complex<float>* matched, Index stride,
               Lanes& work) const;
};

}  // namespace skts
