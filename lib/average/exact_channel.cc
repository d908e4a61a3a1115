#include <gnuradio/skts/average/clusters.h>
#include <gnuradio/skts/average/exact_channel.h>
#include <gnuradio/skts/search/cluster_spread.h>

#include <list>

namespace skts {
namespace {

// Adds the channels that take the modes of `used` for clusters, if the data support that. `weight` is what
// the other channels give to the paths of the search. With few gains, tails after those paths matter too.
void add_clusters(const OfdmProblem& problem, const Posterior& found, const Posterior& used, double weight,
                  WeightedChannels& all) {
  std::list<Posterior> tailed;
  std::vector<Clusters> rivals;
  std::vector<double> logs{std::log(weight) + rivals.emplace_back(problem, used).gain()};
  if (!(logs[0] > std::log(kLeastWeight))) return;
  const bool few = found.dof < kFewGains * found.branches() && found.model.scatter.empty();
  for (Index j = 0; j < 2 && few; ++j) {
    const Posterior& own = tailed.emplace_back(
        problem, with_tails(*problem.op, used.model, j ? kTailStep * kTailSnr : kTailSnr));
    logs.push_back(std::log(weight) + own.evidence - used.evidence +
                   rivals.emplace_back(problem, own).gain());
  }
  const double top = std::max(to_vec(logs).maxCoeff(), 0.0);
  double total = 0;
  for (auto& member : all) member.first *= std::exp(-top);
  for (Index j = 0; j < count(logs); ++j) {
    const double share = std::exp(logs[j] - top) / count(logs);
    if (share > kLeastWeight / count(logs)) all.emplace_back(share, rivals[j].channels(found));
  }
  std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.first > b.first; });
  while (!(all.back().first > kLeastWeight * all.front().first)) all.pop_back();
  for (const auto& member : all) total += member.first;
  for (auto& member : all) member.first /= total;
}

}  // namespace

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
  ClusterSpread spread(problem, found);
  double sparse = members.empty();
  if (members.empty()) {
    result.emplace_back(1, BatchChannel::of_branches(problem, found, spread.result()));
  } else {
    const MissedPower missed(problem, found);
    const Profile profile = reported_profile(problem, found, members);
    for (const Member& member : members) {
      const auto complete = [&](ChannelModel& model) {
        model.profile = profile;
        model.missing += missed.outside + (member.sparse || model.active == 0 ? missed.inside : 0);
      };
      result.emplace_back(member.weight, exact_channels(problem, member.posterior, complete));
      sparse += member.sparse ? member.weight : 0;
    }
  }
  if (problem.beams() > 1 && found.atoms() > 0 && sparse > 0)
    add_clusters(problem, found, spread.result(), sparse, result);
  return result;
}

}  // namespace skts
