// The kernels that Python code calls: of the fading channel, of the equaliser, and linear algebra that stays
// on the calling thread.
#include <gnuradio/skts/channels/segment_filter.h>
#include <gnuradio/skts/numeric/decompositions.h>
#include <gnuradio/skts/phy/equalise.h>

#include "module.h"

namespace skts {
namespace {

using channels::Sample;
using channels::SegmentFilter;

SegmentFilter make(const Array<Sample>& spectra, Index taps, Index hop) {
  const Index size = spectra.ndim() == 2 ? spectra.shape(0) : 0;
  if (size < 4 || (size & (size - 1)) != 0 || taps < 1 || hop < 1 || taps + hop - 1 > size) {
    throw py::value_error("spectra must be (size, paths), size a power of two from 4 and taps + hop - 1 up");
  }
  return {spectra.data(), size, spectra.shape(1), taps, hop};
}

void run(const SegmentFilter& filter, const Array<Sample>& samples, const Array<Sample>& gains,
         Output<Sample>& out) {
  if (gains.ndim() != 3 || gains.size() == 0 || gains.shape(2) != filter.paths()) {
    throw py::value_error("gains must be (terms, segments, paths)");
  }
  const Index terms = gains.shape(0), count = gains.shape(1);
  if (samples.size() < filter.reads(count) || out.size() < count * filter.hop()) {
    throw py::value_error("samples or out is too short for the segments");
  }
  Sample* filtered = out.mutable_data();
  const py::gil_scoped_release released;
  filter.run(samples.data(), gains.data(), terms, count, filtered);
}

// Returns whether every input was sound.
bool equalise(const Array<Sample>& received, const Array<Sample>& response,
              const std::optional<Array<float>>& error_var, float noise_var, float largest, float largest_var,
              Output<Sample>& out) {
  const auto size = received.size();
  require(response.size() == size && (!error_var || error_var->size() == size) && out.size() == size,
          "response, error_var and out must have the shape of received");
  Sample* symbols = out.mutable_data();
  const py::gil_scoped_release released;
  return phy::equalise(received.data(), response.data(), error_var ? error_var->data() : nullptr, noise_var,
                       largest, largest_var, size, symbols);
}

// A row-major array is the transpose of the column-major matrix with the same memory.
Array<Complex> multiply(const Array<Complex>& left, const Array<Complex>& right) {
  require(left.ndim() == 2 && right.ndim() == 2 && left.shape(1) == right.shape(0),
          "left and right must be (L, M) and (M, N)");
  const auto transposed = [](const Array<Complex>& a) {
    return Eigen::Map<const CMat>(a.data(), a.shape(1), a.shape(0));
  };
  Array<Complex> result({left.shape(0), right.shape(1)});
  Eigen::Map<CMat> out(result.mutable_data(), right.shape(1), left.shape(0));
  {
    const py::gil_scoped_release released;
    Kernels<Complex>::add_ab(out.setZero(), 1, transposed(right), transposed(left));
  }
  return result;
}

std::pair<Vec, CMat> decompose(const CMat& matrix) {
  require(matrix.rows() == matrix.cols(), "matrix must be square");
  std::pair<Vec, CMat> result;
  eigen(matrix, result.first, result.second);
  return result;
}

}  // namespace

void bind_kernels(py::module_& m) {
  py::class_<SegmentFilter>(m, "SegmentFilter", py::module_local())
      .def(py::init(&make))
      .def("run", run, "samples"_a, "gains"_a, "out"_a.noconvert());
  m.def("equalise", equalise, "received"_a, "response"_a, "error_var"_a, "noise_var"_a, "largest"_a,
        "largest_var"_a, "out"_a.noconvert());
  m.def("product", multiply);
  m.def("eigen", decompose, Unlocked());
}

}  // namespace skts
