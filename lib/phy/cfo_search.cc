#include <gnuradio/skts/phy/cfo_search.h>

namespace skts::phy {

CfoSearch::CfoSearch(const Planes& waveform, Index size, const Indices& cfos_bins)
    : fft_(size), filter_(2 * size), cfos_bins_(cfos_bins) {
  Planes spectrum = convolved(waveform, Planes(std::vector<Complex>{1.0 / size}.data(), 1), 0, size);
  fft_.forward(spectrum);
  for (Index k = 0; k < 2 * size; ++k) filter_.set(k, std::conj(spectrum[k % size]));
}

void CfoSearch::run(Planes x, float* out) {
  fft_.forward(x);
  Eigen::Map<Eigen::ArrayXf> best(out, size());
  best.setZero();
  Planes matched(size());
  for (const Index cfo_bins : cfos_bins_) {
    const Index first = -cfo_bins & (size() - 1);
    const auto re = filter_.re.segment(first, size()), im = filter_.im.segment(first, size());
    matched.re = x.re * re - x.im * im, matched.im = x.re * im + x.im * re;
    fft_.inverse(matched);
    best = best.max(matched.re.square() + matched.im.square());
  }
}

}  // namespace skts::phy
