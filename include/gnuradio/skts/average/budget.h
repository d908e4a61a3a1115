// Bounds the work of an average. It counts operations, not seconds, so results do not depend on the machine.
#pragma once

#include "tuning.h"

namespace skts {

class Budget {
 public:
  explicit Budget(Poll poll, double products = kBudget) : left_(products), poll_(std::move(poll)) {}

  // Takes `products` complex products, if that many are left.
  bool afford(double products) {
    poll_();
    if (products > left_) return false;
    left_ -= products;
    return true;
  }
  void scale(double factor) { left_ *= factor; }

 private:
  double left_;
  Poll poll_;
};

}  // namespace skts
