// A frequency-domain decision-feedback equaliser for long channels that fade during the burst.
#pragma once

#include "../numeric/planes.h"

namespace skts::phy {

// `training`, and then `payload` symbols from `points`, of unit mean power, sent through `pulse` at `sps`
// samples a symbol. They are decided `step` at a time.
struct ScBurst {
  Planes training, points, pulse;
  Index payload, sps, step;
};

struct ScPayload {
  CVec symbols;    // unbiased
  Vec error_vars;  // as the filter of each symbol's step expects them
  Vec misfits;     // each symbol's expected squared distance from the point that was sent
  double doppler;  // in cycles a symbol
};

// Tap 0 brings the training at the first sample of `heard`, and a sample of zero counts as erased. The taps
// have unit energy, and turn by `cfo_rad` a sample from `phase_rad` at the payload's start.
//
// Each step subtracts the symbols already decided, and solves for the next ones with an MMSE filter. It then
// cancels their interference (ISI) with soft decisions, a few times over, and corrects the taps from what is
// left.
ScPayload equalise_burst(const ScBurst& burst, const Planes& heard, const CVec& taps, double noise_var,
                         double cfo_rad, double phase_rad);

}  // namespace skts::phy
