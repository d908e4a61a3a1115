#include <gnuradio/skts/smoother/delay_errors.h>

namespace skts {

// The Cramer-Rao bound, with the gains absorbing as much as they do under the first time function of
// the strongest branch.
DelayErrors::DelayErrors(const Operator& op, const Posterior& p) {
  const Index paths = p.model.paths();
  const Grams& grams = p.geometry->grams;
  const CMat ad = grams.ad.leftCols(paths), gains = p.gains.leftCols(paths);
  const Index first = place_of_max(p.values.data(), p.values.size());
  const Vec shares = p.precision * p.values(first) * p.variances.row(first).transpose();
  absorbed = product(p.mixing, scale_rows(shares, inner(p.mixing, ad)));
  moments = inner(gains, scale_rows(at_levels(op.share, Vec::Ones(p.branches())), gains));
  CMat left = grams.dd.topLeftCorner(paths, paths);
  Kernels<Complex>::add_ahb(left, -1, ad, absorbed);
  Mat information(paths, paths);
  for (Index n = 0; n < information.size(); ++n)
    information(n) = 2 * p.precision * std::real(left(n) * moments(n));
  for (Index k = 0; k < paths; ++k)
    information(k, k) = std::max(information(k, k), 0.0) + std::pow(kMostDelayError * op.resolution, -2);
  covariance = inverse(std::move(information));
  moments /= p.levels.sum();
}

}  // namespace skts
