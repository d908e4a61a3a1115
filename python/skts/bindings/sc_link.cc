// The kernels of the single-carrier receiver, and what is in front of every packet receiver.
#include <gnuradio/skts/phy/cfo_search.h>
#include <gnuradio/skts/phy/levels.h>
#include <gnuradio/skts/phy/notch.h>
#include <gnuradio/skts/phy/sc_equaliser.h>

#include "module.h"

namespace skts {
namespace {

using Singles = Array<std::complex<float>>;

Planes to_planes(const Singles& values) { return {values.data(), values.size()}; }

bool suits_plane_fft(Index size) { return size >= PlaneFft::kShortest && (size & (size - 1)) == 0; }

phy::CfoSearch make_cfo_search(const Singles& waveform, Index size, const Indices& cfos_bins) {
  require(suits_plane_fft(size) && size >= waveform.size(),
          "size must be a power of two, from 64 and the waveform's");
  return {to_planes(waveform), size, cfos_bins};
}

Array<float> search_cfos(phy::CfoSearch& search, const Singles& samples) {
  require(samples.size() == search.size(), "samples must have the search's size");
  Array<float> powers(samples.size());
  float* out = powers.mutable_data();
  {
    const py::gil_scoped_release released;
    search.run(to_planes(samples), out);
  }
  return powers;
}

// (symbols, error variances, misfits, Doppler)
py::tuple equalise_sc_burst(const Singles& training, const Singles& points, const Singles& pulse,
                            Index payload, Index sps, Index step, const Singles& heard, const CVec& taps,
                            double noise_var, double cfo_rad, double phase_rad) {
  require(payload > 0 && sps > 0 && step > 0 && points.size() && pulse.size() && taps.squaredNorm() > 0,
          "payload, sps, step, points, pulse and taps must not be empty");
  phy::ScPayload out;
  {
    const py::gil_scoped_release released;
    const phy::ScBurst burst{to_planes(training), to_planes(points), to_planes(pulse), payload, sps, step};
    out = phy::equalise_burst(burst, to_planes(heard), taps, noise_var, cfo_rad, phase_rad);
  }
  return py::make_tuple(out.symbols, out.error_vars, out.misfits, out.doppler);
}

phy::Notch make_notch(const Indices& lengths, Index rank, double share, double spared) {
  require(std::all_of(lengths.begin(), lengths.end(), suits_plane_fft) && rank > 1,
          "lengths must be powers of two from 64, and rank at least 2");
  return {lengths, {rank, share, spared}};
}

// The same array if there is no tone.
Singles run_notch(phy::Notch& notch, const Singles& samples) {
  Singles clean(samples.size());
  std::complex<float>* out = clean.mutable_data();
  bool written;
  {
    const py::gil_scoped_release released;
    written = notch.run(samples.data(), samples.size(), out);
  }
  return written ? clean : samples;
}

bool ordinary(const Singles& samples, float largest) {
  return phy::all_ordinary(samples.data(), samples.size(), largest);
}

// The means and the weights of the whole segments.
py::tuple measure_segments(const Singles& samples, Index length) {
  require(length > 0, "length must be positive");
  const Index segments = samples.size() / length;
  Array<Complex> means(segments);
  Array<double> weights(segments);
  phy::segment_means(samples.data(), segments, length, means.mutable_data(), weights.mutable_data());
  return py::make_tuple(means, weights);
}

bool find_impulse(const Singles& samples, std::complex<float> dc, Index block_len, float ratio) {
  require(block_len > 0 && block_len <= samples.size(), "block_len must be from 1 to the number of samples");
  return phy::has_impulse(samples.data(), samples.size(), dc, block_len, ratio);
}

}  // namespace

void bind_sc_link(py::module_& m) {
  py::class_<phy::CfoSearch>(m, "CfoSearch", py::module_local())
      .def(py::init(&make_cfo_search))
      .def("run", search_cfos);
  py::class_<phy::Notch>(m, "Notch", py::module_local())
      .def(py::init(&make_notch))
      .def("run", run_notch)
      .def("cycles", &phy::Notch::cycles);
  m.def("all_ordinary", ordinary);
  m.def("segment_means", measure_segments);
  m.def("has_impulse", find_impulse);
  m.def("equalise_burst", equalise_sc_burst);
}

}  // namespace skts
