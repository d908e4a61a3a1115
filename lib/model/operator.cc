#include <gnuradio/skts/model/operator.h>
#include <gnuradio/skts/numeric/lane_products.h>

#include <stdexcept>

namespace skts {

void Operator::synthesise(const Atoms& atoms, Index t, const std::complex<float>* gains, Lane* rows) const {
  combine([first = atoms.columns.data() + column(atoms, t, 0),
           size = lanes(t)](Index k) { return first + k * size; },
          lanes(t), gains, atoms.positions.size(), rows);
}

void Operator::analyse(const Atoms& atoms, Index t, const Lane* rows, std::complex<float>* matched) const {
  correlate([first = atoms.columns.data() + column(atoms, t, 0),
             size = lanes(t)](Index k) { return first + k * size; },
            lanes(t), rows, atoms.positions.size(),
            [=](Index k, std::complex<float> sum) { matched[k] = sum; });
}

void Operator::round_trip(const Atoms& atoms, Index t, std::complex<float>* gains, Lanes& work) const {
  work.resize(std::max(count(work), lanes(t)));
  synthesise(atoms, t, gains, work.data());
  analyse(atoms, t, work.data(), gains);
}

CMat Operator::all_rows(const Atoms& atoms, Index t) const {
  CMat result(counts[t], atoms.positions.size());
  for (Index k = 0; k < result.cols(); ++k) {
    const Index first = column(atoms, t, k) * kLanes;
    for (Index n = 0; n < counts[t]; ++n) result(n, k) = at(atoms.columns, first + n);
  }
  return result;
}

void Operator::lay_out(Indices symbol_counts) {
  counts = std::move(symbol_counts);
  cycle = symbols();
  first_lane.assign(1, 0);
  for (const Index count : counts) {
    first_lane.push_back(first_lane.back() + lanes_for(count));
    observations += count;
  }
}

Lanes Operator::pack(const CMat& values) const {
  Lanes rows(lanes() * values.cols());
  const Complex* source = values.data();
  for (Index t = 0; t < symbols() * values.cols(); source += counts[t++ % symbols()])
    split(source, counts[t % symbols()], rows.data() + start(t));
  return rows;
}

Atoms Operator::from_columns(const Vec& positions, const CMat& columns) const {
  Atoms result{positions, Lanes(lanes() * positions.size()), {}, {columns.real(), columns.imag()}};
  for (Index k = 0; k < positions.size(); ++k) {
    for (Index t = 0, source = 0; t < symbols(); ++t) {
      const Index first = (first_lane[t] * positions.size() + k * lanes(t)) * kLanes;
      for (Index n = 0; n < counts[t]; ++n) put(result.columns, first + n, columns(source++, k));
    }
  }
  return result;
}

void Operator::emit(const Atoms& atoms, Index t, const std::complex<float>* gains, Index stride, Lane* rows,
                    Lanes& work) const {
  if (ports == 1) return synthesise(atoms, t, gains, rows);
  work.resize(lanes(t));
  std::fill_n(rows, lanes(t), Lane());
  for (Index p = 0; p < ports; ++p) {
    if (!sends[t + symbols() * p]) continue;
    synthesise(atoms, t, gains + p * stride, work.data());
    const Lane* code = codes.data() + p * lanes() + first_lane[t];
    for (Index b = 0; b < count(work); ++b) rows[b] = plus(rows[b], times(code[b], work[b]));
  }
}

void Operator::collect(const Atoms& atoms, Index t, const Lane* rows, std::complex<float>* matched,
                       Index stride, Lanes& work) const {
  if (ports == 1) return analyse(atoms, t, rows, matched);
  work.resize(lanes(t));
  for (Index p = 0; p < ports; ++p, matched += stride) {
    if (!sends[t + symbols() * p]) {
      std::fill_n(matched, atoms.positions.size(), 0);
      continue;
    }
    const Lane* code = codes.data() + p * lanes() + first_lane[t];
    for (Index b = 0; b < count(work); ++b) work[b] = times_conj(rows[b], code[b]);
    analyse(atoms, t, work.data(), matched);
  }
}

Lanes Operator::forward(const Atoms& atoms, const CMat& gains) const {
  const Index size = gains.cols(), stride = symbols() * size, antennas = gains.rows() / (symbols() * ports);
  Meter::add(2 * (size + 2) * (lanes() + symbols()) * antennas * ports);
  const Eigen::MatrixXcf single = gains.transpose().cast<std::complex<float>>();
  Lanes rows(lanes() * antennas), work;
  for (Index t = 0; t < symbols(); ++t) {
    for (Index a = 0; a < antennas; ++a) {
      emit(atoms, t, single.data() + t * size + a * ports * stride, stride,
           rows.data() + a * lanes() + first_lane[t], work);
    }
  }
  return rows;
}

CMat Operator::adjoint(const Atoms& atoms, const Lanes& rows) const {
  const Index size = atoms.positions.size(), stride = symbols() * size, antennas = count(rows) / lanes();
  Meter::add(2 * size * (lanes() + 2 * symbols()) * antennas * ports);
  Eigen::MatrixXcf matched(size, symbols() * antennas * ports);
  Lanes work;
  for (Index t = 0; t < symbols(); ++t) {
    for (Index a = 0; a < antennas; ++a) {
      collect(atoms, t, rows.data() + a * lanes() + first_lane[t],
              matched.data() + t * size + a * ports * stride, stride, work);
    }
  }
  return matched.transpose().cast<Complex>();
}

// A symbol's columns are used twice for every antenna while they are in the cache.
void Operator::normal(const Atoms& atoms, Eigen::MatrixXcf& gains, Index antennas,
                      const Indices& left_out) const {
  const Index size = gains.rows(), length = gains.cols() / (antennas * ports), stride = length * size;
  Meter::add(gains.size() * (4 * lanes() / symbols() + 4));
  Lanes rows(*std::max_element(counts.begin(), counts.end()) / kLanes + 1), work;
  for (Index t = 0; t < length; ++t) {
    for (Index a = 0; a < antennas; ++a) {
      std::complex<float>* own = gains.data() + t * size + a * ports * stride;
      const Index first = (a * lanes() + first_lane[t]) * kLanes;
      auto next = std::lower_bound(left_out.begin(), left_out.end(), first);
      const auto last = std::lower_bound(next, left_out.end(), first + counts[t]);
      if (ports == 1 && next == last) {
        round_trip(atoms, t, own, rows);
        continue;
      }
      emit(atoms, t, own, stride, rows.data(), work);
      for (; next != last; ++next) put(rows, *next - first, 0);
      collect(atoms, t, rows.data(), own, stride, work);
    }
  }
}

Eigen::MatrixXcf Operator::symbol_grams(const Atoms& atoms) const {
  if (ports > 1 || atoms.columns.empty()) return {};
  const Index size = atoms.positions.size();
  Meter::add(size * size * (first_lane[cycle] + 2 * cycle));
  Eigen::MatrixXcf grams(size, size * cycle);
  for (Index t = 0; t < cycle; ++t) {
    const auto own = [first = atoms.columns.data() + column(atoms, t, 0), length = lanes(t)](Index k) {
      return first + k * length;
    };
    std::complex<float>* gram = grams.data() + t * size * size;
    for (Index l = 0; l < size; ++l) {
      correlate(own, lanes(t), own(l), l + 1, [=](Index k, std::complex<float> sum) {
        gram[l + k * size] = std::conj(sum), gram[k + l * size] = sum;
      });
    }
  }
  return grams;
}

Lanes Operator::by_branch(const Lanes& rows) const {
  if (ports == 1) return rows;
  Lanes result(rows.size() * ports);
  for (Index l = 0, next = 0; next < count(result); ++l) {
    const Lane *code = codes.data() + l % ports * lanes(), *own = rows.data() + l / ports * lanes();
    for (Index b = 0; b < lanes(); ++b) result[next++] = times_conj(own[b], code[b]);
  }
  return result;
}

CMat Operator::rows(const Atoms& atoms, Index t, const Indices& left_out) const {
  CMat result = all_rows(atoms, t);
  Meter::add(2 * ports * result.size());
  for (const Index row : left_out) {
    if (const Index n = row - first_lane[t] * kLanes; n >= 0 && n < counts[t]) result.row(n).setZero();
  }
  if (ports == 1) return result;
  CMat coded(counts[t], result.cols() * ports);
  CVec code(counts[t]);
  for (Index p = 0; p < ports; ++p) {
    interleave(codes.data() + p * lanes() + first_lane[t], counts[t], code.data());
    coded.middleCols(p * result.cols(), result.cols()) = scale_rows(code, result);
  }
  return coded;
}

CMat Operator::gram(const Atoms& left, const Atoms& right) const {
  CMat result(left.positions.size(), right.positions.size());
  const Index length = factor_weights.size();
  const bool same = &left == &right;
  Meter::add(result.size() * length * (same ? 0.3 : 0.6));
  Vec weighted_re(length), weighted_im(length);
  for (Index l = 0; l < result.cols(); ++l) {
    weighted_re = factor_weights.cwiseProduct(right.factor.re.col(l));
    weighted_im = factor_weights.cwiseProduct(right.factor.im.col(l));
    const double *c = weighted_re.data(), *d = weighted_im.data();
    for (Index k = same ? l : 0; k < result.rows(); ++k) {
      const double *a = left.factor.re.col(k).data(), *b = left.factor.im.col(k).data();
      double ac = 0, bd = 0, ad = 0, bc = 0;
#pragma omp simd reduction(+ : ac, bd, ad, bc)
      for (Index n = 0; n < length; ++n) {
        ac += a[n] * c[n];
        bd += b[n] * d[n];
        ad += a[n] * d[n];
        bc += b[n] * c[n];
      }
      result(k, l) = Complex(ac + bd, ad - bc);
      if (same) result(l, k) = std::conj(result(k, l));
    }
  }
  return result;
}

Eigen::ArrayXXf Operator::periodogram(const Lanes& rows, const CMat& filters) const {
  const Scan parts = ports == 1 ? scan(rows, filters) : scan(by_branch(rows), filters);
  return parts.power().colwise() / grid_energy.array().cast<float>().max(kTinyFloat);
}

Grams Operator::grams(const Atoms& atoms) const { return {gram(atoms, atoms), {}, {}}; }

CMat Operator::slopes(const Atoms&, const Lanes&) const {
  throw std::logic_error("this operator's positions are whole numbers");
}

void Operator::delay(Lanes&, const Vec&) const {
  throw std::logic_error("this operator has no common delay");
}

}  // namespace skts
