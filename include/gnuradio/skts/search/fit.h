// Fits one batch: searches from each of a list of starting models, and keeps the best result.
#pragma once

#include "search.h"
#include "starts.h"

namespace skts {

class Fit {
 public:
  // Searches from `start` if it has atoms and still explains the data, else from nothing. `problem` must
  // outlive the fit.
  Fit(const Problem& problem, Model start, Scope scope);

  // Makes a starting model, or one step of a search. False once the fit has ended.
  bool step();
  // Makes it end within a few steps, with the best that it has.
  void hurry();
  // Takes the remaining steps, in a hurry once they have cost `most` work.
  const Posterior& finish(const Poll& poll, double most = INFINITY);
  // Valid once it has ended.
  const Posterior& result() const;

 private:
  void step_warm();
  void step_cold();

  Attempts attempts_;
  Model start_;
  Scope scope_;
  std::optional<Search> search_;
  std::shared_ptr<const Posterior> rival_;  // the search from `start`, if those from nothing compete with it
  Starts starts_;
  Index next_ = 0;
  bool warm_, fresh_ = true, surprised_ = false, hurried_ = false;
};

}  // namespace skts
