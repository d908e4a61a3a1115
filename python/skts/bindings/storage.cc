// The core's objects as plain data: dicts, lists, arrays and numbers. The keys here are a stored format,
// whose version the classes in Python keep. Caches and work space are left out, and a search is stored as its
// start and its number of steps.
#include <gnuradio/skts/average/exact_channel.h>
#include <gnuradio/skts/pacing/smoother.h>
#include <gnuradio/skts/paper/cascade.h>
#include <gnuradio/skts/tracking/ofdm_tracker.h>
#include <gnuradio/skts/tracking/sc_tracker.h>

#include "module.h"

namespace skts {

// Each `fields` names the members of one type, for both directions.
struct Storage {
  py::dict items;
  const bool loading;

  template <class T>
  void operator()(const char* key, T& value) {
    if (loading && !items.contains(key)) throw py::value_error(std::string("the stored state lacks ") + key);
    if (loading) return load(items[key], value);
    items[key] = store(value);
  }
  // What memory safety needs of a stored state.
  void check(bool holds) const {
    require(holds || !loading, "the parts of the stored state do not fit each other");
  }

  template <class T>
  static constexpr bool kPlain =
      std::is_arithmetic_v<T> || std::is_same_v<T, Complex> || std::is_base_of_v<Eigen::EigenBase<T>, T>;

  template <class T>
  static py::object store(const T& value) {
    if constexpr (kPlain<T>) {
      return py::cast(value);
    } else {
      Storage storage{{}, false};
      storage.fields(const_cast<T&>(value));
      return storage.items;
    }
  }
  template <class T>
  static py::object store(const std::vector<T>& values) {
    py::list list;
    for (const T& value : values) list.append(store(value));
    return list;
  }
  template <class T>
  static py::object store(const std::optional<T>& value) {
    return value ? store(*value) : py::none();
  }
  template <class T>
  static py::object store(const std::shared_ptr<const T>& value) {
    return store(*value);
  }

  template <class T>
  static void load(const py::object& object, T& value) {
    if constexpr (kPlain<T>) {
      value = object.cast<T>();
    } else {
      require(py::isinstance<py::dict>(object), "a part of the stored state is not a dict");
      Storage{object, true}.fields(value);
    }
  }
  template <class T>
  static void load(const py::object& object, std::vector<T>& values) {
    require(py::isinstance<py::list>(object), "a part of the stored state is not a list");
    values.resize(py::len(object));
    for (std::size_t i = 0; i < values.size(); ++i) load(py::list(object)[i], values[i]);
  }
  template <class T>
  static void load(const py::object& object, std::optional<T>& value) {
    if (!object.is_none()) load(object, *(value = T()));
  }
  template <class T>
  static void load(const py::object& object, std::shared_ptr<const T>& value) {
    const auto made = std::make_shared<T>();
    load(object, *made);
    value = made;
  }

  template <class M>
  static bool shaped(const M& matrix, Index rows, Index columns) {
    return matrix.rows() == rows && matrix.cols() == columns;
  }

  Storage& a = *this;

  // ---- The model

  void fields(Pdp& x) {
    a("delays", x.delays), a("powers", x.powers), check(x.delays.size() == x.powers.size());
  }
  void fields(Dynamics& x) { a("doppler", x.doppler), a("decay", x.decay), a("cfo", x.cfo); }
  void fields(Timing::Jump& x) { a("time", x.time), a("size", x.size); }
  void fields(Timing& x) { a("sfo", x.sfo), a("jumps", x.jumps); }

  void fields(Jitter& x) {
    a("values", x.values), a("variances", x.variances), a("cost", x.cost), a("noise", x.noise),
        a("dof", x.dof);
    check(x.kinds() == 0 || (x.values.rows() > 0 && x.values.cols() == kOffsetKinds));
  }

  void fields(Antennas& x) {
    a("scales", x.scales), a("beams", x.beams), a("levels", x.levels), a("ports", x.ports);
    a("cost", x.cost), a("dof", x.dof);
  }
  static bool suits(const Antennas& x, Index beams, Index ports) {
    const auto either = [](Index size, Index wanted) { return size == 0 || size == wanted; };
    return either(x.scales.size(), beams) && either(x.levels.size(), beams) &&
           either(x.ports.size(), ports) && (!x.correlated() || shaped(x.beams, beams, beams));
  }

  // The phases and the outliers belong to one batch, and no search starts from them.
  void fields(Model& x) {
    a("delays", x.delays), a("powers", x.powers), a("noise", x.noise), a("dynamics", x.dynamics),
        a("timing", x.timing);
    a("scatter_delays", x.scatter.delays), a("scatter_shapes", x.scatter.shapes),
        a("scatter_weights", x.scatter.weights);
    a("phase_variance", x.phase_error.variance), a("jitter", x.jitter), a("antennas", x.antennas);
    check(x.powers.size() == x.paths() &&
          shaped(x.scatter.shapes, x.scatter.delays.size(), x.scatter.weights.size()));
  }

  void fields(WarmStart& x) {
    a("model", x.model), a("spacing", x.bases.spacing), a("scale", x.scale), a("unit", x.unit),
        a("origin", x.origin);
    a("batches", x.searches), a("pdp", x.pdp), a("heard", x.heard), a("ports", x.ports);
    check(x.searches > 0 && suits(x.model.antennas, count(x.heard), x.ports));
  }

  void fields(Allowance& x) { a("routine", x.routine), a("reserve", x.reserve); }

  void fields(StreamState& x) {
    fields(static_cast<WarmStart&>(x));
    a("allowance", x.allowance), a("observations", x.observations), a("misfit", x.misfit);
    a("upkeep", x.upkeep), a("review", x.review);
  }

  // ---- Estimates

  void fields(Extrapolation& x) {
    a("first", x.first), a("last", x.last), a("slopes", x.slopes), a("absorbed", x.absorbed);
  }

  void fields(ChannelModel& x) {
    a("fft_len", x.fft_len), a("paths", x.profile.paths), a("scatter", x.profile.scatter),
        a("positions", x.positions);
    a("mixing", x.mixing), a("active", x.active), a("dynamics", x.dynamics), a("timing", x.timing);
    a("origin", x.origin), a("span", x.span), a("noise", x.noise), a("phase_variance", x.phase_variance);
    a("doppler", x.doppler), a("inflation", x.inflation), a("missing", x.missing);
    a("times", x.times), a("spacing", x.spacing), a("phases", x.phases), a("jitter", x.jitter);
    a("jitter_power", x.jitter_power), a("datum", x.datum), a("unseen_doppler", x.unseen_doppler);
    a("thin", x.thin), a("extrapolation", x.extrapolation);
    const Index atoms = x.positions.size(), phases = x.phases.size();
    check(phases == 0 || (phases > 1 && phases == count(x.times)));
    check(x.jitter.kinds() == 0 || x.jitter.values.rows() == count(x.times));
    check(x.fft_len > 0 && x.mixing.rows() == atoms && x.active >= 0 && x.active <= x.mixing.cols());
    const Index paths = x.extrapolation.slopes.rows();
    check(paths == 0 || (paths <= atoms && shaped(x.extrapolation.slopes, paths, paths) &&
                         shaped(x.extrapolation.absorbed, atoms, paths)));
  }

  void fields(BranchMap& x) {
    a("mixing", x.mixing), a("ports", x.ports), a("noises", x.noises);
    check(x.mixing.size() > 0 && x.ports.size() > 0 && x.mixing.cols() == x.noises.size());
  }

  void fields(TimeBasis& x) {
    a("doppler", x.doppler), a("decay", x.decay), a("pivots", x.pivots_), a("triangle", x.triangle_),
        a("rotation", x.rotation_);
    const Index size = x.pivots_.size();
    check(shaped(x.triangle_, size, size) && shaped(x.rotation_, size, size));
  }

  void channel_fields(Channel& x) {
    a("model", x.model), a("times", x.times), a("roots", x.roots_);
    const Index modes = x.model->mixing.cols();
    check(!x.times.empty() && (x.roots_.empty() || x.roots_.size() == x.times.size()));
    for (const CMat& root : x.roots_) check(root.size() == 0 || shaped(root, modes, modes));
  }

  void mean_fields(BatchChannel& x) {
    channel_fields(x), a("basis", x.basis_), a("weights", x.weights_);
    check(x.weights_.rows() <= x.basis_->pivots_.size() && x.weights_.cols() == x.model->positions.size());
  }

  void fields(BatchChannel::Band& x) {
    a("centre", x.centre), a("basis", x.basis), a("weights", x.weights);
    check(x.weights.rows() <= x.basis->pivots_.size());
  }

  void fields(BatchChannel& x) {
    mean_fields(x), a("variances", x.variances_), a("bands", x.bands);
    for (const auto& band : x.bands) check(band.weights.cols() == x.weights_.cols());
    check(shaped(x.variances_, x.weights_.rows(), x.model->mixing.cols()));
  }

  void fields(ExactChannel& x) {
    auto& [widths, factor, reduces, prior, diagonal] = x.covariance_;
    mean_fields(x), a("widths", widths), a("factor", factor), a("reduces", reduces), a("prior", prior);
    for (const Index width : widths) check(width > 0 && width <= x.model->mixing.cols());
    check(count(widths) <= x.weights_.rows() &&
          std::accumulate(widths.begin(), widths.end(), Index{0}) == factor.cols());
  }

  void fields(ModeDynamics& x) { a("poles", x.poles), a("stationary", x.stationary); }
  void fields(ModeState& x) { a("mean", x.mean), a("covariance_reduction", x.covariance_reduction); }

  void fields(FilteredChannel& x) {
    channel_fields(x), a("dynamics", x.dynamics_), a("state_times", x.state_times_), a("states", x.states_),
        a("wanders", x.wanders_), a("noise_rise", x.noise_rise);
    check(x.wanders_.size() == x.times.size() && x.state_times_.size() == x.times.size() &&
          count(x.states_) == count(x.times) * x.model->active);
  }

  // ---- OfdmTracker

  void fields(Pilots& x) {
    a("carriers", x.carriers), a("values", x.values), a("magnitudes", x.magnitudes), a("counts", x.counts),
        a("times", x.times), a("codes", x.codes);
    check(x.codes.size() == 0 || (x.codes.rows() == x.size() && x.codes.cols() > 1));
    check(x.values.rows() == x.size() && x.magnitudes.size() == x.size() &&
          x.times.size() == x.counts.size() &&
          std::accumulate(x.counts.begin(), x.counts.end(), Index{0}) == x.size() &&
          std::all_of(x.counts.begin(), x.counts.end(), [](Index n) { return n > 0; }));
  }

  void fields(ModeRows& x) {
    a("carriers", x.carriers), a("weights", x.weights), a("codes", x.codes);
    check(x.size() > 0 && x.carriers.size() == x.size() &&
          (x.codes.size() == 0 || x.codes.rows() == x.size()));
  }
  void fields(CoupledErrors& x) { a("reduction", x.reduction_); }

  void fields(LaggedErrors& x) {
    auto& [cross, among, precisions, unsolved] = x.past_;
    a("depth", x.depth_), a("orthogonal", x.orthogonal_), a("rows", x.past_rows_);
    a("cross", cross), a("among", among), a("precisions", precisions);
    a("unsolved", unsolved);
    const Index modes = precisions.rows(), length = precisions.cols();
    check(count(x.past_rows_) < x.depth_ && count(x.past_rows_) <= length &&
          shaped(unsolved, modes, length) && shaped(cross, modes, kOrder * length) &&
          shaped(among, modes, length * length));
  }

  static bool inside(const IVec& carriers, Index fft_len) {
    return carriers.size() && carriers.minCoeff() >= -(fft_len / 2) &&
           carriers.maxCoeff() < fft_len - fft_len / 2;
  }

  void fields(ModeFilter& x) {
    a("model", x.model_), a("dynamics", x.dynamics_), a("states", x.states_);
    a("coupled", x.coupled_), a("lagged", x.lagged_);
    a("time", x.time_), a("elapsed", x.elapsed_), a("walked", x.walked_), a("jitter", x.jitter_);
    a("slipped", x.slipped_), a("projection", x.beam_.projection), a("amplitudes", x.beam_.amplitudes);
    const Index ports = x.beam_.amplitudes.size(), modes = x.model_->active * ports;
    check(count(x.states_) == modes &&
          (!x.coupled_ || shaped(x.coupled_->reduction_, kOrder * modes, kOrder * modes)));
    if (!loading) return;
    x.table_ = std::make_shared<ModeTable>(*x.model_);
    for (ModeRows& rows : x.lagged_.past_rows_) {
      check(inside(rows.carriers, x.model_->fft_len) && x.lagged_.past_.precisions.rows() == modes &&
            rows.ports() == ports);
      rows.assign(x.table_, rows.carriers, rows.weights);
    }
  }

  void fields(FilterBank& x) {
    a("filters", x.filters_), a("map", x.map_), a("leader", x.leader_);
    check(count(x.filters_) == x.map_.mixing.rows() && x.leader_ >= 0 && x.leader_ < count(x.filters_));
    for (const ModeFilter& filter : x.filters_) {
      check(filter.beam_.projection.size() == x.map_.noises.size() &&
            filter.beam_.amplitudes.size() == x.map_.ports.size() &&
            filter.model_->fft_len == x.model()->fft_len);
    }
  }

  void fields(Learner::Task& x) {
    a("window", x.window), a("start", x.start), a("routine", x.routine), a("steps", x.steps);
    a("jumps", x.jumps);
    check(x.start.jitter.kinds() == 0 || x.start.jitter.values.rows() == count(x.window.times));
  }

  void fields(OfdmTracker& x) {
    a("fft_len", x.settings_.fft_len), a("low", x.settings_.low), a("high", x.settings_.high);
    a("noise", x.known_.noise), a("doppler", x.known_.doppler), a("ambiguity", x.ambiguity_);
    a("begin", x.begin_), a("end", x.end_), a("age", x.age_), a("due", x.due_),
        a("noise_rise", x.noise_rise_);
    a("cusum_length", x.cusum_.length), a("cusum_evidence", x.cusum_.evidence), a("cusum_nis", x.cusum_.nis);
    a("cusum_explained", x.cusum_.explained), a("surprised", x.surprised_), a("replayed", x.replayed_),
        a("searches", x.searches_);
    a("earlier", x.earlier_), a("bursts", x.bursts_), check(x.bursts_ >= 0);
    a("allowance", x.allowance_), a("urgent", x.urgent_), a("replay", x.replay_), a("renewed", x.renewed_),
        a("risen", x.risen_), a("confuses_ports", x.confuses_ports_);
    a("filter", x.filter_), a("successor", x.successor_), a("warm_start", x.warm_);

    std::vector<Pilots> window;  // the symbols from `begin` to `end`
    for (Index n = x.begin_; n < x.end_ && !loading; ++n) window.push_back(x.recent(n));
    std::optional<Learner::Task> task;
    if (x.learner_) task = x.learner_->task;
    a("window", window), a("task", task);
    if (!loading) return;
    check(x.replay_ > 0 || !x.filter_);
    const Index n = x.settings_.fft_len;
    const auto fits = [&](const Pilots& p) {
      return inside(p.carriers, n) && x.takes(p.values.cols(), p.ports());
    };
    check(!x.successor_ || x.takes(x.successor_->map_.noises.size(), x.successor_->map_.ports.size()));
    const bool begun = x.filter_ && x.warm_ && !window.empty() && x.filter_->model()->fft_len == n;
    check(x.begin_ >= 0 && count(window) == x.end_ - x.begin_ && count(window) <= kLongestWindow &&
          x.settings_.low < x.settings_.high && std::all_of(window.begin(), window.end(), fits) &&
          (!task || fits(task->window)) && (begun || (x.age_ == 0 && !x.filter_ && !task)));
    for (Index s = x.begin_; s < x.end_; ++s) x.ring_[s % x.ring_.size()] = window[s - x.begin_];
    if (!task) return;
    x.learner_ = std::make_unique<Learner>(std::move(*task), x.settings_, x.known_, x.earlier_, x.bursts_);
    check(
        suits(x.learner_->task.start.antennas, x.learner_->problem_.beams(), x.learner_->problem_.op->ports));
    x.learner_->catch_up();
  }

  // ---- ScTracker

  void fields(ScFilter& x) {
    a("gains", x.gains_), a("slopes", x.slopes_), a("gain_sensitivity", x.gain_sensitivity_),
        a("slope_sensitivity", x.slope_sensitivity_);
    a("gg", x.gg_), a("gv", x.gv_), a("vg", x.vg_), a("vv", x.vv_);
    for (const CVec* part : {&x.slopes_, &x.gain_sensitivity_, &x.slope_sensitivity_})
      check(part->size() == x.paths());
    for (const CMat* part : {&x.gg_, &x.gv_, &x.vg_, &x.vv_}) check(shaped(*part, x.paths(), x.paths()));
  }

  void fields(ScFullFilter& x) {
    a("noise", x.noise), a("drift", x.drift), a("evidence", x.evidence), a("taps", x.taps_);
    a("covariance", x.covariance_), a("prior", x.prior_), a("power", x.power_), a("samples", x.samples_);
    check(shaped(x.covariance_, 1, 1) || shaped(x.covariance_, x.taps_.size(), x.taps_.size()));
  }

  void fields(ScBank& x) {
    a("filters", x.filters_);
    check(!x.filters_.empty());
    for (const ScFullFilter& filter : x.filters_) check(filter.taps_.size() == x.filters_[0].taps_.size());
  }

  void fields(ScTracker& x) {
    a("given_noise", x.given_noise_), a("filter", x.filter_), a("paths", x.paths_), a("ages", x.ages_);
    a("powers", x.powers_), a("error_vars", x.error_vars_), a("strengths", x.strengths_);
    a("rate", x.rate_), a("cfo", x.cfo_), a("phase", x.phase_), a("turn", x.turn_);
    a("correlations", x.correlations_), a("weights", x.weights_), a("variances", x.variances_);
    a("seen", x.seen_), a("implausible", x.implausible_), a("gap", x.gap_), a("power", x.power_);
    a("recent_miss", x.recent_miss_), a("unexplained", x.unexplained_),
        a("sensitivity_power", x.sensitivity_power_), a("lag", x.lag_);
    for (const Index size :
         {count(x.paths_), count(x.ages_), count(x.powers_), count(x.error_vars_), count(x.strengths_)})
      check(size == x.filter_.paths());
    for (const Index tap : x.paths_) check(tap >= 0 && tap < x.taps());
    check(x.taps() > 0 && x.weights_.size() == x.taps() && x.variances_.size() == x.taps());
    if (loading && !items.contains("bank")) return;  // Version 1 has only the paths.
    a("bank", x.bank_), a("odds", x.odds_);
    a("recent_bank_miss", x.recent_bank_miss_), a("bank_miss", x.bank_miss_);
    check(!x.bank_ || x.bank_->leader().taps().size() == x.taps());
  }

  // ---- RT-sKTS

  void fields(paper::Cascade::Stage& x) {
    a("mean", x.filter.mean_), a("covariance", x.filter.covariance_), a("d", x.objective.d),
        a("phi", x.objective.phi);
  }

  void fields(paper::Cascade& x) {
    Index beam = x.search_.beam();
    a("beam", beam), a("stages", x.stages_), a("support", x.support_), a("seen", x.seen_),
        a("variances", x.variances_);
    a("rough", x.rough_), a("energy", x.energy_), a("heard", x.heard_), a("matched", x.matched_);
    if (!loading) return;
    const Index taps = x.variances_.size();
    check(beam > 0 && !x.stages_.empty() && x.rough_.size() == taps && x.energy_.size() == taps &&
          shaped(x.matched_, taps, 1));
    for (const auto& [filter, objective] : x.stages_) {
      check(!x.seen_ || (shaped(filter.mean_, taps, 1) && shaped(filter.covariance_, taps, taps)));
      check(&objective == &x.stages_.back().objective ||
            (objective.d.size() == taps && shaped(objective.phi, taps, taps)));
    }
    x.taps_ = paper::all_taps(taps);
    x.search_ = paper::TreeSearch(beam);
  }
};

template <class T>
py::dict save(const T& object) {
  return Storage::store(object);
}

template <class T>
std::unique_ptr<T> restore(const py::dict& state) try {
  auto object = std::make_unique<T>();
  Storage::load(state, *object);
  return object;
} catch (const py::cast_error&) {
  throw py::value_error("a value of the stored state has the wrong type or shape");
}

// Only a filtered channel has states, and only an exact one a factor.
template <>
py::dict save(const Channel& channel) {
  if (const auto* filtered = dynamic_cast<const FilteredChannel*>(&channel)) return save(*filtered);
  if (const auto* exact = dynamic_cast<const ExactChannel*>(&channel)) return save(*exact);
  return save(dynamic_cast<const BatchChannel&>(channel));
}

template <>
std::unique_ptr<Channel> restore(const py::dict& state) {
  if (state.contains("states")) return restore<FilteredChannel>(state);
  if (state.contains("factor")) return restore<ExactChannel>(state);
  return restore<BatchChannel>(state);
}

template py::dict save(const WarmStart&);
template py::dict save(const StreamState&);
template py::dict save(const BranchMap&);
template py::dict save(const OfdmTracker&);
template py::dict save(const ScTracker&);
template py::dict save(const paper::Cascade&);
template std::unique_ptr<WarmStart> restore(const py::dict&);
template std::unique_ptr<StreamState> restore(const py::dict&);
template std::unique_ptr<BranchMap> restore(const py::dict&);
template std::unique_ptr<OfdmTracker> restore(const py::dict&);
template std::unique_ptr<ScTracker> restore(const py::dict&);
template std::unique_ptr<paper::Cascade> restore(const py::dict&);

}  // namespace skts
