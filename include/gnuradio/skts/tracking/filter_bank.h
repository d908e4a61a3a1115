// A filter for each beam. They share the model and its table of modes; each follows the offsets by itself.
#pragma once

#include "../smoother/branch_map.h"
#include "mode_filter.h"

namespace skts {

std::vector<Beam> beams_of(const Problem& problem, const Antennas& antennas);

// What has the name of a function of ModeFilter does that for all beams, or answers for the strongest.
class FilterBank {
 public:
  FilterBank() = default;
  // `fresh` has seen no symbol.
  FilterBank(const ModeFilter& fresh, const std::vector<Beam>& beams, BranchMap map);

  FilterBank restarted(double start) const;
  // Both return the mean NIS. Beams whose predictions held are not observed afresh.
  double observe(const Pilots& symbol, double noise = 1);
  double observe_afresh();
  double timing_offset(const Pilots& symbol) const { return leader().timing_offset(symbol); }
  double explained() const;
  void commit();
  // Updates with the symbol last observed, as if each beam's surprise were more noise. A wild beam skips it.
  void commit_with_doubt(const Pilots& symbol, double noise);
  void jump(const Timing::Jump& jump);
  void succeed(const FilterBank& earlier);

  // Whether an antenna that was silent is no longer.
  bool overlooks(const Pilots& symbol) const;
  // The sum of the antennas' noise variances.
  double noise() const { return model()->noise * map_.noises.sum(); }
  const std::shared_ptr<const ChannelModel>& model() const { return leader().model(); }
  double time() const { return leader().time(); }
  bool coupled() const { return leader().coupled(); }
  const std::vector<ModeFilter>& filters() const { return filters_; }
  const BranchMap& map() const { return map_; }

 private:
  friend struct Storage;

  const ModeFilter& leader() const { return filters_[leader_]; }

  std::vector<ModeFilter> filters_;
  BranchMap map_;
  Index leader_ = 0;
  Vec nis_;  // of each beam, at the last `observe`
};

}  // namespace skts
