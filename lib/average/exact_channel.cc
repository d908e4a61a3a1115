#include <gnuradio/skts/average/exact_channel.h>
#include <gnuradio/skts/search/cluster_spread.h>

namespace skts {

Mat ExactChannel::variances(const Vec& at) const { return Mat::Zero(at.size(), model->mixing.cols()); }

// With b(i, m) = functions(t, i) conj(shapes(c, m)), the variance is the prior's plus b^H (covariance - I) b.
// For each carrier that is a quadratic form in the time functions.
Mat ExactChannel::joint_variances(const IVec& carriers, const Vec& at) const {
  constexpr Index kCarriers = 24;  // at a time, which bounds the work space
  const auto& [widths, factor, reduces, prior, diagonal] = covariance_;
  Mat result = Mat::Constant(carriers.size(), at.size(), prior);
  const Index rank = count(widths), rows = factor.rows();
  if (rank == 0) return result;
  const Mat functions = basis_->at(at.array() - model->origin, rank).transpose();
  for (Index first = 0; first < carriers.size(); first += kCarriers) {
    const Index size = std::min(kCarriers, carriers.size() - first);
    const CMat shapes = product(steering(carriers.segment(first, size)), model->mixing).adjoint();
    Mat parts = Mat::Zero(2 * rows * size, rank);
    for (Index i = 0, next = 0; i < rank; next += widths[i++]) {
      Eigen::Map<CMat> part(reinterpret_cast<Complex*>(parts.col(i).data()), rows, size);
      Kernels<Complex>::add_ab(part, 1, factor.middleCols(next, widths[i]), shapes.topRows(widths[i]));
    }
    for (Index c = 0; c < size; ++c) {
      Mat form = Mat::Zero(rank, rank);
      const auto own = parts.middleRows(2 * rows * c, 2 * rows);
      Kernels<double>::add_ahb(form, reduces ? -1 : 1, own, own);
      for (Index i = 0; i < rank && !reduces; ++i) form(i, i) -= shapes.col(c).head(widths[i]).squaredNorm();
      const Mat image = product(form, functions);
      for (Index t = 0; t < at.size(); ++t)
        result(first + c, t) = std::max(prior + image.col(t).dot(functions.col(t)), kBasisTolerance * prior);
    }
  }
  return result;
}

Channels exact_channels(const OfdmProblem& problem, const ExactPosterior& posterior,
                        const std::function<void(ChannelModel&)>& adjust) {
  const Index ports = problem.op->ports, atoms = posterior.model.atoms(), rank = posterior.rank();
  Channels channels(problem.branches());
  for (Index p = 0; p < ports; ++p) {
    const auto model = std::make_shared<ChannelModel>(problem, posterior.model,
                                                      CMat(posterior.mixing.middleRows(p * atoms, atoms)));
    adjust(*model);
    for (Index l = p; l < count(channels); l += ports) {
      ExactCovariance covariance = posterior.covariances[l / ports];
      covariance.prior *= std::pow(problem.unit(), 2);
      auto mean = std::make_unique<BatchChannel>(
          model, posterior.basis, problem.unit() * posterior.weights.middleRows(l * rank, rank),
          covariance.variances);
      if (!covariance.variances.rows()) mean = std::make_unique<ExactChannel>(*mean, std::move(covariance));
      channels[l] = std::move(mean);
    }
  }
  return channels;
}

Profile reported_profile(const OfdmProblem& problem, const Posterior& found, const Members& members) {
  const double power = std::pow(problem.unit(), 2), resolution = problem.op->resolution;
  const auto& [weight, sparse, heaviest] = members.front();
  if (sparse) return {found.model, power * found.realised_powers(), resolution};
  return {heaviest.model, power * heaviest.mean_powers(), resolution};
}

// What no member has a model for is added to each: paths outside the range, and faint ones beside the paths.
WeightedChannels member_channels(const OfdmProblem& problem, const Posterior& found, const Members& members) {
  WeightedChannels result;
  if (members.empty()) {
    result.emplace_back(1, BatchChannel::of_branches(problem, found, ClusterSpread(problem, found).result()));
    return result;
  }
  const MissedPower missed(problem, found);
  const Profile profile = reported_profile(problem, found, members);
  for (const Member& member : members) {
    result.emplace_back(member.weight, exact_channels(problem, member.posterior, [&](ChannelModel& model) {
                          model.profile = profile;
                          model.missing +=
                              missed.outside + (member.sparse || model.active == 0 ? missed.inside : 0);
                        }));
  }
  return result;
}

}  // namespace skts
