// The two ways in which a filter allows for the errors of different modes being correlated. A symbol's
// innovations have the covariance C = I + A P A^H, where P is that of the modes' predicted gains.
#pragma once

#include "mode_rows.h"
#include "mode_state.h"

namespace skts {

using ModeStates = std::vector<ModeState>;

class ModeErrors {
 public:
  virtual ~ModeErrors() = default;

  // Time passes: every state is multiplied by `step`.
  virtual void predict(const State& step) = 0;
  // Takes a symbol's A. With `afresh`, the states are taken to be unknown.
  virtual void prepare(const ModeRows& rows, const ModeStates& states, const Covariance& stationary,
                       bool afresh) = 0;
  // C(n, n) - 1, or more
  virtual double variance(Index n) const = 0;
  // Sets weighted = C^-1 innovations, and returns innovations^H weighted. A `rough` solve is not committed.
  virtual double solve(const CVec& innovations, CVec& weighted, bool rough) = 0;
  // Updates the states with the innovations last solved for. With `afresh`, they have been cleared.
  virtual void commit(ModeStates& states) = 0;
};

// Keeps the covariance of all states together, which is exact. A symbol costs 18 N M^2.
class CoupledErrors : public ModeErrors {
 public:
  CoupledErrors() = default;
  explicit CoupledErrors(Index modes) : reduction_(CMat::Zero(kOrder * modes, kOrder * modes)) {}

  void predict(const State& step) override;
  void prepare(const ModeRows& rows, const ModeStates& states, const Covariance& stationary,
               bool afresh) override;
  double variance(Index n) const override { return variances_(n); }
  double solve(const CVec& innovations, CVec& weighted, bool rough) override;
  void commit(ModeStates& states) override;
  // A root of the covariance of the gains of `modes` modes, whose `active` first ones begin here at `first`.
  CMat root(Index first, Index active, Index modes) const;

 private:
  friend struct Storage;

  CMat reduction_;  // the stationary covariance less the current one, lower triangle

  bool afresh_ = false;
  CMat basis_;     // of the columns of A, if it has far more rows; C is then taken in that basis
  CMat whitener_;  // C^-1 = whitener^H whitener
  CMat gain_;      // the states' covariance with the whitened innovations
  CVec whitened_;
  Vec variances_;
};

// Keeps each mode's covariance alone, as if A^H A were diagonal. That only preconditions conjugate gradients,
// which find the exact mean given the latest `depth` symbols. A symbol costs a few times depth N M.
class LaggedErrors : public ModeErrors {
 public:
  LaggedErrors() = default;
  // The modes are exactly orthogonal in symbols with `orthogonal` pilots.
  LaggedErrors(Index depth, Index orthogonal) : depth_(depth), orthogonal_(orthogonal) {}

  LaggedErrors restarted() const { return {depth_, orthogonal_}; }
  void predict(const State& step) override;
  void prepare(const ModeRows& rows, const ModeStates& states, const Covariance& stationary,
               bool afresh) override;
  double variance(Index n) const override;
  double solve(const CVec& innovations, CVec& weighted, bool rough) override;
  void commit(ModeStates& states) override;

 private:
  friend struct Storage;

  // Of each mode, a row, at the latest L symbols, the newest first.
  struct Window {
    Index length() const { return precisions.cols(); }

    CMat cross;      // (M, kOrder L): the states' covariance with the gains
    CMat among;      // (M, L L): that of the gains
    Mat precisions;  // (M, L): what stands for A^H A in the covariances
    CMat unsolved;   // (M, L): the gradient that the last solve left
  };

  void measure();
  void precondition();

  Index depth_ = 1, orthogonal_ = 0;
  Window past_;
  std::vector<ModeRows> past_rows_;

  ModeRows newest_;
  Window next_;
  Vec prior_, fall_;  // (M)
  CMat spread_;       // (M, kOrder)
  // (M, L). The gains change by `change`, which is `among` times `pull`.
  CMat change_, pull_, bent_, rest_, descent_, direction_, dual_, image_;
  CVec rows_;
};

}  // namespace skts
