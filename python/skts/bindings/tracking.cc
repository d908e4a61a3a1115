// The trackers of method "auto". They are not thread-safe: their owners in Python hold a lock.
#include <gnuradio/skts/tracking/ofdm_tracker.h>
#include <gnuradio/skts/tracking/sc_tracker.h>

#include "module.h"

namespace skts {
namespace {

// A vector of this kind of number, converted; or nothing.
template <class T>
std::optional<Array<T>> vector_of(const py::handle& object, char kind) {
  if (!py::isinstance<py::array>(object)) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (array.ndim() != 1 || array.dtype().kind() != kind || array.size() == 0) return std::nullopt;
  return Array<T>(array);
}

bool in_range(const Array<Complex>& received, const Array<Complex>& sent, const Array<std::int64_t>& carriers,
              Index fft_len, double largest) {
  const double limit = largest * largest;
  bool fit = sent.size() == received.size() && carriers.size() == received.size();
  const Complex *y = received.data(), *x = sent.data();
  const std::int64_t* places = carriers.data();
  for (Index i = 0, size = received.size(); i < size && fit; ++i) {
    fit = std::norm(y[i]) < limit && std::norm(x[i]) < limit && std::norm(x[i]) * limit > 1 &&
          places[i] >= -(fft_len / 2) && places[i] < fft_len - fft_len / 2;
  }
  return fit;
}

// Symbols that were filtered with one model: the channel of each branch.
using Run = std::pair<Channels, BranchMap>;

// Updates with each symbol that has pilots.
std::vector<Run> follow(OfdmTracker& tracker, const Array<Complex>& received, const Array<Complex>& sent,
                        const Array<std::int64_t>& carriers, const Indices& counts,
                        const std::vector<double>& times) {
  const py::gil_scoped_release released;
  const Index antennas = width(received, carriers), ports = width(sent, carriers);
  require(tracker.takes(antennas, ports), "the antennas and ports must be those of the first symbol");
  std::vector<Run> runs;
  std::shared_ptr<const ChannelModel> model;
  Pilots symbol;
  for (Index t = 0, first = 0; t < count(counts); first += counts[t++]) {
    const Index size = counts[t];
    symbol.assign(received.data() + first * antennas, sent.data() + first * ports, carriers.data() + first,
                  size, antennas, ports);
    symbol.counts.assign(1, size);
    symbol.times.assign(1, times[t]);
    if (size) tracker.update(symbol);
    const FilterBank& bank = tracker.filter().value();
    if (std::exchange(model, bank.model()) != bank.model()) runs.emplace_back(Channels(), bank.map());
    Channels& channels = runs.back().first;
    for (Index l = 0; l < count(bank.filters()) * ports; ++l) {
      const ModeFilter& filter = bank.filters()[l / ports];
      if (l == count(channels))
        channels.push_back(std::make_unique<FilteredChannel>(filter.model(), filter.dynamics()));
      auto& channel = static_cast<FilteredChannel&>(*channels[l]);
      channel.noise_rise = tracker.noise_rise();
      channel.append(times[t], filter.time(), filter.states(l % ports), filter.wander(),
                     size ? filter.root(l % ports) : CMat());
    }
  }
  return runs;
}

// Does nothing unless the arguments are plainly fit for an update of one antenna and port. That spares the
// caller its slower checks.
std::unique_ptr<Channel> try_update(OfdmTracker& tracker, const py::object& received,
                                    const py::object& pilots, const py::object& carriers, double time,
                                    double largest) {
  const auto y = vector_of<Complex>(received, 'c'), sent = vector_of<Complex>(pilots, 'c');
  const auto places = vector_of<std::int64_t>(carriers, 'i');
  if (!y || !sent || !places || !in_range(*y, *sent, *places, tracker.settings().fft_len, largest))
    return nullptr;
  return std::move(follow(tracker, *y, *sent, *places, {y->size()}, {time}).front().first.front());
}

Array<Complex> follow_taps(ScTracker& tracker, const Array<Complex>& received,
                           const Array<Complex>& training) {
  constexpr Index kPollEvery = 256;  // symbols, which take far longer than a look at the clock
  const Index length = received.size(), taps = tracker.taps();
  require(training.size() == length + taps - 1, "training does not fit received");
  Array<Complex> signal({length, taps});
  Complex* row = signal.mutable_data();
  {
    const py::gil_scoped_release released;
    const Poll poll = interruptible();
    for (Index t = 0; t < length; ++t, row += taps) {
      if ((t + 1) % kPollEvery == 0) poll();
      std::fill_n(row, taps, 0);
      tracker.update(received.data()[t], training.data() + t, row);
    }
  }
  return signal;
}

}  // namespace

void bind_tracking(py::module_& m) {
  m.def("in_range", in_range);
  storable_class<OfdmTracker>(m, "Tracker")
      .def(py::init([](Index fft_len, double low, double high, Optional noise, Optional doppler) {
        return new OfdmTracker({fft_len, low, high}, {noise, doppler, {}, {}, {}});
      }))
      .def("restarted", &OfdmTracker::restarted)
      .def("follow", follow)
      .def("try_update", try_update)
      .def_property_readonly(
          "ambiguity", [](const OfdmTracker& t) { return std::pair(t.ambiguity(), t.confuses_ports()); });

  storable_class<ScTracker>(m, "PathTracker")
      .def(py::init([](Index taps, Optional noise_var) {
        require(taps > 0, "taps must be positive");
        return new ScTracker(taps, noise_var);
      }))
      .def("update", follow_taps)
      .def_property_readonly("paths", &ScTracker::paths)
      .def_property_readonly("powers", &ScTracker::powers)
      .def_property_readonly("noise_var", &ScTracker::noise_var);
}

}  // namespace skts
