#include <gnuradio/skts/search/tree_search.h>

namespace skts {
namespace {

struct Node {
  Selection selection;
  Indices sorted;
  Mat overlap;                // (r, J), the diagonal given the chosen
  CMat match;                 // (r, J)
  std::vector<CMat> factors;  // (r, J) each: the rank-one updates made so far
};

struct Child {
  const Node* parent;
  Index candidate;
  Addition addition;
  double gain;
};

bool excluded(const Candidates& candidates, const Node& node, Index j) {
  return std::any_of(node.sorted.begin(), node.sorted.end(), [&](Index chosen) {
    return chosen == j ||
           std::abs(candidates.positions(chosen) - candidates.positions(j)) < candidates.separation;
  });
}

// Adding candidate j with power g takes f f^H from each overlap and f c match(j) from each match, where
// f = c overlap(:, j) and c^2 = g / (1 + g overlap(j, j)).
Node extend(const Candidates& candidates, const Child& child, Indices sorted) {
  Node node = *child.parent;
  const Index j = child.candidate;
  const double power = child.addition.power;
  CMat factor(node.match.rows(), node.match.cols());
  for (Index i = 0; i < factor.rows(); ++i) {
    const double root = std::sqrt(power / (1 + power * node.overlap(i, j)));
    const Complex match = root * node.match(i, j);
    for (Index l = 0; l < factor.cols(); ++l) {
      Complex entry = candidates.overlap[i](l, j);
      for (const CMat& earlier : node.factors) entry -= std::conj(earlier(i, j)) * earlier(i, l);
      factor(i, l) = root * entry;
      node.match(i, l) -= match * factor(i, l);
      node.overlap(i, l) = std::max(node.overlap(i, l) - std::norm(factor(i, l)), 0.0);
    }
  }
  node.factors.push_back(std::move(factor));
  node.sorted = std::move(sorted);
  node.selection.chosen.push_back(j);
  node.selection.powers.push_back(power);
  node.selection.gain = child.gain;
  return node;
}

}  // namespace

Addition best_power(const Eigen::Ref<const Vec>& overlap, const Eigen::Ref<const Vec>& match2) {
  Meter::add(30 * overlap.size() - 300);
  const double total = overlap.sum();
  if (!(total > 0)) return {};
  // From above, by MacKay's fixed point: the gain can dip before it rises.
  double power = 2 * match2.sum() / overlap.squaredNorm();
  for (Index iteration = 0; iteration < kPowerIterations; ++iteration) {
    double fitted = 0, expected = 0;
    for (Index i = 0; i < overlap.size(); ++i) {
      const double shrink = 1 / (1 + power * overlap(i));
      fitted += match2(i) * shrink * shrink;
      expected += overlap(i) * shrink;
    }
    power *= fitted / expected;
  }
  power = std::max(power, kLeastPathSnr / total);
  double gain = -log_product(1 + power * overlap.array());
  for (Index i = 0; i < overlap.size(); ++i) gain += power * match2(i) / (1 + power * overlap(i));
  return {power, gain};
}

Selection tree_search(const Candidates& candidates, Index depth, Index beam) {
  const Index size = candidates.match.cols();
  std::vector<Node> layer(1);
  layer[0].match = candidates.match;
  layer[0].overlap.resize(candidates.match.rows(), size);
  for (Index i = 0; i < candidates.match.rows(); ++i) {
    for (Index j = 0; j < size; ++j)
      layer[0].overlap(i, j) = std::max(candidates.overlap[i](j, j).real(), 0.0);
  }
  Selection best;
  double least = -INFINITY;
  for (Index level = 0; level < depth && !layer.empty(); ++level) {
    std::vector<Child> children;
    for (const Node& node : layer) {
      const Mat match2 = node.match.cwiseAbs2();
      for (Index j = 0; j < size; ++j) {
        if (excluded(candidates, node, j)) continue;
        const Addition addition = best_power(node.overlap.col(j), match2.col(j));
        const double profit = addition.gain - candidates.prices(j);
        if (addition.power > 0 && profit > 0 && addition.gain >= least) {
          children.push_back({&node, j, addition, node.selection.gain + profit});
        }
      }
    }
    std::stable_sort(children.begin(), children.end(), [](auto& a, auto& b) { return a.gain > b.gain; });
    if (level == 0 && !children.empty() && candidates.separation > 0) {
      least = kLeastShare * children[0].addition.gain;
    }
    std::vector<Node> next;
    for (const Child& child : children) {
      const double behind = children[0].gain - child.gain;
      if (count(next) == beam || behind > kBeamWidth * std::abs(children[0].addition.gain)) break;
      Indices sorted = child.parent->sorted;
      sorted.insert(std::upper_bound(sorted.begin(), sorted.end(), child.candidate), child.candidate);
      if (std::none_of(next.begin(), next.end(), [&](const Node& other) { return other.sorted == sorted; })) {
        next.push_back(extend(candidates, child, std::move(sorted)));
      }
    }
    layer = std::move(next);
    if (!layer.empty() && layer[0].selection.gain > best.gain) best = layer[0].selection;
  }
  return best;
}

}  // namespace skts
