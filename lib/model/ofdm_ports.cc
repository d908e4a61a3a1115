// What OfdmOperator makes of several ports.
#include <gnuradio/skts/model/ofdm_operator.h>

namespace skts {

// Each port's pilots are scaled to the same energy, and then split into the root mean square over the ports
// and a code. The Gram matrix without the codes is thus the mean of the ports' own.
Vec OfdmOperator::lay_out_ports(const Pilots& pilots) {
  ports = pilots.ports();
  CMat sent = scale_rows(Vec(pilots.magnitudes / pilots.magnitudes.maxCoeff()), pilots.codes);
  port_energies = sent.colwise().squaredNorm();
  const double live = (port_energies.array() > 0).count();
  port_energies = (port_energies * (live / port_energies.sum())).cwiseMax(kBasisTolerance);
  sent = scale_columns(std::move(sent), Vec(port_energies.cwiseSqrt().cwiseInverse()));
  const Vec magnitudes = (sent.rowwise().squaredNorm() / live).cwiseMax(kTiny).cwiseSqrt();
  codes = pack(scale_rows(Vec(magnitudes.cwiseInverse()), std::move(sent)));
  for (Index p = 0; p < ports; ++p) {
    for (Index t = 0; t < symbols(); ++t) {
      const auto first = codes.begin() + p * lanes() + first_lane[t];
      sends.push_back(energy({first, first + lanes(t)}) > 0);
    }
  }
  return pilots.magnitudes.maxCoeff() * magnitudes;
}

// Aliases are those of each port's own pilots. A port that sends only now and then has some in Doppler too.
void OfdmOperator::inspect_ports(const Pilots& pilots, const OfdmSettings& settings) {
  Index sent = 0;
  stagger = 1;
  for (const Index p : descending(-port_energies)) {
    const Pilots own = pilots.of_port(p);
    if (own.size() == 0) continue;
    const OfdmOperator one(own, settings);
    port_ambiguity_ = std::min(port_ambiguity_, one.ambiguity());
    alias_period = one.alias_period, diversity = one.diversity;
    stagger = std::max(stagger, one.stagger * std::round(static_cast<double>(symbols()) / one.symbols()));
    sent += own.size();
  }
  fixed &= cycle == 1;
  if (sent == observations) return;
  diversity = 1;
  compare_ports();
}

// On shared pilots, one port's path may look like another's at some other delay. If it does so only within a
// symbol, the cover code is in time, and they differ by a frequency, as aliases on staggered pilots do.
void OfdmOperator::compare_ports() {
  const auto reach = static_cast<Index>((high - low) / step());
  CMat filters = CMat::Ones(symbols(), 2), gram = CMat::Identity(ports, ports);
  filters.col(1).tail(symbols() - 1).setZero();
  Mat energies(ports, 2);  // over the batch, and in the first symbol
  Lanes rows(lanes());
  for (Index p = 0; p < ports; ++p) {
    for (Index q = p; q >= 0; --q) {
      for (Index b = 0; b < lanes(); ++b) {
        const Lane both = times_conj(codes[q * lanes() + b], codes[p * lanes() + b]);
        rows[b] = {both.re * magnitudes_[b], both.im * magnitudes_[b]};
      }
      const Scan lobes = transform(rows, filters, -reach - 1, 2 * reach + 3);
      const Eigen::ArrayXXf heights = lobes.power().sqrt();
      for (Index f = 0; f < 2 && q == p; ++f) energies(p, f) = heights(reach + 1, f) + kTinyFloat;
      for (Index f = 0; f < 2 && q < p; ++f) {
        const Index g = 1 + place_of_max(&heights(1, f), 2 * reach + 1);
        const double top = std::max(heights(g - 1, f), heights(g + 1, f)) > heights(g, f)
                               ? heights(g, f)
                               : summit(heights(g - 1, f), heights(g, f), heights(g + 1, f));
        const double norm = std::sqrt(energies(p, f) * energies(q, f));
        if (f == 0) gram(p, q) = Complex(lobes.re(reach + 1, 0), lobes.im(reach + 1, 0)) / norm;
        if (top < (1 - kAmbiguity) * norm) continue;
        confuses_ports |= f == 0;
        stagger = std::max(stagger, 2.0);
      }
    }
  }
  // More ports than codes may still differ pair by pair.
  Kernels<Complex>::mirror(gram);
  Vec values;
  eigen(CMat(gram), values, gram);
  confuses_ports |= values.minCoeff() < kAmbiguity;
}

}  // namespace skts
