// The soft demapper and the Viterbi decoder.
#include <gnuradio/skts/fec/demap.h>
#include <gnuradio/skts/fec/field.h>
#include <gnuradio/skts/fec/inverse.h>
#include <gnuradio/skts/fec/viterbi.h>

#include "module.h"

namespace skts {
namespace {

using fec::Viterbi;

Array<float> demap_symbols(const Array<std::complex<float>>& symbols, const Array<float>& sinr, int bits) {
  require(sinr.size() == symbols.size() && bits > 0,
          "sinr must have the shape of symbols, and bits be positive");
  Array<float> llrs(symbols.size() * bits);
  float* out = llrs.mutable_data();
  {
    const py::gil_scoped_release released;
    fec::demap(symbols.data(), sinr.data(), symbols.size(), bits, out);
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

// The code, and how its blocks are decoded.
struct BlockDecoder {
  std::vector<int> generators;
  std::size_t depth;
  float mean_soft, largest;
  fec::CodeInverse inverse{generators};

  // A whole block, which starts and ends in state 0 if it is `terminated`.
  void run(const float* llrs, std::size_t size, bool terminated, Viterbi::Bits& bits) const {
    bits.reserve(size / 2);
    if (terminated && inverse.read(llrs, size, bits)) return;
    Viterbi decoder(generators, Viterbi::Bits(generators.size(), 1), depth, terminated);
    decoder.push(llrs, size, fec::soft_scale(llrs, size, mean_soft, largest), bits);
    decoder.finish(terminated, bits);
  }
};

Array<std::uint8_t> decode_block(const BlockDecoder& self, const Array<float>& llrs, bool terminated) {
  return decided([&](Viterbi::Bits& bits) { self.run(llrs.data(), llrs.size(), terminated, bits); });
}

// The bytes of a terminated block that was sent as `fec::FieldLayout` says.
py::bytes decode_field(const BlockDecoder& self, const Array<std::complex<float>>& points,
                       const Array<float>& sinr, int bits, const Array<std::uint32_t>& order,
                       const Array<std::uint8_t>& whitening) {
  const std::size_t code_len = order.size();
  require(sinr.size() == points.size() && whitening.size() == points.size() * bits,
          "sinr must have one for each point, and whitening one for each bit");
  require(code_len > 0 && fec::largest_place(order.data(), code_len) < code_len,
          "order must hold places in the code");
  Viterbi::Bits decoded;
  {
    const py::gil_scoped_release released;
    const std::vector<float> llrs = fec::code_llrs({order.data(), code_len, whitening.data(), bits},
                                                   points.data(), sinr.data(), points.size());
    self.run(llrs.data(), code_len, true, decoded);
  }
  return fec::packed(decoded);
}

}  // namespace

void bind_fec(py::module_& m) {
  m.def("demap", demap_symbols, "symbols"_a, "sinr"_a, "bits"_a);
  py::class_<BlockDecoder>(m, "BlockDecoder", py::module_local())
      .def(py::init<std::vector<int>, std::size_t, float, float>(), "generators"_a, "depth"_a, "mean_soft"_a,
           "largest"_a)
      .def("run", decode_block, "llrs"_a, "terminated"_a)
      .def("field", decode_field, "points"_a, "sinr"_a, "bits"_a, "order"_a, "whitening"_a);
  py::class_<Viterbi>(m, "Viterbi", py::module_local())
      .def(py::init<const std::vector<int>&, const Viterbi::Bits&, std::size_t, bool>(), "generators"_a,
           "sent"_a, "depth"_a, "from_zero"_a)
      .def("push", push_llrs, "llrs"_a, "scale"_a)
      .def("finish", finish_llrs);
}

}  // namespace skts
