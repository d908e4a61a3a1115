#include <gnuradio/skts/average/clusters.h>
#include <gnuradio/skts/average/pdp.h>
#include <gnuradio/skts/search/moves.h>

namespace skts {
namespace {

double log_sum(const Vec& logs) {
  const double top = logs.maxCoeff();
  return top + std::log((logs.array() - top).exp().sum());
}

template <class Leaves>
double log_total(const Leaves& leaves) {
  Vec logs(count(leaves));
  for (Index n = 0; n < logs.size(); ++n) logs(n) = log_sum(leaves[n].logs);
  return log_sum(logs);
}

}  // namespace

Clusters::Clusters(const OfdmProblem& problem, const Posterior& posterior)
    : problem_(problem), posterior_(posterior), seen_(problem, posterior) {
  lay_out_bands();
  lay_out_spreads();
  for (Index m = 0; m < seen_.snr.size() && gain_ > -INFINITY; ++m) {
    gain_ += explore(m);
    if (!(gain_ > -kHopelessClusters)) gain_ = -INFINITY;
  }
}

// The narrow bands' centres are spread as Jakes' spectrum is, so that together they have its variance.
void Clusters::lay_out_bands() {
  const Posterior& p = posterior_;
  const Index rank = p.rank();
  const Vec roots = seen_.values.cwiseSqrt();
  const CMat identity = CMat::Identity(rank, rank);
  bands_.push_back({0, 0, identity, seen_.values, scale_rows(roots, identity)});
  const auto& [doppler, decay, cfo] = p.model.dynamics;
  if (doppler == 0 || decay > 0 || rank < 2 || rank > kMostBandFunctions) return;
  narrow_ = problem_.bases.get(nearest_doppler(problem_.bases, kNarrowBand * doppler), 0);
  const CMat functions =
      narrow_->functions.leftCols(narrow_->rank(p.snr.sum() * p.levels.maxCoeff())).cast<Complex>();
  const Mat seen =
      roots.cwiseInverse().asDiagonal() * p.functions.transpose() * problem_.op->share.asDiagonal();
  bands_[0].log_prior = std::log(0.5);
  for (Index j = 0; j < kNarrowBands; ++j) {
    Band& band = bands_.emplace_back();
    band.centre =
        doppler * std::sqrt(1 - kNarrowBand * kNarrowBand) * std::cos(kPi * (j + 0.5) / kNarrowBands);
    band.log_prior = std::log(0.5 / kNarrowBands);
    const CMat adjoint = product(seen, rotate(kTau * band.centre * problem_.times(), functions)).adjoint();
    eigen(inner(adjoint, adjoint), band.values, band.axes);
    band.back = product(adjoint, band.axes);
  }
}

// A Gaussian spectrum gives antennas d apart the correlation exp(-(d / length)^2). The lengths treble.
void Clusters::lay_out_spreads() {
  const Antennas& antennas = posterior_.model.antennas;
  const Index size = problem_.beams();
  const Indices& places = problem_.heard;
  spreads_.push_back({antennas.correlated() ? antennas.beams : CMat(CMat::Identity(size, size)),
                      or_ones(antennas.levels, size), 0});
  const Vec gains = product(Mat(spreads_[0].axes.cwiseAbs2()), Mat(spreads_[0].values)).cwiseSqrt();
  const double aperture = places.back() - places.front();
  for (double length = kWidestCluster * aperture; length < kNarrowestCluster * aperture; length *= 3) {
    if (length < kLeastClusterLength) continue;
    Mat covariance(size, size), axes;
    for (Index a = 0; a < size; ++a) {
      for (Index b = 0; b < size; ++b)
        covariance(a, b) = gains(a) * gains(b) * std::exp(-std::pow((places[a] - places[b]) / length, 2));
    }
    Vec values;
    eigen(covariance, values, axes);
    const Index kept = std::max<Index>((values.array() * seen_.snr(0) > kFaintPair).count(), 1);
    const double step = count(spreads_) > 1 ? spreads_.back().step / 3 : kTau / std::ceil(kCentres * length);
    spreads_.push_back({axes.leftCols(kept).cast<Complex>(), values.head(kept), step});
  }
}

Clusters::Mode Clusters::turned(Index m, Indices bands) const {
  const Index pairs = seen_.pairs(), rank = seen_.values.size(), size = problem_.beams();
  const CMat rows = side_by_side(seen_.of_mode(m), rank);
  Mode mode{std::move(bands), {}, {}};
  mode.rows.resize(pairs * count(mode.bands), size), mode.snr.resize(mode.rows.rows());
  for (Index j = 0; j < count(mode.bands); ++j) {
    const Band& band = bands_[mode.bands[j]];
    mode.rows.middleRows(j * pairs, pairs) = side_by_side(inner(band.axes, rows), pairs);
    mode.snr.segment(j * pairs, pairs) = seen_.snr(m) * at_levels(band.values, seen_.ports);
  }
  return mode;
}

CMat Clusters::axes(const Leaf& leaf) const {
  Vec phases(problem_.beams());
  for (Index a = 0; a < phases.size(); ++a) phases(a) = -leaf.centre * problem_.heard[a];
  return rotate(phases, spreads_[leaf.spread].axes);
}

// Each entry x along both axes, with the SNR s, adds |x|^2 s / (1 + s) - log(1 + s) to the log likelihood.
Clusters::Leaf Clusters::scored(const Mode& mode, Leaf leaf) const {
  const Index pairs = seen_.pairs();
  const Mat powers = product(mode.rows, axes(leaf)).cwiseAbs2();
  const Mat means = 1 + (mode.snr * spreads_[leaf.spread].values.transpose()).array();
  leaf.logs.resize(count(mode.bands));
  for (Index j = 0; j < leaf.logs.size(); ++j) {
    const Mat own = means.middleRows(j * pairs, pairs);
    leaf.logs(j) = leaf.log_prior + bands_[mode.bands[j]].log_prior - log_product(own) +
                   (powers.middleRows(j * pairs, pairs).array() * (1 - own.array().inverse())).sum();
  }
  return leaf;
}

// The spreads form a tree, in which each depth has the same prior. A leaf that is likely gives what the
// deeper ones are due to its children. Returns the mode's log Bayes factor.
double Clusters::explore(Index m) {
  const Leaf root = scored(turned(m, select(count(bands_), [](Index) { return true; })), {0, 0, 0});
  const double top = root.logs.maxCoeff();
  Mode& mode = modes_.emplace_back(
      turned(m, select(count(bands_), [&](Index j) { return j == 0 || !(root.logs(j) < top - kHopeless); })));
  std::vector<Leaf>& leaves = mode.leaves;
  leaves.push_back(scored(mode, root));
  for (Index depth = 1, first = 0; depth < count(spreads_); ++depth) {
    const double least = log_total(leaves) + std::log(kLikelyCluster), step = spreads_[depth].step;
    const double kept = 1.0 / (count(spreads_) - depth + 1);
    const Index children = depth == 1 ? std::lround(kTau / step) : 3;
    for (Index n = std::exchange(first, count(leaves)); n < first; ++n) {
      if (log_sum(leaves[n].logs) < least) continue;
      const double centre = leaves[n].centre,
                   log_prior = leaves[n].log_prior + std::log((1 - kept) / children);
      leaves[n].logs.array() += std::log(kept);
      for (Index child = 0; child < children; ++child)
        leaves.push_back(scored(mode, {depth, centre + (child - 1) * step, log_prior}));
    }
  }
  const double total = log_total(leaves);
  for (Leaf& leaf : leaves) leaf.logs.array() -= total;
  return total - (root.logs(0) - bands_[0].log_prior);
}

std::pair<CMat, Vec> Clusters::moments(Index m) const {
  const Mode& mode = modes_[m];
  const Index pairs = seen_.pairs(), rank = seen_.values.size(), bands = count(mode.bands);
  // From the axes of band j to the time functions.
  const auto unturned = [&](Index j, const CMat& rows) {
    return side_by_side(
        product(bands_[mode.bands[j]].axes, side_by_side(CMat(rows.middleRows(j * pairs, pairs)), rank)),
        pairs);
  };
  CMat sums = CMat::Zero(mode.rows.rows(), mode.rows.cols());
  Vec second = Vec::Zero(pairs);
  for (const Leaf& leaf : mode.leaves) {
    if (leaf.logs.maxCoeff() < std::log(kLeastWeight) - kHopelessClusters) continue;
    const Vec &values = spreads_[leaf.spread].values, weights = leaf.logs.array().exp();
    const Mat snr = mode.snr * values.transpose(), inverses = (1 + snr.array()).inverse();
    const CMat own = axes(leaf),
               pulls = scale_columns(product(mode.rows, own).cwiseProduct(inverses), values);
    Kernels<Complex>::add_abh(sums, 1, scale_rows(at_levels(Vec::Ones(pairs), weights), pulls), own);
    const CMat signal = scale_rows(mode.snr, pulls);
    const Mat doubts = snr.cwiseProduct(inverses).rowwise().sum();
    for (Index j = 0; j < bands; ++j) {
      const Mat doubt = product(Mat(bands_[mode.bands[j]].axes.cwiseAbs2()),
                                side_by_side(Mat(doubts.middleRows(j * pairs, pairs)), rank));
      second += weights(j) * (unturned(j, signal).rowwise().squaredNorm() + side_by_side(doubt, pairs));
    }
  }
  const CMat signal = scale_rows(mode.snr, sums);
  CMat mean = CMat::Zero(pairs, sums.cols());
  for (Index j = 0; j < bands; ++j) mean += unturned(j, signal);
  const Vec roots =
      at_levels(at_levels(Vec::Ones(rank), seen_.ports), Vec::Constant(bands, seen_.snr(m))).cwiseSqrt();
  return {scale_rows(roots, std::move(sums)), second - mean.rowwise().squaredNorm()};
}

// The variances keep the shape over the beams that the model gives them.
Channels Clusters::channels(const Posterior& found) const {
  const Posterior& p = posterior_;
  const Index rank = p.rank(), pairs = seen_.pairs(), branches = p.branches();
  const Spread& beams = spreads_[0];
  const CMat to_beams = scale_columns(beams.axes, Vec(beams.values.cwiseSqrt().cwiseInverse()));
  // The weights of the modes under each band, (functions L, M).
  std::vector<CMat> weights;
  for (const Band& band : bands_) weights.push_back(CMat::Zero(band.back.rows() * branches, p.atoms()));
  weights[0] = product(p.weights, CMat(p.modes().conjugate()));
  Mat variances = p.variances;
  for (Index m = 0; m < count(modes_); ++m) {
    const auto [means, doubts] = moments(m);
    const CMat beamed = product(means, to_beams);
    for (Index j = 0; j < count(modes_[m].bands); ++j) {
      const Index band = modes_[m].bands[j];
      const CMat own =
          product(bands_[band].back, side_by_side(CMat(beamed.middleRows(j * pairs, pairs)), rank));
      std::copy_n(own.data(), own.size(), weights[band].col(m).data());
    }
    const Vec before = side_by_side(Mat(1 - p.variances.col(m).array()), pairs).rowwise().sum();
    for (Index i = 0; i < variances.rows(); ++i) {
      if (before(i % pairs) > kFaintPair)
        variances(i, m) *= std::max(doubts(i % pairs) / before(i % pairs), kNoiseFloor);
    }
  }

  const auto model = std::make_shared<ChannelModel>(problem_, found, p);
  for (CMat& own : weights) own = product(own, CMat(model->mixing.transpose()));
  Channels result;
  for (Index l = 0; l < branches; ++l) {
    const auto of_branch = [&](Index band) {
      const Index functions = bands_[band].back.rows();
      return CMat(weights[band].middleRows(l * functions, functions));
    };
    auto channel =
        std::make_unique<BatchChannel>(model, p.basis, of_branch(0), variances.middleRows(l * rank, rank));
    for (Index band = 1; band < count(bands_); ++band)
      channel->bands.push_back({bands_[band].centre, narrow_, of_branch(band)});
    result.push_back(std::move(channel));
  }
  return result;
}

Model with_tails(const Operator& op, Model model, double snr) {
  const double step = kScatterStep * op.resolution, width = kTailWidth * op.resolution;
  const double first = model.delays.minCoeff() + step;
  const Vec delays = first + step * ramp(std::max(std::ceil((op.high - first) / step), 1.0)).array();
  Vec shape = Vec::Zero(delays.size());
  for (Index k = 0; k < model.paths(); ++k) {
    const Eigen::ArrayXd after = delays.array() - model.delays(k);
    shape += (after > 0).select(model.powers(k) * (-after.abs() / width).exp(), 0).matrix();
  }
  shape *= kScatterStep * snr / shape.maxCoeff();
  const Indices kept = select(shape.size(), [&](Index g) { return shape(g) > kFaintScatter; });
  const Pdp all = add({model.scatter.delays, model.scatter.powers()}, model.noise / op.grid_energy(0),
                      {gather(delays, kept), gather(shape, kept)});
  model.scatter = {all.delays, all.powers, Vec::Ones(1)};
  return model;
}

}  // namespace skts
