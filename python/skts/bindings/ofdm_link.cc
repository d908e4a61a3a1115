// The inner loops of the OFDM packet receivers. Most calls take microseconds, and keep the interpreter's
// lock.
#include <gnuradio/skts/phy/acquisition.h>
#include <gnuradio/skts/phy/decision_tracker.h>
#include <gnuradio/skts/phy/schmidl_cox.h>

#include "module.h"

namespace skts {
namespace ofdm_link {
namespace {

using namespace phy;
using Samples = Array<Sample>;
using Places = Array<std::int64_t>;

std::vector<Sample> copied(const Samples& values) { return {values.data(), values.data() + values.size()}; }

std::vector<py::ssize_t> shape_of(const py::array& array) {
  return {array.shape(), array.shape() + array.ndim()};
}

void check_places(const Places& places, Index size) {
  const std::int64_t* values = places.data();
  const Index end = places.size();
  std::int64_t signs = 0;
#pragma omp simd reduction(| : signs)
  for (Index n = 0; n < end; ++n) signs |= values[n] | (size - 1 - values[n]);
  require(signs >= 0, "places must lie in the grid");
}

// Of samples (N,), or of (A, N) together.
std::vector<double> metric_of(const Samples& samples, Index half, Index hop) {
  require(hop >= 1 && half >= hop && half % hop == 0, "hop must divide half");
  require(samples.ndim() == 1 || samples.ndim() == 2, "samples must be (N,) or (A, N)");
  const Index size = samples.size() ? samples.shape(samples.ndim() - 1) : 0;
  std::vector<double> metric = schmidl_cox_metric(samples.data(), size, half, hop);
  for (Index first = size; first < samples.size(); first += size) {
    join_metric(metric, schmidl_cox_metric(samples.data() + first, size, half, hop));
  }
  return metric;
}

// The first peak or -1, and how many values were judged.
std::pair<Index, Index> find_peak(const Samples& samples, Index half, Index hop, Index reach,
                                  double threshold) {
  require(reach >= 0, "reach must not be negative");
  const std::vector<double> metric = metric_of(samples, half, hop);
  return {first_peak(metric, reach, threshold), std::max<Index>(0, count(metric) - reach)};
}

Demodulator make_demodulator(Index fft_len, Index cp_len) {
  require(fft_len >= 4 && cp_len >= 0, "fft_len must be at least 4, and cp_len not negative");
  return {fft_len, cp_len};
}

Samples demodulate(const Demodulator& self, const Samples& samples, Sample dc, double cfo_bins,
                   Index symbols) {
  require(symbols >= 1 && samples.size() >= self.reads(symbols), "samples is too short for the symbols");
  Samples grid({symbols, self.fft_len()});
  self.run(samples.data(), dc, cfo_bins, symbols, grid.mutable_data());
  return grid;
}

Acquisition make_acquisition(const Demodulator& demodulator, const Samples& words, Index span,
                             Index max_cfo_bins) {
  const Index size = demodulator.fft_len();
  require(words.ndim() == 2 && words.size() > 0 && words.shape(1) == size && span >= 1,
          "words must be (count, fft_len), and span positive");
  for (const Sample* word = words.data(); word < words.data() + words.size(); word += size) {
    require(std::any_of(word, word + size, [](Sample x) { return x != Sample(); }), "a sync word is empty");
  }
  return {demodulator, copied(words), span, max_cfo_bins};
}

// `samples` are (N,) or (A, N), with one of `dcs` for each antenna.
std::optional<std::pair<Index, double>> acquire(const Acquisition& self, const Samples& samples,
                                                const std::vector<Sample>& dcs, std::optional<Index> usual) {
  require(!dcs.empty() && count(dcs) == (samples.ndim() == 2 ? samples.shape(0) : 1),
          "dcs must have one for each antenna");
  const Index size = samples.size() / count(dcs);
  require(size >= self.reads(), "samples is too short for the words and the margins");
  std::vector<Acquisition::Antenna> antennas;
  for (Index a = 0; a < count(dcs); ++a) antennas.push_back({samples.data() + a * size, dcs[a]});
  const auto found = self.run(std::move(antennas), usual);
  if (!found) return {};
  return std::pair(found->start, found->cfo_bins);
}

std::shared_ptr<BandFilter> make_filter(const std::vector<Mat>& blocks, const CVec& turns) {
  Index size = 0;
  for (const Mat& block : blocks) {
    size += block.rows();
    require(block.rows() == block.cols() && (&block == &blocks.back() || block.rows() % kLanes == 0),
            "blocks must be square, and all but the last a multiple of 8 in size");
  }
  require(size == turns.size(), "turns must have one for each row of the blocks");
  return std::make_shared<BandFilter>(blocks, turns);
}

// Of each row of `values` (..., C), times `factors` (C,).
Samples smooth(const BandFilter& self, const Samples& values, const Samples& factors) {
  const Index size = self.size();
  require(values.ndim() > 0 && values.shape(values.ndim() - 1) == size && factors.size() == size,
          "values and factors must have one for each carrier");
  Lanes in(lanes_for(size)), scales(in.size()), out(in.size());
  to_lanes(factors.data(), size, 1, scales);
  Samples result(shape_of(values));
  for (Index first = 0; first < values.size(); first += size) {
    to_lanes(values.data() + first, size, 1, in);
    for (Index i = 0; i < count(in); ++i) in[i] = times(in[i], scales[i]);
    self.run(in, out);
    from_lanes(out, size, 1, result.mutable_data() + first);
  }
  return result;
}

DecisionTracker make_tracker(const Samples& points, const std::shared_ptr<BandFilter>& smoother) {
  require(points.size() >= 1 && points.size() <= kMaxPoints && smoother, "points must number from 1 to 256");
  return {copied(points), smoother};
}

// The response, the soft decisions, the variance, the steps, the disturbed symbols, and the usual noise. If
// `received` and `channel` begin with an axis of antennas, so do all but the decisions.
py::tuple track(const DecisionTracker& self, const Samples& received, const Samples& pilots,
                const Places& places, Index reference, const Samples& channel) {
  require(received.ndim() == 2 || received.ndim() == 3, "received must be (T, C) or (A, T, C)");
  const std::vector<py::ssize_t> grids = shape_of(received), rows(grids.begin(), grids.end() - 1);
  const Index size = self.carriers(), symbols = rows.back(), antennas = rows.size() > 1 ? rows[0] : 1;
  const bool given = channel.ndim() == received.ndim();
  require(antennas > 0 && grids.back() == size && pilots.size() == symbols * size &&
              channel.size() == (given ? received.size() : antennas * size) && reference >= 0 &&
              reference < symbols,
          "pilots must be (T, C), channel as received or one row of it, and reference one of the rows");
  check_places(places, pilots.size());
  Samples response(grids), sent({symbols, size}), steps(rows);
  Array<float> variance(grids);
  Array<bool> disturbed(rows);
  Array<double> noise_vars(antennas);
  self.run({antennas, symbols, received.data(), pilots.data(), places.data(), places.size()}, reference,
           channel.data(), given,
           {response.mutable_data(), sent.mutable_data(), variance.mutable_data(), steps.mutable_data(),
            disturbed.mutable_data(), noise_vars.mutable_data()});
  const py::object noise = rows.size() > 1 ? py::object(noise_vars) : py::float_(*noise_vars.data());
  return py::make_tuple(response, sent, variance, steps, disturbed, noise);
}

Array<std::uint8_t> nearest(const DecisionTracker& self, const Samples& received, const Samples& response,
                            const Places& places) {
  require(response.size() == received.size(), "response must have the shape of received");
  check_places(places, received.size());
  Array<std::uint8_t> labels(places.size());
  slice_places(received.data(), response.data(), places.data(), places.size(), self.points(),
               labels.mutable_data());
  return labels;
}

py::tuple equalise_at(const Samples& received, const Samples& response, const Array<float>& variance,
                      const Places& places) {
  require(response.size() == received.size() && variance.size() == received.size(),
          "response and variance must have the shape of received");
  require(received.size() > 0, "received must not be empty");
  const Index antennas = received.ndim() == 3 ? received.shape(0) : 1, elements = received.size() / antennas;
  check_places(places, elements);
  Samples points(places.size());
  Array<float> sinr(places.size());
  equalise_places(received.data(), response.data(), variance.data(), antennas, elements, places.data(),
                  places.size(), points.mutable_data(), sinr.mutable_data());
  return py::make_tuple(points, sinr);
}

}  // namespace
}  // namespace ofdm_link

void bind_ofdm_link(py::module_& m) {
  m.def("schmidl_cox_metric", ofdm_link::metric_of);
  m.def("schmidl_cox_peak", ofdm_link::find_peak);
  py::class_<phy::Demodulator>(m, "Demodulator", py::module_local())
      .def(py::init(&ofdm_link::make_demodulator))
      .def("run", ofdm_link::demodulate);
  py::class_<phy::Acquisition>(m, "Acquisition", py::module_local())
      .def(py::init(&ofdm_link::make_acquisition))
      .def_property_readonly("margin", &phy::Acquisition::margin)
      .def("run", ofdm_link::acquire);
  py::class_<phy::BandFilter, std::shared_ptr<phy::BandFilter>>(m, "BandFilter", py::module_local())
      .def(py::init(&ofdm_link::make_filter))
      .def("run", ofdm_link::smooth);
  py::class_<phy::DecisionTracker>(m, "DecisionTracker", py::module_local())
      .def(py::init(&ofdm_link::make_tracker))
      .def("run", ofdm_link::track)
      .def("nearest", ofdm_link::nearest);
  m.def("equalise_places", ofdm_link::equalise_at);
}

}  // namespace skts
