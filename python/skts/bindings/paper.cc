// The paper's method for Python. The callers in estimation/ check values; this checks only what memory
// safety needs.
#include <gnuradio/skts/paper/batch.h>
#include <gnuradio/skts/paper/cascade.h>

#include "module.h"

namespace skts::paper {
namespace {

void check_support(const Support& support, Index taps) {
  require(std::is_sorted(support.begin(), support.end()) &&
              (support.empty() || (support.front() >= 0 && support.back() < taps)),
          "support must list taps in ascending order");
}

void check_fit(const Measurements& measurements, const Dynamics& dynamics, const Support& support) {
  const Index taps = measurements.taps(), steps = measurements.snapshots() - 1;
  check_support(support, taps);
  require(steps >= 0 && dynamics.steps.size() == steps && dynamics.variances.size() == taps &&
              dynamics.correlation.size() == taps,
          "the dynamics do not fit the measurements");
  if (!dynamics.coupled()) return;
  const auto square = [&](const CMat& m) { return m.rows() == taps && m.cols() == taps; };
  for (const auto* list : {&dynamics.transitions, &dynamics.drives}) {
    require((count(*list) == 1 || (steps && count(*list) == steps)) && square(dynamics.initial) &&
                std::all_of(list->begin(), list->end(), square),
            "the coupled dynamics do not fit the measurements");
  }
}

// The operators view their arrays, so these must arrive unconverted and be kept alive.
void bind_measurements(py::module_& module) {
  const auto exact = [](const char* name) { return py::arg(name).noconvert(); };
  py::class_<Measurements>(module, "Measurements", py::module_local())
      .def_property_readonly("snapshots", &Measurements::snapshots)
      .def_property_readonly("taps", &Measurements::taps)
      .def_property_readonly("real", &Measurements::real)
      .def("column_energies", &column_energies, Unlocked())
      .def("rough_variances", &rough_variances, "pool"_a, Unlocked());
  py::class_<DenseMeasurements, Measurements>(module, "Dense", py::module_local())
      .def(py::init([](const Array<Complex>& y, const Array<Complex>& matrices) {
             const bool fixed = matrices.ndim() == 2;
             require(y.ndim() == 2 && (fixed || (matrices.ndim() == 3 && matrices.shape(0) == y.shape(0))) &&
                         matrices.shape(fixed ? 0 : 1) == y.shape(1),
                     "matrices do not fit y");
             return new DenseMeasurements(y.data(), matrices.data(), y.shape(0), y.shape(1),
                                          matrices.shape(fixed ? 1 : 2), fixed);
           }),
           exact("y"), exact("matrices"), py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  py::class_<OfdmMeasurements, Measurements>(module, "Ofdm", py::module_local())
      .def(py::init([](const Array<Complex>& y, const Array<Complex>& pilots,
                       const Array<std::int64_t>& carriers, const std::vector<Index>& counts, Index fft_len,
                       Index first_delay, Index taps) {
             require(std::all_of(counts.begin(), counts.end(), [](Index n) { return n >= 0; }) &&
                         std::accumulate(counts.begin(), counts.end(), Index{0}) == y.size() &&
                         pilots.size() == y.size() && carriers.size() == y.size() && fft_len > 0 && taps > 0,
                     "pilots, carriers and counts do not fit y");
             return new OfdmMeasurements(y.data(), pilots.data(), carriers.data(), counts, fft_len,
                                         first_delay, taps);
           }),
           exact("y"), exact("pilots"), exact("carriers"), "counts"_a, "fft_len"_a, "first_delay"_a, "taps"_a,
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>());
  py::class_<TrainingMeasurements, Measurements>(module, "Training", py::module_local())
      .def(py::init([](const Array<Complex>& y, const Array<Complex>& training) {
             require(training.size() >= y.size(), "training is shorter than y");
             return new TrainingMeasurements(y.data(), training.data(), y.size(),
                                             training.size() - y.size() + 1);
           }),
           exact("y"), exact("training"), py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
}

void bind_batch(py::module_& module) {
  using Matrices = std::vector<CMat>;
  py::class_<Dynamics>(module, "Dynamics", py::module_local())
      .def(py::init<Vec, Vec, Vec, Matrices, Matrices, CMat>(), "correlation"_a, "variances"_a, "steps"_a,
           "transitions"_a = Matrices(), "drives"_a = Matrices(), "initial"_a = CMat());
  py::enum_<Want>(module, "Want", py::module_local())
      .value("likelihood", Want::kLikelihood)
      .value("means", Want::kMeans)
      .value("objective", Want::kObjective)
      .value("covariances", Want::kCovariances);
  py::class_<Objective>(module, "Objective", py::module_local())
      .def_readonly("d", &Objective::d)
      .def_readonly("phi", &Objective::phi);
  py::class_<Smoothed>(module, "Smoothed", py::module_local())
      .def_readonly("taps", &Smoothed::taps)
      .def_readonly("log_likelihood", &Smoothed::log_likelihood)
      .def_readonly("means", &Smoothed::means)
      .def_readonly("objective", &Smoothed::objective)
      .def_readonly("covariances", &Smoothed::covariances);
  py::class_<Iteration>(module, "Iteration", py::module_local())
      .def_readonly("candidates", &Iteration::candidates)
      .def_readonly("objective", &Iteration::objective)
      .def_readonly("support", &Iteration::support)
      .def_readonly("score", &Iteration::score);

  module.def(
      "smooth",
      [](const Measurements& measurements, const Dynamics& dynamics, const Support& support, double noise_var,
         Want want) {
        check_fit(measurements, dynamics, support);
        return smooth(measurements, dynamics, support, noise_var, want, interruptible());
      },
      Unlocked());
  module.def(
      "refined_variances",
      [](const Measurements& measurements, const Dynamics& dynamics, const Support& support,
         double noise_var) {
        check_fit(measurements, dynamics, support);
        return refined_variances(measurements, dynamics, support, noise_var, interruptible());
      },
      Unlocked());
  module.def(
      "find_support",
      [](const Measurements& measurements, const Dynamics& dynamics, double noise_var,
         const std::vector<Index>& schedule, double drop, Index beam) {
        check_fit(measurements, dynamics, {});
        require(beam > 0, "beam must be positive");
        return find_support(measurements, dynamics, noise_var, {schedule, drop, beam}, interruptible());
      },
      Unlocked());
  module.def(
      "tree_search",
      [](const Vec& d, const Mat& phi, Index sparsity, Index beam) -> Support {
        require(beam > 0 && phi.rows() == d.size() && phi.cols() == d.size(), "phi does not fit d");
        return TreeSearch(beam).run({d, phi}, sparsity, interruptible());
      },
      Unlocked());
}

void bind_cascade(py::module_& module) {
  storable_class<Cascade>(module, "Cascade")
      .def(py::init([](Index taps, Index filters, Index beam) {
        require(taps > 0 && filters > 0 && beam > 0, "taps, filters and beam must be positive");
        return new Cascade(taps, filters, beam);
      }))
      .def(
          "update",
          [](Cascade& self, const Measurements& measurements, const std::vector<Index>& schedule,
             const Support& support, const Vec& correlation, const Vec& variances, double noise_var,
             double forgetting, double pool, double step) {
            const Index taps = self.variances().size();
            check_support(support, taps);
            require(measurements.taps() == taps && correlation.size() == taps &&
                        (!variances.size() || variances.size() == taps) &&
                        count(schedule) + 1 == self.filters(),
                    "the settings do not fit the cascade");
            return self.update(measurements,
                               {schedule, support, correlation, variances, noise_var, forgetting, pool}, step,
                               interruptible());
          },
          Unlocked())
      .def_property_readonly("support", &Cascade::support)
      .def_property_readonly("variances", &Cascade::variances)
      .def_property_readonly("covariance",
                             [](const Cascade& self) -> const CMat& { return self.filter().covariance(); });
}

}  // namespace
}  // namespace skts::paper

void skts::bind_paper(py::module_& module) {
  paper::bind_measurements(module);
  paper::bind_batch(module);
  paper::bind_cascade(module);
}
