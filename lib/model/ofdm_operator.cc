#include <gnuradio/skts/model/ofdm_operator.h>
#include <gnuradio/skts/numeric/phasor.h>

namespace skts {
namespace {

Index width(const IVec& carriers) { return carriers.maxCoeff() - carriers.minCoeff() + 1; }

Index scan_size(const IVec& carriers) {
  Index size = 2 * kLanes;
  while (size < kScanOversampling * width(carriers)) size *= 2;
  return size;
}

// The step between most of a symbol's pilots, or zero if they are not a comb.
double comb_step(Vec carriers) {
  std::sort(carriers.data(), carriers.data() + carriers.size());
  const Vec steps = differences(carriers);
  if (kIrregularSteps * (steps.size() + 1) < 1) return 0;
  const double step = median(steps);
  return (steps.array() != step).count() < kIrregularSteps * steps.size() ? step : 0;
}

// How many symbols pass until the first one's carriers return, or zero if they do not.
Index first_return(const Pilots& pilots) {
  const std::int64_t* first = pilots.carriers.data();
  for (Index t = 1, size = pilots.counts[0], row = size; t < count(pilots.counts);
       row += pilots.counts[t++]) {
    if (pilots.counts[t] == size && std::equal(first, first + size, first + row)) return t;
  }
  return 0;
}

// Whether every symbol has the carriers, magnitudes and codes of the one `cycle` before it.
bool repeats(const Pilots& pilots, Index cycle) {
  const Indices& counts = pilots.counts;
  const Index rest = pilots.size() - std::accumulate(counts.begin(), counts.begin() + cycle, Index{0});
  const CMat& codes = pilots.codes;
  if (codes.size() && (codes.topRows(rest) - codes.bottomRows(rest)).cwiseAbs2().maxCoeff() > kBasisTolerance)
    return false;
  return std::equal(counts.begin() + cycle, counts.end(), counts.begin()) &&
         pilots.carriers.head(rest) == pilots.carriers.tail(rest) &&
         ((pilots.magnitudes.head(rest) - pilots.magnitudes.tail(rest)).array().abs() <=
          std::numeric_limits<float>::epsilon() * pilots.magnitudes.head(rest).array())
             .all();
}

}  // namespace

OfdmOperator::OfdmOperator(const Pilots& pilots, const OfdmSettings& settings)
    : fft_len(settings.fft_len), fft_(scan_size(pilots.carriers)) {
  lay_out(pilots.counts);
  Meter::add(30 * observations + 10 * fft_.size());
  const IVec& carriers = pilots.carriers;
  const double n = fft_len;
  low = settings.low;
  high = settings.high;
  resolution = n / width(carriers);
  effects = kTimingOffset | kPhaseNoise | kInterference | kScatter;
  if (const double step = comb_step(carriers.head(counts[0]).cast<double>()); step > 1)
    alias_period = n / step;
  Vec magnitudes = pilots.ports() > 1 ? lay_out_ports(pilots) : pilots.magnitudes;
  strength = root_mean_square(magnitudes.data(), observations);
  magnitudes /= strength;

  const std::int64_t first = carriers.minCoeff();
  std::vector<int> place(width(carriers), -1);
  for (const auto carrier : carriers) place[carrier - first] = 0;
  for (std::size_t i = 0; i < place.size(); ++i) {
    if (place[i] < 0) continue;
    place[i] = static_cast<int>(used_.size());
    used_.push_back(first + static_cast<std::int64_t>(i));
    slots_.push_back(static_cast<int>(fft_.slot(used_.back())));
  }

  const auto used = count(used_);
  factor_weights.setZero(used);
  share.setZero(symbols());
  entry_.assign(lanes() * kLanes, 0);
  magnitudes_.assign(lanes(), Floats::Zero());
  frequencies_.assign(lanes(), Floats::Zero());
  std::vector<float> first_magnitudes(used);
  fixed = observations == symbols() * used;
  for (Index t = 0, source = 0; t < symbols(); ++t) {
    for (Index row = first_lane[t] * kLanes, end = row + counts[t]; row < end; ++row, ++source) {
      const double power = magnitudes(source) * magnitudes(source);
      entry_[row] = place[carriers(source) - first];
      magnitudes_[row / kLanes][row % kLanes] = static_cast<float>(magnitudes(source));
      frequencies_[row / kLanes][row % kLanes] = static_cast<float>(kTau / n * carriers(source));
      const float magnitude = static_cast<float>(magnitudes(source));
      if (t == 0) first_magnitudes[entry_[row]] = magnitude;
      fixed &= magnitude == first_magnitudes[entry_[row]] &&
               std::abs(factor_weights(entry_[row]) - t * power) < power / 2;
      factor_weights(entry_[row]) += power;
      share(t) += power;
    }
  }
  const double total = share.sum();
  share = (share / total).cwiseMax(kBasisTolerance);
  blocks_ = CarrierBlocks(used_, factor_weights, fft_len);
  // Pilots that alternate between two combs spread no more than fixed ones.
  diversity = std::max(0.0, 1 - 2.0 * observations / static_cast<double>(symbols() * used));
  const double turns = static_cast<double>(symbols() * used) / observations;
  const double period = alias_period > 0 ? alias_period : resolution * counts[0];
  const Index again = first_return(pilots);
  if (again && repeats(pilots, again)) cycle = again;
  if (admits(low - resolution + period))
    stagger = alias_period > 0 ? std::max<double>(again, turns) : again == std::round(turns) ? again : 1;

  first_bin_ = static_cast<Index>(std::floor(low / step()));
  const Index bins = std::min(static_cast<Index>(std::ceil(high / step())) - first_bin_ + 1, fft_.size());
  grid.resize(bins);
  for (Index g = 0; g < bins; ++g) grid(g) = step() * static_cast<double>(first_bin_ + g);
  grid_energy.setConstant(bins, total);
  if (ports > 1) inspect_ports(pilots, settings);
}

CMat OfdmOperator::slopes(const Atoms& atoms, const Lanes& rows) const {
  Lanes turned(rows.size());
  for (Index n = 0; n < count(rows);) {
    for (const Floats& frequency : frequencies_)
      turned[n] = {-frequency * rows[n].im, frequency * rows[n].re}, ++n;
  }
  return adjoint(atoms, turned);
}

void OfdmOperator::delay(Lanes& rows, const Vec& shifts) const {
  Meter::add(5 * observations + kLanes * count(rows) + 300 * symbols());
  Phasor phasor;
  Lanes turns(lanes());
  for (Index t = 0; t < symbols(); ++t) {
    phasor.reset(-kTau * shifts(t) / static_cast<double>(fft_len), used_.front(), used_.back());
    for (Index row = first_lane[t] * kLanes, end = row + counts[t]; row < end; ++row) {
      put(turns, row, phasor(used_[entry_[row]]));
    }
  }
  for (Index n = 0; n < count(rows);) {
    for (const Lane& by : turns) rows[n] = times(by, rows[n]), ++n;
  }
}

Scan OfdmOperator::transform(const Lanes& rows, const CMat& filters, Index first_bin, Index bins) const {
  const Index width = filters.cols(), columns = width * (count(rows) / lanes());
  Scan result{Eigen::ArrayXXf(bins, columns), Eigen::ArrayXXf(bins, columns)};
  Lanes buffer;
  for (Index first = 0; first < columns; first += kLanes) {
    const Index batch = std::min(kLanes, columns - first);
    Meter::add(4 * fft_.size() + 4 * bins * batch);
    buffer.assign(fft_.size(), Lane());
    // With few filters, several sets of rows share an FFT.
    for (Index done = 0, size; done < batch; done += size) {
      const Index f = (first + done) % width;
      const Lane* own = rows.data() + (first + done) / width * lanes();
      size = std::min(width - f, batch - done);
      Meter::add(4 * observations);
      for (Index t = 0; t < symbols(); ++t) {
        Lane filter;
        filter.re.segment(done, size) = filters.row(t).segment(f, size).real().cast<float>();
        filter.im.segment(done, size) = filters.row(t).segment(f, size).imag().cast<float>();
        if ((filter.re == 0).all() && (filter.im == 0).all()) continue;
        for (Index b = first_lane[t]; b < first_lane[t + 1]; ++b) {
          const Floats re = own[b].re * magnitudes_[b], im = own[b].im * magnitudes_[b];
          for (Index i = 0; i < kLanes; ++i) {
            Lane& bin = buffer[slots_[entry_[b * kLanes + i]]];
            bin = plus(bin, turn(filter, {re[i], im[i]}));
          }
        }
      }
    }
    fft_.run(buffer);
    for (Index g = 0; g < bins; ++g) {
      const Lane& bin = buffer[(first_bin + g) & (fft_.size() - 1)];
      for (Index i = 0; i < batch; ++i) {
        result.re(g, first + i) = bin.re[i];
        result.im(g, first + i) = bin.im[i];
      }
    }
  }
  return result;
}

Scan OfdmOperator::scan(const Lanes& rows, const CMat& filters) const {
  return transform(rows, filters, first_bin_, grid.size());
}

Scan OfdmOperator::scan_all(const Lanes& rows, const CMat& filters) const {
  return transform(rows, filters, first_bin_, fft_.size());
}

double OfdmOperator::ambiguity() const {
  if (ports > 1) return port_ambiguity_;
  if (used_.size() == 1) return 0;
  // Pilots that keep moving over most carriers have no second lobe.
  if (2 * diversity > 1 && alias_period == 0 &&
      count(used_) > (1 - kIrregularSteps) * (used_.back() - used_.front()))
    return INFINITY;
  Lanes pilots(lanes());
  for (Index b = 0; b < lanes(); ++b) pilots[b].re = magnitudes_[b];
  const Index bins = static_cast<Index>((high - low) / step()) + 3;
  const Scan lobes = transform(pilots, CMat::Ones(symbols(), 1), 0, bins);
  const Eigen::ArrayXf height = lobes.power().sqrt() / lobes.re(0);
  for (Index g = 1; g + 1 < bins; ++g) {
    if (height(g) < height(g - 1) || height(g) < height(g + 1)) continue;
    const double offset = vertex(height(g - 1), height(g), height(g + 1));
    const double top = summit(height(g - 1), height(g), height(g + 1));
    const double distance = (static_cast<double>(g) + offset) * step();
    if (top > 1 - kAmbiguity && distance < high - low - 2 * kAmbiguity * step()) return distance;
  }
  return INFINITY;
}

}  // namespace skts
