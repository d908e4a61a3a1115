// Method "auto" on one batch, and its results.
#include <gnuradio/skts/model/dense_operator.h>
#include <gnuradio/skts/model/sc_operator.h>
#include <gnuradio/skts/pacing/smoother.h>
#include <gnuradio/skts/tracking/mode_state.h>

#include "module.h"

namespace skts {
namespace {

// ([(weight, each branch's channel)], their map, warm start, ambiguity, whether ports look alike)
py::tuple estimate_ofdm(const Array<Complex>& received, const Array<Complex>& sent,
                        const Array<std::int64_t>& carriers, const Indices& counts,
                        const Array<double>& times, Index fft_len, double low, double high, Optional noise,
                        Optional doppler, const StreamState* start, Pace pace) {
  SmoothedBatch smoothed;
  BranchMap map;
  double ambiguity;
  bool confused;
  {
    const py::gil_scoped_release released;
    Pilots pilots{{}, {}, {}, counts, {times.data(), times.data() + times.size()}};
    pilots.assign(received.data(), sent.data(), carriers.data(), carriers.size(), width(received, carriers),
                  width(sent, carriers));
    const OfdmProblem problem(pilots, {fft_len, low, high}, {noise, doppler, {}, {}, {}});
    smoothed = smooth_batch(problem, start, pace, interruptible());
    map = {problem, smoothed.next.model.antennas};
    ambiguity = problem.ambiguity(smoothed.next.model);
    confused = problem.ofdm.confuses_ports;
  }
  return py::make_tuple(std::move(smoothed.channels), std::move(map), std::move(smoothed.next), ambiguity,
                        confused);
}

// (paths, their powers, atoms, their gains (T, K), noise, warm start)
py::tuple fit_gains(const std::function<std::shared_ptr<Operator>()>& make, const Array<Complex>& y,
                    const Known& known, const WarmStart* start) {
  WarmStart warm;
  Gains mean;
  Vec powers;
  {
    const py::gil_scoped_release released;
    const auto op = make();
    const Problem problem(op, flat(y), ramp(op->symbols()), known);
    Fit fit(problem, start ? start->carry_over(problem) : Model(), Scope::kThorough);
    const Posterior& posterior = fit.finish(interruptible());
    mean = mean_gains(problem, posterior, average(problem, posterior, {}, Budget(interruptible())));
    powers = std::pow(problem.unit(), 2) * posterior.realised_powers();
    warm = {problem, posterior};
  }
  return py::make_tuple(warm.model.delays, powers, mean.positions, mean.values, mean.noise, warm);
}

template <class Value, void (Channel::*Fill)(const IVec&, const Vec&, Value*) const>
py::array fill(const Channel& channel, const IVec& carriers, const Vec& times) {
  py::array_t<Value> out({times.size(), carriers.size()});
  Value* data = out.mutable_data();
  {
    const py::gil_scoped_release released;
    (channel.*Fill)(carriers, times, data);
  }
  return out;
}

template <auto Single, auto Double>
py::array evaluate(const Channel& channel, const IVec& carriers, const std::optional<Vec>& times,
                   bool single) {
  const Index n = channel.model->fft_len;
  if (carriers.size() && (carriers.minCoeff() < -(n / 2) || carriers.maxCoeff() >= n - n / 2)) {
    throw py::value_error("carriers must be from " + std::to_string(-(n / 2)) + " to " +
                          std::to_string(n - n / 2 - 1) + ", inside the FFT (they are signed, DC = 0)");
  }
  return (single ? Single : Double)(channel, carriers, times ? *times : to_vec(channel.times));
}

// The delays, ascending, and the powers of the paths or of the scatter, at the channel's middle symbol.
std::pair<Vec, Vec> profile(const Channel& channel, bool scatter) {
  const ChannelModel& model = *channel.model;
  const Pdp& pdp = scatter ? model.profile.scatter : model.profile.paths;
  const Indices order = descending(-pdp.delays);
  const double shift = model.timing.at(channel.times[channel.times.size() / 2] - model.origin);
  return {gather(pdp.delays, order).array() + shift, gather(pdp.powers, order) * model.jitter.level()};
}

double noise_var(const Channel& channel) {
  const auto* filtered = dynamic_cast<const FilteredChannel*>(&channel);
  return channel.model->noise * channel.model->jitter.level() * (filtered ? filtered->noise_rise : 1);
}

}  // namespace

void bind_search(py::module_& m) {
  using std::complex;
  storable_class<WarmStart>(m, "WarmStart");
  storable_class<StreamState>(m, "StreamState");
  storable_class<BranchMap>(m, "BranchMap")
      .def_readonly("mixing", &BranchMap::mixing)
      .def_readonly("ports", &BranchMap::ports)
      .def_readonly("noises", &BranchMap::noises);
  py::enum_<Pace>(m, "Pace", py::module_local())
      .value("eager", Pace::kEager)
      .value("thrifty", Pace::kThrifty)
      .value("real_time", Pace::kRealTime);
  storable_class<Channel>(m, "Channel")
      .def("response", evaluate<fill<complex<float>, &Channel::response>, fill<Complex, &Channel::response>>)
      .def("error_var", evaluate<fill<float, &Channel::error_var>, fill<double, &Channel::error_var>>)
      .def("offsets", &Channel::offsets)
      .def_property_readonly("fft_len", [](const Channel& c) { return c.model->fft_len; })
      .def_property_readonly("times", [](const Channel& c) { return to_vec(c.times); })
      .def_property_readonly("delays", [](const Channel& c) { return profile(c, false).first; })
      .def_property_readonly("powers", [](const Channel& c) { return profile(c, false).second; })
      .def_property_readonly("scatter", [](const Channel& c) { return profile(c, true); })
      .def_property_readonly("doppler", [](const Channel& c) { return c.model->doppler; })
      .def_property_readonly("frequency_offset", [](const Channel& c) { return c.model->dynamics.cfo; })
      .def_property_readonly("noise_var", noise_var);

  m.def("estimate_ofdm", estimate_ofdm);
  m.def("recover", [](const Array<Complex>& y, const Array<Complex>& matrices, std::optional<Index> sparsity,
                      Optional correlation, Optional noise, const WarmStart* start) {
    const auto make = [&] {
      return std::make_shared<DenseOperator>(matrices.data(), y.shape(0), y.shape(1),
                                             matrices.shape(matrices.ndim() - 1), matrices.ndim() == 2);
    };
    return fit_gains(make, y, {noise, {}, correlation, sparsity, {}}, start);
  });
  m.def("estimate_sc", [](const Array<Complex>& y, const CVec& training, Index taps, const Vec& pulse,
                          double oversampling, const Vec& earlier_delays, std::optional<Index> sparsity,
                          Optional correlation, Optional noise, const WarmStart* start) {
    const auto make = [&] { return std::make_shared<ScOperator>(training, taps, pulse, oversampling); };
    return fit_gains(make, y, {noise, {}, correlation, sparsity, earlier_delays}, start);
  });
  m.def("pulse_taps", [](const Vec& delays, Index taps, const Vec& pulse, double oversampling) {
    return pulse_taps(delays, taps, pulse, oversampling);
  });
}

}  // namespace skts
