// Each symbol's delay, phase and gain, from matching its CIR to its neighbours' before any path is known.
#pragma once

#include "objective.h"

namespace skts {

// One branch's observations without their plain outliers, and each symbol's CIR on the scan grid.
struct SymbolCirs {
  explicit SymbolCirs(const Problem& problem);

  Lanes rows;
  Scan scan;  // (G, T)
};

// The correlation of neighbouring CIRs over their common peaks, whatever the CFO.
double coherence(const Operator& op, const Scan& cirs);
// Row t averages the symbols round t, but not t itself, (T, T).
Mat neighbour_weights(Index symbols, double memory);
// How far a symbol may lie from its neighbours, in samples.
double alignment_reach(const Operator& op);

struct Alignment {
  // The neighbours' weights fall by the factor `memory` a symbol.
  Alignment(const Problem& problem, const SymbolCirs& symbols, double memory);

  // The delay, and the other kinds of offset if fading would not account for them.
  Indices rough_kinds() const;
  // Gives `model` these kinds of jitter, to start a search from. If the model has atoms, they move to
  // where the aligned CIRs are, and it gets only the kinds of jitter that it had.
  void apply(const Problem& problem, const Indices& kinds, Model& model) const;

  Mat offsets;      // (T, kOffsetKinds)
  Vec pdp;          // (G), of the aligned CIRs
  double likeness;  // of nearby symbols, whatever their phases
  bool helps;       // whether neighbouring symbols are clearly more coherent than they were
};

// Noise calls for a long memory and fading for a short one. These are the alignments that differ, the
// likeliest first.
std::vector<Alignment> alignments(const Problem& problem, const SymbolCirs& symbols);

}  // namespace skts
