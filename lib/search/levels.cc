#include <gnuradio/skts/search/levels.h>
#include <gnuradio/skts/search/tree_search.h>

namespace skts {

Levels distinguish(Index groups, const std::function<double(const Indices&)>& fit,
                   const std::function<double(Index, double)>& score) {
  Levels result{Vec(groups)};
  Vec& values = result.values;
  for (Index j = 0; j < groups; ++j) values(j) = fit({j});
  const double usual = median(values), price = level_price(groups);
  const Indices alike =
      select(groups, [&](Index j) { return !(score(j, values(j)) - score(j, usual) > price); });
  const double shared = fit(alike);
  for (const Index j : alike) values(j) = shared;
  for (Index j = 0; j < groups; ++j) result.score += score(j, values(j));
  result.cost = price * (groups - count(alike));
  return result;
}

double Spectra::fit(const Indices& some) const {
  const Vec mean = columns(powers, some).rowwise().mean();
  return best_power(snr, snr.cwiseProduct(mean)).power;
}

double Spectra::score(Index group, double level) const {
  const Vec means = 1 + level * snr.array();
  return -powers.col(group).cwiseQuotient(means).sum() - log_product(means);
}

Levels Spectra::levels() const {
  return distinguish(
      powers.cols(), [&](const Indices& some) { return fit(some); },
      [&](Index group, double level) { return score(group, level); });
}

// The first beams have levels of their own, and the others share one. The angle between two beams has the
// Fisher information sum (s - s')^2 / ((1 + s) (1 + s')), over their SNRs, and costs Occam's factor against a
// direction that is equally likely to be any.
Levels Spectra::beam_levels() const {
  const Index size = powers.cols();
  const auto angle = [&](double first, double second) {  // its cost, and its degrees of freedom
    const Eigen::ArrayXd a = 1 + first * snr.array(), b = 1 + second * snr.array();
    const double certainty = ((a - b).square() / (a * b)).sum() / size;
    return Eigen::Array2d(kOccamMargin * std::log1p(std::exp(1) * certainty), certainty / (1 + certainty));
  };
  Levels best{{}, -INFINITY};
  Vec values(size);
  Eigen::Array2d among_own(0, 0);
  double own_score = 0;
  for (Index own = 1; own < std::min({size, snr.size() + 1, kMostBeams + 1}); ++own) {
    const Index last = own - 1, rest = size - own;
    values(last) = fit({last});
    own_score += score(last, values(last));
    const Spectra others{snr, powers.rightCols(rest).rowwise().mean()};
    values.tail(rest).setConstant(others.fit({0}));
    for (Index b = 0; b < last; ++b) among_own += angle(values(b), values(last));
    Eigen::Array2d all = among_own;
    for (Index b = 0; b < own; ++b) all += rest * angle(values(b), values(own));
    const Levels here{values, own_score + rest * others.score(0, values(own)), all(0) + kAntennaPrice * own,
                      all(1)};
    if (here.height() > best.height()) best = here;
  }
  return best;
}

}  // namespace skts
