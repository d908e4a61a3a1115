#include <gnuradio/skts/paper/tree_search.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace skts::paper {
namespace {

constexpr double kTaken = -std::numeric_limits<double>::infinity();

// Scatters a tap number over 64 bits, so that sums of different supports seldom agree.
std::uint64_t scatter(Index tap) {
  std::uint64_t bits = (static_cast<std::uint64_t>(tap) + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 31)) * 0x9e3779b97f4a7c15;
  return bits ^ (bits >> 29);
}

}  // namespace

const Support& TreeSearch::run(const Objective& objective, Index sparsity, const Poll& poll) {
  const Index taps = objective.d.size();
  gains_.resize(taps, beam_);
  next_gains_.resize(taps, beam_);
  gains_.col(0) = objective.d - objective.phi.diagonal();
  if (!gains_.col(0).allFinite()) throw std::range_error("the input's scale overflows double precision");
  nodes_.assign(1, Node{0, 0, 0, 0});
  scores_.assign(1, 0);
  for (Index layer = 0; layer < std::min(sparsity, taps); ++layer) {
    if (poll) poll();
    children_.clear();
    for (Index parent = 0; parent < count(nodes_); ++parent) {
      for (Index tap = 0; tap < taps; ++tap) {
        const double score = nodes_[parent].score + gains_(tap, parent);
        if (score > (count(children_) < beam_ ? kTaken : children_.back().score)) {
          offer({score, nodes_[parent].hash + scatter(tap), parent, tap});
        }
      }
    }
    if (children_.empty()) throw std::range_error("the input's scale overflows double precision");
    for (Index j = 0; j < count(children_); ++j) {
      next_gains_.col(j) = gains_.col(children_[j].parent) - 2 * objective.phi.col(children_[j].tap);
      next_gains_(children_[j].tap, j) = kTaken;
    }
    gains_.swap(next_gains_);
    nodes_.swap(children_);
    scores_.push_back(nodes_[0].score);
  }
  best_.clear();
  for (Index tap = 0; tap < taps; ++tap) {
    if (gains_(tap, 0) == kTaken) best_.push_back(tap);
  }
  return best_;
}

// Keeps the children distinct, best first, and no more than the beam.
void TreeSearch::offer(const Node& child) {
  for (const Node& other : children_) {
    if (other.hash == child.hash && same_support(child, other)) return;
  }
  const auto better = [](const Node& one, const Node& other) { return one.score > other.score; };
  children_.insert(std::upper_bound(children_.begin(), children_.end(), child, better), child);
  if (count(children_) > beam_) children_.pop_back();
}

bool TreeSearch::same_support(const Node& one, const Node& other) const {
  const auto holds = [this](const Node& node, Index tap) {
    return tap == node.tap || gains_(tap, node.parent) == kTaken;
  };
  for (Index tap = 0; tap < gains_.rows(); ++tap) {
    if (holds(one, tap) != holds(other, tap)) return false;
  }
  return true;
}

}  // namespace skts::paper
