// The soft demapper and the Viterbi decoder.
#include <gnuradio/skts/phy/demap.h>
#include <gnuradio/skts/phy/viterbi.h>

#include "module.h"

namespace skts {
namespace {

using phy::Viterbi;

Array<float> demap_symbols(const Array<std::complex<float>>& symbols, const Array<float>& sinr, int bits) {
  require(sinr.size() == symbols.size() && bits > 0,
          "sinr must have the shape of symbols, and bits be positive");
  Array<float> llrs(symbols.size() * bits);
  float* out = llrs.mutable_data();
  {
    const py::gil_scoped_release released;
    phy::demap(symbols.data(), sinr.data(), symbols.size(), bits, out);
  }
  return llrs;
}

// The bits that `decode` appends, which runs without the interpreter's lock.
template <class Decode>
Array<std::uint8_t> decided(Decode decode) {
  Viterbi::Bits bits;
  {
    const py::gil_scoped_release released;
    decode(bits);
  }
  return Array<std::uint8_t>(count(bits), bits.data());
}

Array<std::uint8_t> push_llrs(Viterbi& decoder, const Array<float>& llrs, float scale) {
  return decided([&](Viterbi::Bits& bits) { decoder.push(llrs.data(), llrs.size(), scale, bits); });
}

Array<std::uint8_t> finish_llrs(Viterbi& decoder) {
  return decided([&](Viterbi::Bits& bits) { decoder.finish(false, bits); });
}

// A whole block, which starts and ends in state 0 if it is `terminated`.
Array<std::uint8_t> decode_block(const Array<float>& llrs, const std::vector<int>& generators,
                                 std::size_t depth, bool terminated, float mean_soft, float largest) {
  return decided([&](Viterbi::Bits& bits) {
    Viterbi decoder(generators, Viterbi::Bits(generators.size(), 1), depth, terminated);
    decoder.push(llrs.data(), llrs.size(), phy::soft_scale(llrs.data(), llrs.size(), mean_soft, largest),
                 bits);
    decoder.finish(terminated, bits);
  });
}

}  // namespace

void bind_fec(py::module_& m) {
  m.def("demap", demap_symbols, "symbols"_a, "sinr"_a, "bits"_a);
  m.def("viterbi", decode_block, "llrs"_a, "generators"_a, "depth"_a, "terminated"_a, "mean_soft"_a,
        "largest"_a);
  py::class_<Viterbi>(m, "Viterbi", py::module_local())
      .def(py::init<const std::vector<int>&, const Viterbi::Bits&, std::size_t, bool>(), "generators"_a,
           "sent"_a, "depth"_a, "from_zero"_a)
      .def("push", push_llrs, "llrs"_a, "scale"_a)
      .def("finish", finish_llrs);
}

}  // namespace skts
