#include <gnuradio/skts/average/pdp.h>
#include <gnuradio/skts/average/summaries.h>

namespace skts {

// Of the sparse members and of the others, the heaviest stands for all.
Model hedge(const Members& members) {
  Pdp pdp;
  double noise = 0;
  for (const bool kind : {true, false}) {
    const Model* first = nullptr;
    double total = 0;
    for (const auto& [weight, sparse, posterior] : members) {
      if (sparse != kind) continue;
      if (!first) first = &posterior.model;
      total += weight;
      noise += weight * posterior.model.noise;
    }
    if (total > kLeastHedge) pdp = add(pdp, total, {first->atom_positions(), first->atom_powers()});
  }
  Model model = pdp.delays.size() ? with_pdp(members.front().posterior.model, pdp, 0) : Model();
  model.noise = noise;
  model.antennas = members.front().posterior.model.antennas;
  return model;
}

Gains mean_gains(const Problem& problem, const Posterior& found, const Members& members) {
  std::map<double, CVec> sums;
  double noise = 0;
  const auto take = [&](double weight, const Model& model, const CMat& gains) {
    const Vec positions = model.atom_positions();
    const CMat turned = rotate(common_phases(model.dynamics.cfo, model.phase_error, problem.times()), gains);
    for (Index k = 0; k < positions.size(); ++k)
      sums.try_emplace(positions(k), CVec::Zero(gains.rows())).first->second +=
          weight * problem.unit() * turned.col(k);
    noise += weight * model.noise * problem.scale * problem.scale;
  };
  if (members.empty()) take(1, found.model, found.gains);
  for (const Member& member : members) take(member.weight, member.posterior.model, member.posterior.gains());
  Gains mean{Vec(count(sums)), CMat(problem.op->symbols(), count(sums)), noise};
  Index k = 0;
  for (const auto& [position, values] : sums) mean.positions(k) = position, mean.values.col(k++) = values;
  return mean;
}

// A posterior mean has lost the share 1 / (1 + snr) of its power. Giving that back is MacKay's update.
Pdp learned_pdp(const Problem& problem, const Posterior& found, const Members& members, const Pdp& earlier,
                Index batches) {
  const Operator& op = *problem.op;
  const double energy = op.grid_energy.mean();
  Pdp now;
  if (members.empty()) now = {found.model.atom_positions(), found.realised_powers()};
  double noise = members.empty() ? found.model.noise : 0;
  for (const auto& [weight, sparse, posterior] : members) {
    const Vec delays = posterior.model.atom_positions(), priors = posterior.model.atom_powers();
    Vec powers = posterior.mean_powers();
    for (Index k = 0; k < delays.size(); ++k) {
      double near = 0;
      for (Index l = 0; l < delays.size(); ++l)
        near += 2 * std::abs(delays(l) - delays(k)) <= op.resolution ? priors(l) : 0;
      powers(k) *= 1 + posterior.model.noise / (near * energy + kTiny);
    }
    now = add(now, weight, {delays, powers});
    noise += weight * posterior.model.noise;
  }
  const double power = now.powers.sum();
  if (!(power > 0)) return earlier;
  const double share = earlier.delays.size() ? 1.0 / std::min(batches, kPdpMemory) : 1;
  const Pdp mean = add({earlier.delays, (1 - share) * earlier.powers}, share / power, now);
  return compact(op, mean, kPdpTolerance * share * std::min(noise / (energy * power), 1.0));
}

}  // namespace skts
