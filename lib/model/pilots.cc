#include <gnuradio/skts/model/pilots.h>

namespace skts {

void Pilots::assign(const Complex* received, const Complex* sent, const std::int64_t* places, Index size,
                    Index antennas, Index ports) {
  carriers = Eigen::Map<const IVec>(places, size);
  values.resize(size, antennas);
  codes.resize(ports > 1 ? size : 0, ports > 1 ? ports : 0);
  if (ports == 1) magnitudes = Eigen::Map<const CVec>(sent, size).cwiseAbs2().cwiseSqrt();
  if (ports == 1 && antennas == 1) {
    const Eigen::Map<const CVec> y(received, size), x(sent, size);
    values.col(0) = y.cwiseProduct(x.conjugate().cwiseQuotient(magnitudes));
    return;
  }
  magnitudes.resize(size);
  for (Index n = 0; n < size; ++n, sent += ports, received += antennas) {
    const Eigen::Map<const CVec> row(sent, ports);
    if (ports > 1) magnitudes(n) = row.norm();
    // The phase of the first strong port goes, so that a cover code repeats under any scrambling.
    Index first = 0;
    while (first + 1 < ports && 2 * ports * std::norm(row(first)) < magnitudes(n) * magnitudes(n)) ++first;
    const Complex back = std::conj(row(first)) / std::sqrt(std::norm(row(first)));
    for (Index a = 0; a < antennas; ++a) values(n, a) = received[a] * back;
    for (Index p = 0; p < codes.cols(); ++p) codes(n, p) = row(p) * back / magnitudes(n);
  }
}

Pilots Pilots::of_port(Index port) const {
  Pilots own{IVec(size()), {}, Vec(size()), {}, {}};
  Index kept = 0;
  for (Index t = 0, n = 0; t < count(counts); ++t) {
    const Index before = kept;
    for (const Index end = n + counts[t]; n < end; ++n) {
      own.carriers(kept) = carriers(n);
      own.magnitudes(kept) = magnitudes(n) * std::sqrt(std::norm(codes(n, port)));
      kept += own.magnitudes(kept) > 0;
    }
    if (kept > before) own.counts.push_back(kept - before), own.times.push_back(times[t]);
  }
  own.carriers.conservativeResize(kept), own.magnitudes.conservativeResize(kept);
  return own;
}

}  // namespace skts
