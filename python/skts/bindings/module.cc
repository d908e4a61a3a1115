// The extension module. It is compiled once for each instruction set, under the name SKTS_MODULE.
#include "module.h"

PYBIND11_MODULE(SKTS_MODULE, module) {
  skts::bind_search(module);
  skts::bind_tracking(module);
  skts::bind_sc_link(module);
  skts::bind_paper(module);
  skts::bind_kernels(module);
  skts::bind_fec(module);
  skts::bind_broadcast(module);
  skts::bind_parts(module);
  skts::bind_ofdm_link(module);
}
