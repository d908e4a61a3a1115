// Complex numbers laid out for vector instructions.
#pragma once

#include "types.h"

namespace skts {

// Eight complex numbers in single precision, split so that each half fills a vector register.
constexpr Index kLanes = 8;
using Floats = Eigen::Array<float, kLanes, 1>;
struct Lane {
  Floats re = Floats::Zero();
  Floats im = Floats::Zero();
};
using Lanes = std::vector<Lane, Eigen::aligned_allocator<Lane>>;  // far faster than the aligned `new`

// How many lanes hold `size` numbers.
inline Index lanes_for(Index size) { return (size + kLanes - 1) / kLanes; }

inline Complex at(const Lanes& lanes, Index row) {
  const Lane& lane = lanes[row / kLanes];
  return {lane.re[row % kLanes], lane.im[row % kLanes]};
}

inline void put(Lanes& lanes, Index row, Complex value) {
  Lane& lane = lanes[row / kLanes];
  lane.re[row % kLanes] = static_cast<float>(value.real());
  lane.im[row % kLanes] = static_cast<float>(value.imag());
}

inline double energy(const Lanes& lanes) {
  double sum = 0;
  for (const Lane& lane : lanes) sum += (lane.re.square() + lane.im.square()).sum();
  return sum;
}

inline Lane plus(const Lane& a, const Lane& b) { return {a.re + b.re, a.im + b.im}; }
inline Lane minus(const Lane& a, const Lane& b) { return {a.re - b.re, a.im - b.im}; }
inline Lane times(const Lane& a, const Lane& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
// a conj(b)
inline Lane times_conj(const Lane& a, const Lane& b) {
  return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}
inline Lane turn(const Lane& x, std::complex<float> w) {
  return {x.re * w.real() - x.im * w.imag(), x.re * w.imag() + x.im * w.real()};
}

}  // namespace skts
