// Parts of method "auto" on their own, so that tests can hold them against brute force.
#include <gnuradio/skts/average/exact_channel.h>
#include <gnuradio/skts/average/pdp.h>
#include <gnuradio/skts/search/objective.h>
#include <gnuradio/skts/search/tree_search.h>

#include "module.h"

namespace skts {
namespace {

// `y` on `carriers`, both (T, N), with unit pilots.
OfdmProblem pose(const Array<Complex>& y, const Array<std::int64_t>& carriers,
                 const std::vector<double>& times, const OfdmSettings& settings) {
  return {
      {flat(carriers), flat(y), Vec::Ones(y.size()), Indices(y.shape(0), y.shape(1)), times}, settings, {}};
}

// For each of several `ys`, from one factorisation: (gains (T, K), their variances (T, K), the log
// likelihood).
py::list smooth(const std::vector<Array<Complex>>& ys, const Array<std::int64_t>& carriers,
                const std::vector<double>& times, Index fft_len, const Vec& delays, const Vec& powers,
                double doppler, double decay, double cfo, double noise) {
  OfdmProblem problem = pose(ys.at(0), carriers, times, {fft_len, 0, 1});
  const Operator& op = *problem.op;
  const Model model{delays, powers, {}, {doppler, decay, cfo}, {}, {}, {}, noise};
  const Factorisation factors(problem, model, geometry_of(op, model));
  const Mat variances =
      product(Mat(factors.functions.cwiseAbs2()), factors.weight_variances()) * powers.asDiagonal();
  py::list results;
  for (const auto& y : ys) {
    problem.y = op.pack(flat(y));
    const Solution solution(op, model, factors, aligned(problem, model));
    results.append(py::make_tuple(rotate(common_phases(cfo, {}, problem.times()), solution.gains), variances,
                                  solution.log_likelihood));
  }
  return results;
}

// The exact smoother on symbols of any lengths: (its channel, the evidence, the ratio, the noise).
py::tuple smooth_exactly(const Array<Complex>& y, const Array<std::int64_t>& carriers, const Indices& counts,
                         const std::vector<double>& times, Index fft_len, const Vec& delays,
                         const Vec& powers, double doppler) {
  const OfdmProblem problem({flat(carriers), flat(y), Vec::Ones(y.size()), counts, times}, {fft_len, 0, 1},
                            {});
  Model model = with_pdp({}, {delays, powers}, kNoiseFloor);
  model.dynamics.doppler = doppler;
  const ExactSmoother smoother(problem, model, problem.y);
  const Level level = smoother.level(doppler);
  const ExactPosterior posterior = smoother.solve(doppler, level);
  Channels channels = exact_channels(problem, posterior, [](ChannelModel& own) { own.unseen_doppler = 0; });
  const double noise = channels[0]->model->noise;
  return py::make_tuple(std::move(channels[0]), level.evidence, level.ratio, noise);
}

// (grid (G), real and imaginary parts of the correlations (G, filters))
py::tuple scan(const Array<Complex>& y, const Array<std::int64_t>& carriers, Index fft_len, double low,
               double high, const CMat& filters) {
  const OfdmOperator op({flat(carriers), {}, Vec::Ones(y.size()), Indices(y.shape(0), y.shape(1)), {}},
                        {fft_len, low, high});
  const Scan parts = op.scan(op.pack(flat(y)), filters);
  return py::make_tuple(op.grid, Mat(parts.re.cast<double>()), Mat(parts.im.cast<double>()));
}

// (chosen, powers, gain) for overlap (r, J, J) and match (r, J).
py::tuple search(const std::vector<CMat>& overlap, const CMat& match, double price, Index depth, Index beam) {
  const Selection found = tree_search(
      {overlap, match, Vec::Zero(match.cols()), Vec::Constant(match.cols(), price), 0}, depth, beam);
  return py::make_tuple(found.chosen, found.powers, found.gain);
}

}  // namespace

void bind_parts(py::module_& m) {
  py::class_<Meter>(m, "Meter", py::module_local()).def(py::init()).def("read", &Meter::read);
  m.def("smooth_batch", smooth);
  m.def("smooth_exactly", smooth_exactly);
  m.def("scan", scan);
  m.def("select_paths", search);
}

}  // namespace skts
