#include <gnuradio/skts/fec/viterbi.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace skts::fec {
namespace {

#ifdef __AVX2__
constexpr int kShortLanes = 16;
#else
constexpr int kShortLanes = 8;
#endif
using Shorts = std::int16_t __attribute__((vector_size(2 * kShortLanes)));
using StoredShorts = std::int16_t __attribute__((vector_size(2 * kShortLanes), aligned(2), may_alias));
constexpr int kStateVectors = Viterbi::kStates / kShortLanes, kButterflyVectors = kStateVectors / 2;
// Hops decided by one traceback, and LLRs rounded at a time. Both keep the work in the cache.
constexpr std::size_t kHopsDecided = 192, kLlrsAtOnce = 2048;

// a[First], b[First], a[First + 1], b[First + 1], ...
template <int First, int... Lane>
Shorts zip(Shorts a, Shorts b, std::integer_sequence<int, Lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, (First + Lane / 2 + Lane % 2 * kShortLanes)...);
#else
  return __builtin_shuffle(a, b, Shorts{(First + Lane / 2 + Lane % 2 * kShortLanes)...});
#endif
}

void zip(Shorts even, Shorts odd, Shorts* out) {
  out[0] = zip<0>(even, odd, std::make_integer_sequence<int, kShortLanes>());
  out[1] = zip<kShortLanes / 2>(even, odd, std::make_integer_sequence<int, kShortLanes>());
}

Shorts load_shorts(const std::int16_t* values) { return *reinterpret_cast<const StoredShorts*>(values); }

// min(|value|, limit), or zero for NaN. Floats compared as floats would keep a loop from being vectorised.
float held_size(float value, float limit) {
  constexpr std::int32_t infinity = 0x7f800000;
  std::int32_t size, most;
  std::memcpy(&size, &value, sizeof size);
  std::memcpy(&most, &limit, sizeof most);
  size &= 0x7fffffff;
  size = std::min(size, most) & -static_cast<std::int32_t>(size <= infinity);
  std::memcpy(&value, &size, sizeof size);
  return value;
}

constexpr auto kStateNumbers = [] {
  std::array<std::int16_t, Viterbi::kStates> numbers{};
  for (int state = 0; state < Viterbi::kStates; ++state) numbers[state] = static_cast<std::int16_t>(state);
  return numbers;
}();

// The bits of each state, the oldest first.
constexpr auto kStateBits = [] {
  std::array<std::array<std::uint8_t, Viterbi::kMemory>, Viterbi::kStates> bits{};
  for (int state = 0; state < Viterbi::kStates; ++state) {
    for (int n = 0; n < Viterbi::kMemory; ++n) bits[state][n] = state >> (Viterbi::kMemory - 1 - n) & 1;
  }
  return bits;
}();

// Add, compare and select, for `hops` hops of `steps` each. States j and j + 32 lead to 2 j and 2 j + 1, and
// the four branches have one metric b but for its sign:
//   metric[2 j] = max(metric[j] + b, metric[j + 32] - b), metric[2 j + 1] = max(metric[j] - b, ... + b)
template <int Outputs, class Signs>
void add_compare_select(const Signs& signs, const std::int16_t* soft, std::size_t hops, int steps,
                        std::int16_t* metrics, std::int16_t* origins) {
  Shorts metric[kStateVectors], origin[kStateVectors];
  for (int v = 0; v < kStateVectors; ++v) metric[v] = load_shorts(metrics + v * kShortLanes);
  for (std::size_t hop = 0; hop < hops; ++hop, origins += Viterbi::kStates) {
    const std::int16_t level = metric[0][0];
    for (int v = 0; v < kStateVectors; ++v) {
      metric[v] -= level;
      origin[v] = load_shorts(kStateNumbers.data() + v * kShortLanes);
    }
    for (int step = 0; step < steps; ++step, soft += Outputs) {
      Shorts next_metric[kStateVectors], next_origin[kStateVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kButterflyVectors; ++v) {
        Shorts branch{};
        for (int g = 0; g < Outputs; ++g) branch += load_shorts(signs[g].data() + v * kShortLanes) * soft[g];
        const int w = v + kButterflyVectors;
        const Shorts low_0 = metric[v] + branch, high_0 = metric[w] - branch;
        const Shorts low_1 = metric[v] - branch, high_1 = metric[w] + branch;
        zip(low_0 < high_0 ? high_0 : low_0, low_1 < high_1 ? high_1 : low_1, next_metric + 2 * v);
        const Shorts change = origin[v] ^ origin[w];
        zip(origin[v] ^ (change & (high_0 > low_0)), origin[v] ^ (change & (high_1 > low_1)),
            next_origin + 2 * v);
      }
      for (int v = 0; v < kStateVectors; ++v) metric[v] = next_metric[v], origin[v] = next_origin[v];
    }
    for (int v = 0; v < kStateVectors; ++v) reinterpret_cast<StoredShorts*>(origins)[v] = origin[v];
  }
  for (int v = 0; v < kStateVectors; ++v) reinterpret_cast<StoredShorts*>(metrics)[v] = metric[v];
}

}  // namespace

Viterbi::Viterbi(const std::vector<int>& generators, const Bits& sent, std::size_t depth, bool from_zero)
    : outputs_(static_cast<int>(generators.size())), depth_hops_((depth + kMemory - 1) / kMemory) {
  const auto full = [](int generator) { return generator >> kMemory == 1 && generator % 2 == 1; };
  if (outputs_ < 2 || outputs_ > 3 || !std::all_of(generators.begin(), generators.end(), full)) {
    throw std::invalid_argument("generators must be two or three odd numbers of 7 bits");
  }
  std::vector<std::size_t> places;
  for (std::size_t n = 0; n < sent.size(); ++n) {
    if (sent[n]) places.push_back(n);
  }
  if (places.empty() || sent.size() % outputs_ != 0) {
    throw std::invalid_argument("sent must cover whole steps of the code, and keep at least one bit");
  }
  next_ = places[0];
  places.push_back(places[0] + sent.size());
  for (std::size_t n = 1; n < places.size(); ++n) gaps_.push_back(places[n] - places[n - 1]);

  for (int g = 0; g < outputs_; ++g) {
    for (int state = 0; state < kStates / 2; ++state) {
      int parity = 0;
      for (int age = 1; age < kMemory; ++age) parity ^= state >> (age - 1) & generators[g] >> (kMemory - age);
      signs_[g][state] = parity & 1 ? -1 : 1;
    }
  }
  // No path makes up this handicap in the one hop after which state 0 has reached every state.
  metrics_.fill(static_cast<std::int16_t>(from_zero ? -2 * kMemory * outputs_ * kLargestSoft - 1 : 0));
  metrics_[0] = 0;
}

void Viterbi::push(const float* llrs, std::size_t count, float scale, Bits& bits) {
  const std::size_t hop = kMemory * outputs_;
  for (std::size_t done = 0; done < count; done += kLlrsAtOnce) {
    depuncture(llrs + done, std::min(kLlrsAtOnce, count - done), scale);
    std::size_t used = 0;
    while (const std::size_t hops = std::min((next_ - used) / hop, depth_hops_ + kHopsDecided - held_)) {
      advance(&soft_[used], hops, kMemory);
      used += hops * hop;
      if (held_ == depth_hops_ + kHopsDecided) trace_back(best_state(), kHopsDecided, bits);
    }
    soft_.erase(soft_.begin(), soft_.begin() + used);
    next_ -= used;
  }
}

void Viterbi::finish(bool to_zero, Bits& bits) {
  const int steps = static_cast<int>(std::min(next_, soft_.size())) / outputs_;
  advance(soft_.data(), 1, steps);
  const int last = to_zero ? 0 : best_state(), before = origins_[--held_ * kStates + last];
  trace_back(before, held_, bits);
  for (int age = steps - 1; age >= 0; --age) bits.push_back(last >> age & 1);
  soft_.clear();
  next_ = phase_ = 0;
}

void Viterbi::depuncture(const float* llrs, std::size_t count, float scale) {
  std::int16_t rounded[kLlrsAtOnce];
#pragma omp simd
  for (std::size_t n = 0; n < count; ++n) {
    const float value = llrs[n] * scale, size = held_size(value, kLargestSoft) + 0.5f;
    rounded[n] = static_cast<std::int16_t>(static_cast<int>(std::copysign(size, value)));
  }
  const std::size_t period = gaps_.size(), span = std::accumulate(gaps_.begin(), gaps_.end(), std::size_t{0});
  if (span == period) {
    soft_.insert(soft_.end(), rounded, rounded + count);
    next_ += count;
    return;
  }
  soft_.resize(next_ + (count / period + 1) * span);
  // Each bit of the period in turn, so that no place waits for the one before.
  std::size_t first = next_;
  for (std::size_t k = 0; k < period; ++k) {
    std::size_t place = first, n = k;
    for (; n < count; n += period, place += span) soft_[place] = rounded[n];
    if (n == count) next_ = place;
    first += gaps_[(phase_ + k) % period];
  }
  phase_ = (phase_ + count) % period;
  soft_.resize(next_);
}

void Viterbi::advance(const std::int16_t* soft, std::size_t hops, int steps) {
  origins_.resize(std::max(origins_.size(), (held_ + hops) * kStates));
  const auto kernel =
      outputs_ == 2 ? add_compare_select<2, decltype(signs_)> : add_compare_select<3, decltype(signs_)>;
  kernel(signs_, soft, hops, steps, metrics_.data(), origins_.data() + held_ * kStates);
  held_ += hops;
}

int Viterbi::best_state() const {
  return static_cast<int>(std::max_element(metrics_.begin(), metrics_.end()) - metrics_.begin());
}

// From `state` after the newest hop, decides and forgets the oldest `hops`.
void Viterbi::trace_back(int state, std::size_t hops, Bits& bits) {
  std::int16_t* origins = origins_.data();
  for (std::size_t hop = held_; hop > hops; --hop) state = origins[(hop - 1) * kStates + state];
  bits.resize(bits.size() + kMemory * hops);
  std::uint8_t* out = bits.data() + bits.size();
  for (std::size_t hop = hops; hop > 0; --hop) {
    std::memcpy(out -= kMemory, kStateBits[state].data(), kMemory);
    state = origins[(hop - 1) * kStates + state];
  }
  held_ -= hops;
  std::memmove(origins, origins + hops * kStates, held_ * kStates * sizeof *origins);
}

float soft_scale(const float* llrs, std::size_t count, float mean_soft, float largest) {
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t n = 0; n < count; ++n) sum += held_size(llrs[n], largest);
  return sum > 0 ? static_cast<float>(std::min(mean_soft * static_cast<double>(count) / sum, 1e38)) : 1;
}

}  // namespace skts::fec
