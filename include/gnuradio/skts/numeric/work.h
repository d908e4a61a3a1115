// Counts the work that the kernels do, so that learning can have a budget and results still depend on neither
// the machine nor its load. The unit is a complex product in double precision, about half a nanosecond.
#pragma once

#include <cstdint>

namespace skts {

// Reads the work that its thread has done since it was made.
class Meter {
 public:
  double read() const { return static_cast<double>(count_ - start_); }
  // Puts `products` in place of what it has read. What a cache may spare must count the same either way.
  void settle(double products) const { count_ = start_ + static_cast<std::int64_t>(products); }

  // For a kernel to call.
  static void add(double products) { count_ += kCall + static_cast<std::int64_t>(products); }

 private:
  static constexpr std::int64_t kCall = 500;  // allocations, and the plain loops around a kernel
  static inline thread_local std::int64_t count_ = 0;
  std::int64_t start_ = count_;
};

}  // namespace skts
