#include <gnuradio/skts/model/operator.h>

#include <stdexcept>

namespace skts {

void Operator::lay_out(Indices symbol_counts) {
  counts = std::move(symbol_counts);
  first_lane.assign(1, 0);
  for (const Index count : counts) {
    first_lane.push_back(first_lane.back() + (count + kLanes - 1) / kLanes);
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
  Atoms result{positions, {}, {columns.real(), columns.imag()}};
  result.columns.reserve(lanes() * positions.size());
  for (Index k = 0; k < positions.size(); ++k) {
    const Lanes column = pack(columns.col(k));
    result.columns.insert(result.columns.end(), column.begin(), column.end());
  }
  return result;
}

Lanes Operator::forward(const Atoms& atoms, const CMat& gains) const {
  const Index count = gains.cols(), stride = lanes();
  const Eigen::MatrixXcf single = gains.transpose().cast<std::complex<float>>();
  Lanes rows(stride);
  for (Index t = 0; t < symbols(); ++t) {
    const std::complex<float>* gain = single.data() + t * count;
    for (Index b = first_lane[t]; b < first_lane[t + 1]; ++b) {
      Lane direct, crossed;  // two sums, to halve the chain of dependent additions
      for (Index k = 0; k < count; ++k) {
        const Lane& column = atoms.columns[k * stride + b];
        direct.re += column.re * gain[k].real();
        direct.im += column.im * gain[k].real();
        crossed.re += column.im * gain[k].imag();
        crossed.im += column.re * gain[k].imag();
      }
      rows[b].re = direct.re - crossed.re;
      rows[b].im = direct.im + crossed.im;
    }
  }
  return rows;
}

CMat Operator::adjoint(const Atoms& atoms, const Lanes& rows) const {
  CMat matched(symbols(), atoms.positions.size());
  for (Index k = 0; k < matched.cols(); ++k) {
    const Lane* column = atoms.columns.data() + k * lanes();
    for (Index t = 0; t < symbols(); ++t) {
      Lane direct, crossed;
      for (Index b = first_lane[t]; b < first_lane[t + 1]; ++b) {
        direct.re += column[b].re * rows[b].re;
        direct.im += column[b].re * rows[b].im;
        crossed.re += column[b].im * rows[b].im;
        crossed.im += column[b].im * rows[b].re;
      }
      matched(t, k) = Complex((direct.re + crossed.re).sum(), (direct.im - crossed.im).sum());
    }
  }
  return matched;
}

CMat Operator::rows(const Atoms& atoms, Index t, const Indices& left_out) const {
  CMat result = CMat::Zero(counts[t], atoms.positions.size());
  for (Index n = 0, row = first_lane[t] * kLanes; n < counts[t]; ++n, ++row) {
    if (std::binary_search(left_out.begin(), left_out.end(), row)) continue;
    for (Index k = 0; k < result.cols(); ++k) result(n, k) = at(atoms.columns, k * lanes() * kLanes + row);
  }
  return result;
}

CMat Operator::gram(const Atoms& left, const Atoms& right) const {
  CMat result(left.positions.size(), right.positions.size());
  const Index length = factor_weights.size();
  const bool same = &left == &right;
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
