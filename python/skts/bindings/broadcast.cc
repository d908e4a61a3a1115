// The kernels of the DVB-T receiver: samples to carriers, and carriers to soft bits.
#include <gnuradio/skts/phy/chirp_z.h>
#include <gnuradio/skts/phy/soft_bits.h>

#include "module.h"

namespace skts {
namespace {

using phy::ChirpZ;
using phy::SoftBits;

Array<std::complex<float>> run_chirp_z(ChirpZ& transform, const Array<std::complex<float>>& samples,
                                       const Array<double>& windows, double useful_len, double lowest,
                                       double gain) {
  require(windows.ndim() == 2 && windows.shape(1) == 3, "windows must be rows of opens, phase and slope");
  std::vector<phy::SymbolWindow> rows;
  for (Index t = 0; t < windows.shape(0); ++t)
    rows.push_back({windows.at(t, 0), windows.at(t, 1), windows.at(t, 2)});
  Array<std::complex<float>> spectra({count(rows), transform.carriers()});
  std::complex<float>* out = spectra.mutable_data();
  {
    const py::gil_scoped_release released;
    transform.run(samples.data(), samples.size(), rows, useful_len, lowest, gain, out);
  }
  return spectra;
}

SoftBits make_soft_bits(std::size_t carriers, int bits, const Array<std::int32_t>& order) {
  require(order.ndim() == 2, "order must be (patterns, length)");
  return {
      carriers, bits, {order.data(), order.data() + order.size()}, static_cast<std::size_t>(order.shape(0))};
}

Array<float> run_soft_bits(const SoftBits& demapper, const Array<std::complex<float>>& received,
                           const Array<std::complex<float>>& response, const Array<float>& noise_var,
                           std::size_t step, const Array<float>& carrier_var, std::size_t first) {
  const Index carriers = demapper.carriers(), run = step;
  require(received.ndim() == 2 && received.shape(1) == carriers && response.size() == received.size(),
          "received and response must be (symbols, carriers)");
  const Index symbols = received.shape(0);
  require(
      run > 0 && noise_var.size() == symbols * ((carriers - 1) / run + 1) && carrier_var.size() == carriers,
      "noise_var must be (symbols, runs of step carriers), and carrier_var (carriers,)");
  Array<float> llrs(symbols * demapper.length());
  float* out = llrs.mutable_data();
  {
    const py::gil_scoped_release released;
    demapper.run(received.data(), response.data(), noise_var.data(), step, carrier_var.data(), symbols, first,
                 out);
  }
  return llrs;
}

}  // namespace

void bind_broadcast(py::module_& m) {
  py::class_<ChirpZ>(m, "ChirpZ", py::module_local())
      .def(py::init<Index, double, double, double>(), "carriers"_a, "longest"_a, "taper_len"_a, "tolerance"_a)
      .def_property_readonly("crest", &ChirpZ::crest)
      .def("run", run_chirp_z, "samples"_a, "windows"_a, "useful_len"_a, "lowest"_a, "gain"_a);
  py::class_<SoftBits>(m, "SoftBits", py::module_local())
      .def(py::init(&make_soft_bits), "carriers"_a, "bits"_a, "order"_a)
      .def("run", run_soft_bits, "received"_a, "response"_a, "noise_var"_a, "step"_a, "carrier_var"_a,
           "first"_a);
}

}  // namespace skts
