"""The smoother, the scan and the tree search of method "auto" against brute force, in each variant."""

from itertools import combinations

import numpy as np
import pytest
from gnuradio.skts import bindings
from scipy.optimize import minimize
from scipy.special import j0
from support.ofdm_cases import FFT_LEN, FOUR, USED, db, draw, fading, normal, steering


@pytest.fixture(params=bindings.variants())
def core(request):
    return bindings.core(request.param)


def dense_posterior(y, columns, powers, kernel, noise_var):
    """Mean (T, K), variance (T, K) and log likelihood, from the full covariance of all observations."""
    length, count, paths = columns.shape
    prior = np.kron(kernel, np.diag(powers))
    design = np.einsum("tnk,ts->tnsk", columns, np.eye(length)).reshape(length * count, -1)
    covariance = design @ prior @ design.conj().T + noise_var * np.eye(y.size)
    gain = np.linalg.solve(covariance, design @ prior).conj().T
    variance = np.diag(prior - gain @ design @ prior).real
    quadratic_form = np.vdot(y, np.linalg.solve(covariance, y.ravel())).real
    likelihood = -np.linalg.slogdet(np.pi * covariance)[1] - quadratic_form
    return (gain @ y.ravel()).reshape(length, paths), variance.reshape(length, paths), likelihood


@pytest.mark.parametrize("snr", [-10, 20, 60])
@pytest.mark.parametrize(
    ("doppler", "decay", "offset"), [(0, 0, 0), (0.05, 0, 0.1), (0, 0.2, 0), (0.02, 0.01, -0.03), (0, 30, 0)]
)
@pytest.mark.parametrize("fixed", [True, False])
def test_smoother_matches_the_dense_posterior(core, snr, doppler, decay, offset, fixed):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.integers(1, 4, 12)).astype(float)
    lags = np.subtract.outer(times, times)
    kernel = j0(2 * np.pi * doppler * lags) * np.exp(-decay * abs(lags) + 2j * np.pi * offset * lags)
    delays, powers, noise_var = np.array([3.2, 4.1, 50.7]), np.array([0.6, 0.3, 0.1]), 10 ** (-snr / 10)
    carriers = np.array([rng.choice(USED, 24, replace=False) for _ in times])
    if fixed:
        carriers[:] = carriers[0]
    columns = steering(carriers, delays)
    ys = [
        np.einsum("tnk,tk->tn", columns, fading(rng, kernel, powers)) + noise_var**0.5 * normal(rng, 12, 24)
        for _ in range(2)
    ]

    results = core.smooth_batch(
        ys, carriers, times, FFT_LEN, delays, powers, doppler, decay, offset, noise_var
    )

    for y, ours in zip(ys, results, strict=True):  # two solves of one factorisation
        mean, variance, likelihood = dense_posterior(y, columns, powers, kernel, noise_var)
        assert db(np.mean(abs(ours[0] - mean) ** 2 / variance)) < -20
        # The covariance is exact when all symbols have the same pilots, and else only on average.
        if fixed:
            np.testing.assert_allclose(ours[1], variance, rtol=0.02)
        np.testing.assert_allclose(db(ours[1].mean(0) / variance.mean(0)), 0, atol=0.5)
        assert ours[2] == pytest.approx(likelihood, abs=0.1 if fixed else 1)


@pytest.mark.parametrize("layout", ["moving", "cycle of 1", "cycle of 3"])
@pytest.mark.parametrize("grid", [5, 42])
def test_smoother_is_exact_with_a_grid_of_atoms_and_with_pilots_that_recur(core, layout, grid):
    """Large grids are held as one table, and a cycle's symbols share their columns."""
    rng, times = np.random.default_rng(3), np.arange(20.0)
    kernel = j0(2 * np.pi * 0.01 * np.subtract.outer(times, times))
    delays = np.r_[50.3, 2.2, 4 + 1.3 * np.delete(np.arange(grid + 1), 2)]
    powers, cycle = rng.uniform(0.1, 1, len(delays)), {"moving": 20}.get(layout) or int(layout[-1])
    carriers = np.array([rng.choice(USED[::4], 45, replace=False) for _ in range(cycle)])[
        np.arange(20) % cycle
    ]
    columns = steering(carriers, delays)
    y = np.einsum("tnk,tk->tn", columns, fading(rng, kernel, powers)) + normal(rng, 20, 45)

    [ours] = core.smooth_batch([y], carriers, times, FFT_LEN, delays, powers, 0.01, 0, 0, 1)

    mean, variance, likelihood = dense_posterior(y, columns, powers, kernel, 1)
    assert db(np.mean(abs(ours[0] - mean) ** 2 / variance)) < -20
    if cycle == 1:
        np.testing.assert_allclose(ours[1], variance, rtol=0.02)
        assert ours[2] == pytest.approx(likelihood, abs=0.5)


@pytest.mark.parametrize(
    "carriers",
    [
        [7],
        [-3, 4],
        USED,
        USED[::6],
        np.r_[-300:0:3, 1:300:3],
        [-500, -499, 3, 200, 511],
        np.r_[-400:-380, 300:340],
    ],
    ids=len,
)
@pytest.mark.parametrize("atoms", [1, 7, 19])
def test_the_evidence_of_one_symbol_is_exact_on_any_set_of_carriers(core, carriers, atoms):
    """It rests on the Gram matrix, which is summed in blocks of carriers whose size follows the set."""
    rng, carriers = np.random.default_rng(atoms), np.array([carriers])
    delays, powers = rng.uniform(-20, 200, atoms), rng.uniform(0.1, 1, atoms)
    columns = steering(carriers, delays)
    y = columns @ normal(rng, atoms) + 0.1 * normal(rng, *carriers.shape)

    [ours] = core.smooth_batch([y], carriers, [0.0], FFT_LEN, delays, powers, 0, 0, 0, 0.01)

    _, variance, likelihood = dense_posterior(y, columns, powers, np.ones((1, 1)), 0.01)
    np.testing.assert_allclose(ours[1], variance, rtol=1e-4)
    assert ours[2] == pytest.approx(likelihood, abs=0.02)


@pytest.mark.parametrize("times", [[7.5], [0, 3, 29], np.arange(30.0)], ids=len)
@pytest.mark.parametrize("doppler", [0.002, 0.1])
def test_a_run_of_carriers_gets_the_response_of_the_same_carriers_shuffled(core, times, doppler):
    case = draw(4, doppler=doppler).impaired(phases=0.3 * np.arange(30), shifts=0.05 * np.arange(30))
    arguments = case.received, case.pilots, case.carriers, [60] * 30, case.times, FFT_LEN, 0, 200
    channel = core.estimate_ofdm(*arguments, None, None, None, core.Pace.eager)[0][0][1][0]
    run = np.arange(-511, 490)
    order = np.random.default_rng(0).permutation(len(run))
    plain = np.vstack([channel.response(run[order], [time], False) for time in times])
    np.testing.assert_allclose(channel.response(run, times, False)[:, order], plain, atol=1e-10)
    np.testing.assert_allclose(channel.response(run, times, True)[:, order], plain, atol=1e-5)


@pytest.mark.parametrize(("fft_len", "width", "filters"), [(1024, 600, 11), (64, 52, 1), (100, 9, 8)])
def test_scan_matches_direct_correlation(core, fft_len, width, filters):
    rng = np.random.default_rng(2)
    carriers = np.array([rng.choice(width, 7, replace=False) for _ in range(5)]) - width // 2
    y, weights = normal(rng, 5, 7), normal(rng, 5, filters)
    grid, real, imaginary = core.scan(y, carriers, fft_len, -5.5, 30, weights)
    assert grid[0] <= -5.5 and grid[-1] >= 30
    direct = np.einsum("tng,tn,tf->gf", steering(carriers, grid, fft_len).conj(), y, weights)
    np.testing.assert_allclose(real + 1j * imaginary, direct, atol=1e-4)


def support_gain(columns, y, log_powers):
    """The log likelihood that `columns` (r, N, K) add to unit noise."""
    covariances = columns * np.exp(log_powers) @ columns.conj().transpose(0, 2, 1) + np.eye(y.shape[1])
    quadratic_form = np.vdot(y, np.linalg.solve(covariances, y[..., None])[..., 0]).real
    return np.vdot(y, y).real - quadratic_form - np.linalg.slogdet(covariances)[1].sum()


def search_problem(seed):
    rng = np.random.default_rng(seed)
    columns = normal(rng, 6, 8) * np.array([1, 0.7, 0.4])[:, None, None]
    y = (columns[..., rng.choice(8, 3, replace=False)] @ (3 * normal(rng, 3, 3, 1)))[..., 0] + normal(
        rng, 3, 6
    )
    adjoint = columns.conj().transpose(0, 2, 1)
    return columns, y, adjoint @ columns, (adjoint @ y[..., None])[..., 0]


def best_gain(columns, y, support):
    start = np.full(len(support), 2.0)
    return -minimize(
        lambda x: -support_gain(columns[..., support], y, x), start, bounds=[(-9, 9)] * len(start)
    ).fun


@pytest.mark.parametrize("seed", range(4))
def test_tree_search_finds_the_support_of_exhaustive_search(core, seed):
    columns, y, overlap, match = search_problem(seed)
    supports = [list(s) for size in (1, 2, 3) for s in combinations(range(8), size)]
    best = max(supports, key=lambda support: best_gain(columns, y, support) - 3 * len(support))
    chosen, powers, gain = core.select_paths(overlap, match, 3, 3, 5)
    assert sorted(chosen) == best
    assert gain + 3 * len(chosen) == pytest.approx(support_gain(columns[..., chosen], y, np.log(powers)))


def test_a_beam_finds_supports_that_a_greedy_search_misses(core):
    leads = []
    for seed in range(60):
        *_, overlap, match = search_problem(seed)
        leads.append(
            core.select_paths(overlap, match, 3, 3, 5)[2] - core.select_paths(overlap, match, 3, 3, 1)[2]
        )
    assert max(leads) > 3 and np.mean(leads) > 0


def test_each_instruction_set_estimates_and_tracks_alike(core):
    """Against the plain variant where it was built, and always against the truth."""
    case = draw(3, FOUR, times=50)
    block = (case.received, case.pilots, case.carriers, [60] * 50, case.times)
    results = []
    for module in core, bindings.core(bindings.variants()[-1]):
        [(_, [smoothed])] = module.estimate_ofdm(
            *block, FFT_LEN, 0, 200, None, None, None, module.Pace.eager
        )[0]
        tracked = module.Tracker(FFT_LEN, 0, 200, None, None).follow(*block)[-1][0][0]
        results.append([smoothed.response(USED, None, False), tracked.response(USED, case.times[-1:], False)])
    for ours, plain, truth in zip(*results, (case.truth, case.truth[-1:]), strict=True):
        error = np.mean(abs(ours - truth) ** 2)
        assert db(error) < -28
        assert np.mean(abs(ours - plain) ** 2) < 0.02 * error


def test_response_is_the_sum_of_its_paths_in_either_precision(core):
    case = draw(4, FOUR)
    [(_, [channel])] = core.estimate_ofdm(
        case.received,
        case.pilots,
        case.carriers,
        [60] * 30,
        case.times,
        FFT_LEN,
        0,
        200,
        None,
        None,
        None,
        core.Pace.eager,
    )[0]
    carriers = np.random.default_rng(0).integers(-512, 512, 2500)
    double = channel.response(carriers, None, False)
    basis = steering(carriers, channel.delays)
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, double.T, rcond=None)[0], double.T, atol=1e-9)
    np.testing.assert_allclose(channel.response(carriers, None, True), double, atol=1e-5)
    variances = [channel.error_var(carriers, None, single) for single in (True, False)]
    np.testing.assert_allclose(*variances, rtol=1e-4)
