#include <gnuradio/skts/phy/cfo_search.h>

namespace skts::phy {

CfoSearch::CfoSearch(const Planes& waveform, Index size, const Indices& cfos_bins)
    : fft_(size), lanes_(size), filters_(lanes_for(count(cfos_bins)), Lanes(size)), buffer_(size) {
  Planes spectrum = convolved(waveform, Planes(std::vector<Complex>{1.0 / size}.data(), 1), 0, size);
  fft_.forward(spectrum);
  for (Index slot = 0; slot < size; ++slot) bins_.push_back(lanes_.slot(slot));
  for (Index c = 0; c < count(cfos_bins); ++c) {
    for (Index slot = 0; slot < size; ++slot) {
      const Complex value = spectrum[(bins_[slot] - cfos_bins[c]) & (size - 1)];
      put(filters_[c / kLanes], slot * kLanes + c % kLanes, std::conj(value));
    }
  }
}

void CfoSearch::run(Planes x, float* out) {
  fft_.forward(x);
  std::vector<Floats> best(size(), Floats::Zero());
  for (const Lanes& filter : filters_) {
    for (Index slot = 0; slot < size(); ++slot) buffer_[slot] = turn(filter[slot], x[bins_[slot]]);
    lanes_.run(buffer_);
    for (Index n = 0; n < size(); ++n) best[n] = best[n].max(buffer_[n].re.square() + buffer_[n].im.square());
  }
  for (Index n = 0; n < size(); ++n) out[n] = best[n].maxCoeff();
}

}  // namespace skts::phy
