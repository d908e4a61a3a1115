#include <gnuradio/skts/smoother/mode_series.h>
#include <gnuradio/skts/smoother/offset_evidence.h>

namespace skts {

// u is D gains for the delay, i A gains for the phase and A gains for the log gain. The last also scales the
// noise, which adds 2 (|residual|^2 / noise - n) to its gradient and 4 n to its curvature.
OffsetEvidence::OffsetEvidence(const Operator& op, const Posterior& p)
    : gradient(op.symbols(), kOffsetKinds), functions_(p.functions), own_(op.symbols()) {
  const Grams& grams = p.geometry->grams;
  const Index modes = std::max<Index>(1, p.modes_above(kAbsorbingSnr));
  const Vec weights = p.precision * op.share;
  const CMat to_modes = p.mixing.leftCols(modes).conjugate();
  const CMat aa = product(p.gains, CMat(grams.aa.transpose())),
             ad = product(p.gains, CMat(grams.ad.transpose())),
             dd = product(p.gains, CMat(grams.dd.transpose()));
  const Index length = op.symbols(), beams = p.branches() / op.ports;
  variances_ = side_by_side(
      Mat(at_levels(Vec::Ones(p.rank()), p.levels).asDiagonal() * p.variances.leftCols(modes)), p.rank());
  seen_[kDelay] = scale_rows(weights, side_by_side(product(ad, to_modes), length));
  seen_[kLogGain] = scale_rows(weights, side_by_side(product(aa, to_modes), length));
  seen_[kPhase] = Complex(0, 1) * seen_[kLogGain];

  Indices inliers = op.counts;
  for (Index& size : inliers) size *= beams;
  for (const Index row : p.model.outliers)
    --inliers[std::upper_bound(op.first_lane.begin(), op.first_lane.end(), row / kLanes % op.lanes()) -
              op.first_lane.begin() - 1];
  const CMat slopes = op.slopes(p.geometry->atoms, p.residual),
             matched = op.adjoint(p.geometry->atoms, p.residual);
  for (Index t = 0; t < op.symbols(); ++t) {
    Complex slope = 0, match = 0, power = 0, cross = 0, bend = 0;
    for (Index n = t; n < p.gains.size(); n += length) {  // every atom of every branch
      const Complex gain = std::conj(p.gains(n));
      slope += gain * slopes(n), match += gain * matched(n);
      power += gain * aa(n), cross += gain * ad(n), bend += gain * dd(n);
    }
    Floats left = Floats::Zero();
    for (Index first = op.first_lane[t]; first < count(p.residual); first += op.lanes()) {
      for (Index b = first; b < first + op.lanes(t); ++b)
        left += p.residual[b].re.square() + p.residual[b].im.square();
    }
    gradient(t, kDelay) = 2 * slope.real() / p.model.noise;
    gradient(t, kPhase) = 2 * match.imag() / p.model.noise;
    gradient(t, kLogGain) = 2 * ((match.real() + left.sum()) / p.model.noise - inliers[t]);
    own_[t] << bend.real(), cross.imag(), cross.real(),  //
        cross.imag(), power.real(), 0,                   //
        cross.real(), 0, power.real();
    own_[t] *= 2 * weights(t);
    own_[t](kLogGain, kLogGain) += 4 * inliers[t];
  }
  // A gain that all symbols share is not an offset.
  const double shared = gradient.col(kLogGain).sum() / op.observations;
  for (Index t = 0; t < op.symbols(); ++t) gradient(t, kLogGain) -= shared * op.counts[t];
}

Mat OffsetEvidence::curvature(const Indices& kinds) const {
  const Index length = functions_.rows();
  Mat functions(count(kinds) * length, functions_.cols());
  CMat seen(functions.rows(), variances_.cols());
  for (Index j = 0; j < count(kinds); ++j) {
    functions.middleRows(j * length, length) = functions_;
    seen.middleRows(j * length, length) = seen_[kinds[j]];
  }
  Mat result = -2 * absorbed(functions, variances_, seen);
  for (Index j = 0; j < count(kinds); ++j) {
    for (Index l = 0; l < count(kinds); ++l) {
      for (Index t = 0; t < length; ++t)
        result(j * length + t, l * length + t) += own_[t](kinds[j], kinds[l]);
    }
  }
  return result;
}

Vec OffsetEvidence::diagonal(Index kind) const {
  Vec result =
      -2 *
      product(Mat(functions_.cwiseAbs2()), variances_).cwiseProduct(seen_[kind].cwiseAbs2()).rowwise().sum();
  for (Index t = 0; t < result.size(); ++t) result(t) += own_[t](kind, kind);
  return result;
}

}  // namespace skts
