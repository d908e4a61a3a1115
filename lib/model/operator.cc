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

Lanes Operator::pack(const CVec& values) const {
  Lanes rows(lanes());
  for (Index t = 0, source = 0; t < symbols(); ++t) {
    for (Index n = 0; n < counts[t]; ++n) put(rows, first_lane[t] * kLanes + n, values(source++));
  }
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

Lanes Operator::forward(const Atoms& atoms, const CMat& gains) const {
  const Index count = gains.cols();
  Meter::add(2 * (count + 2) * (lanes() + symbols()));
  const Eigen::MatrixXcf single = gains.transpose().cast<std::complex<float>>();
  Lanes rows(lanes());
  for (Index t = 0; t < symbols(); ++t)
    synthesise(atoms, t, single.data() + t * count, rows.data() + first_lane[t]);
  return rows;
}

CMat Operator::adjoint(const Atoms& atoms, const Lanes& rows) const {
  const Index count = atoms.positions.size();
  Meter::add(2 * count * (lanes() + 2 * symbols()));
  Eigen::MatrixXcf matched(count, symbols());
  for (Index t = 0; t < symbols(); ++t)
    analyse(atoms, t, rows.data() + first_lane[t], matched.data() + t * count);
  return matched.transpose().cast<Complex>();
}

// A symbol's columns are used twice while they are in the cache.
void Operator::normal(const Atoms& atoms, Eigen::MatrixXcf& gains, const Indices& left_out) const {
  const Index count = gains.rows();
  Meter::add(gains.size() * (4 * lanes() / symbols() + 4));
  Lanes rows(*std::max_element(counts.begin(), counts.end()) / kLanes + 1);
  auto next = left_out.begin();
  for (Index t = 0; t < gains.cols(); ++t) {
    if (next == left_out.end() || *next >= first_lane[t + 1] * kLanes) {
      round_trip(atoms, t, gains.data() + t * count, rows);
      continue;
    }
    synthesise(atoms, t, gains.data() + t * count, rows.data());
    for (; next != left_out.end() && *next < first_lane[t + 1] * kLanes; ++next)
      put(rows, *next - first_lane[t] * kLanes, 0);
    analyse(atoms, t, rows.data(), gains.data() + t * count);
  }
}

CMat Operator::rows(const Atoms& atoms, Index t, const Indices& left_out) const {
  CMat result = all_rows(atoms, t);
  Meter::add(2 * result.size());
  for (const Index row : left_out) {
    if (const Index n = row - first_lane[t] * kLanes; n >= 0 && n < counts[t]) result.row(n).setZero();
  }
  return result;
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
  return scan(rows, filters).power().colwise() / grid_energy.array().cast<float>().max(kTinyFloat);
}

Grams Operator::grams(const Atoms& atoms) const { return {gram(atoms, atoms), {}, {}}; }

CMat Operator::slopes(const Atoms&, const Lanes&) const {
  throw std::logic_error("this operator's positions are whole numbers");
}

void Operator::delay(Lanes&, const Vec&) const {
  throw std::logic_error("this operator has no common delay");
}

}  // namespace skts
