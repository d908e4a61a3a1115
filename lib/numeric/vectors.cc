#include <gnuradio/skts/numeric/vectors.h>

namespace skts {

Vec ramp(Index size) {
  Vec values(size);
  std::iota(values.data(), values.data() + size, 0);
  return values;
}

Vec to_vec(const std::vector<double>& values) { return Eigen::Map<const Vec>(values.data(), count(values)); }

Vec join(const Vec& first, const Vec& second) {
  Vec both(first.size() + second.size());
  std::copy_n(second.data(), second.size(), std::copy_n(first.data(), first.size(), both.data()));
  return both;
}

Vec gather(const Vec& values, const Indices& chosen) { return values(chosen); }

Indices select(Index size, const std::function<bool(Index)>& test) {
  Indices chosen;
  for (Index i = 0; i < size; ++i) {
    if (test(i)) chosen.push_back(i);
  }
  return chosen;
}

double distance(const Vec& values, double value) {
  return values.size() ? (values.array() - value).abs().minCoeff() : INFINITY;
}

Vec differences(const Vec& values) { return values.tail(values.size() - 1) - values.head(values.size() - 1); }

Indices descending(const Vec& values) {
  Indices order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return values(a) > values(b); });
  return order;
}

double median(Vec values) {
  std::nth_element(values.data(), values.data() + values.size() / 2, values.data() + values.size());
  return values(values.size() / 2);
}

double root_mean_square(const double* values, Index size) {
  const Eigen::Map<const Vec> all(values, size);
  const double largest = std::max(all.cwiseAbs().maxCoeff(), kTiny);
  return largest * std::sqrt((all / largest).squaredNorm() / size);
}

}  // namespace skts
