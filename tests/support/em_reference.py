"""Slow, plain versions of the paper's method, and problems to try it on."""

from itertools import combinations

import numpy as np


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def nmse_db(estimate, truth):
    return 10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2))


def sparse_signal(rng, length, taps, sparsity, correlation):
    """AR(1) taps of unit power on a random support: the signal (T, M) and the support."""
    support = np.sort(rng.choice(taps, sparsity, replace=False))
    gains = gaussian(rng, length, sparsity)
    for t in range(1, length):
        gains[t] = correlation * gains[t - 1] + np.sqrt(1 - correlation**2) * gains[t]
    signal = np.zeros((length, taps), complex)
    signal[:, support] = gains
    return signal, support


def observe(rng, matrices, signal, noise_var):
    clean = np.einsum("tnm,tm->tn", matrices, signal)
    return clean + np.sqrt(noise_var) * gaussian(rng, *clean.shape)


def regressors(training, taps):
    """The matrices (T, 1, taps) of a single-carrier channel."""
    return np.array([[training[t : t + taps][::-1]] for t in range(len(training) - taps + 1)])


def root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def dense_posterior(y, matrices, transitions, drives, initial, noise_var):
    """Means (T, M), covariances (T, M, M) and the log likelihood, from one Gaussian over the whole block.

    Every state is a linear function of white noise, whose posterior follows from one SVD.
    """
    length, taps = len(y), len(initial)
    maps = np.zeros((length, taps, length * taps), complex)
    maps[0, :, :taps] = root(initial)
    for t in range(1, length):
        maps[t] = transitions[t - 1] @ maps[t - 1]
        maps[t, :, t * taps : (t + 1) * taps] = root(drives[t - 1])
    design = np.concatenate([matrix @ state for matrix, state in zip(matrices, maps, strict=True)])
    stacked = np.concatenate(y)
    left, values, right = np.linalg.svd(design)
    turned, rank = left.conj().T @ stacked, len(values)
    white = right[:rank].conj().T @ (values / (values**2 + noise_var) * turned[:rank])
    remaining = noise_var / (np.pad(values**2, (0, len(right) - rank)) + noise_var)
    spread = maps @ (right.conj().T * np.sqrt(remaining))
    powers = np.pad(values**2, (0, len(stacked) - rank)) + noise_var
    likelihood = -np.sum(abs(turned) ** 2 / powers + np.log(np.pi * powers))
    return maps @ white, spread @ spread.conj().transpose(0, 2, 1), likelihood


def independent(correlation, variances, steps):
    """The transitions, drives and initial covariance of stationary AR(1) taps."""
    decays = [np.broadcast_to(correlation, len(variances)) ** step for step in steps]
    return [np.diag(a) for a in decays], [np.diag((1 - a**2) * variances) for a in decays], np.diag(variances)


def exhaustive_search(d, phi, sparsity):
    def score(taps):
        return d[list(taps)].sum() - phi[np.ix_(taps, taps)].sum()

    return list(max(combinations(range(len(d)), sparsity), key=score))


# The rest follows the paper line by line, on all M taps, with its names.


def forward(s, sigma, y, b, c, a, v, noise_var):
    s, sigma = a @ s, a @ sigma @ a.conj().T + v
    bc = b @ np.diag(c)
    k = sigma @ bc.conj().T @ np.linalg.inv(bc @ sigma @ bc.conj().T + noise_var * np.eye(len(y)))
    return s + k @ (y - bc @ s), (np.eye(len(s)) - k @ bc) @ sigma


def smoother(y, b, c, a, v, steady, noise_var):
    states = [(np.zeros(len(c)), steady)]
    for n in range(len(y)):
        states.append(forward(*states[-1], y[n], b[n], c, a, v, noise_var))
    states = states[1:]
    for n in range(len(y) - 2, -1, -1):
        (s, sigma), (s_next, sigma_next) = states[n : n + 2]
        ahead = a @ sigma @ a.conj().T + v
        gain = sigma @ a.conj().T @ np.linalg.inv(ahead)
        states[n] = s + gain @ (s_next - a @ s), sigma + gain @ (sigma_next - ahead) @ gain.conj().T
    return states


def terms(y, b, s, sigma):
    """One snapshot's share of d and Phi."""
    return 2 * (y.conj() @ b @ np.diag(s)).real, (b.conj().T @ b).conj() * (sigma + np.outer(s, s.conj()))


def tree_search(d, phi, sparsity, beam):
    def q(taps):
        c = np.isin(np.arange(len(d)), list(taps)).astype(float)
        return (d @ c - c @ phi @ c).real

    survivors = [frozenset()]
    for _ in range(sparsity):
        children = {node | {m} for node in survivors for m in range(len(d)) if m not in node}
        survivors = sorted(children, key=q, reverse=True)[:beam]
    return np.isin(np.arange(len(d)), list(survivors[0])).astype(float)


def iterate(y, b, a, v, steady, noise_var, schedule, beam=5):
    """d, Phi and c of each iteration."""
    c, history = np.ones(b.shape[2]), []
    for sparsity in schedule:
        states = smoother(y, b, c, a, v, steady, noise_var)
        d, phi = map(sum, zip(*(terms(y[n], b[n], *states[n]) for n in range(len(y))), strict=True))
        c = tree_search(d, phi, sparsity, beam)
        history.append((d, phi, c))
    return history


def skts(y, b, alpha, noise_var, schedule):
    """The estimate and the history, with rough and then refined variances."""

    def model(variances):
        return np.diag(alpha), np.diag((1 - alpha**2) * variances), np.diag(variances), noise_var

    def estimate(variances):
        return np.array([s for s, _ in smoother(y, b, c, *model(variances))]) * c

    rough = np.mean(
        [abs(b[n].conj().T @ y[n] / np.sum(abs(b[n]) ** 2, axis=0)) ** 2 for n in range(len(y))], 0
    )
    history = iterate(y, b, *model(rough), schedule)
    c = history[-1][2]
    return estimate(np.where(c, np.mean(abs(estimate(rough)) ** 2, axis=0), 1)), history


def rt_skts(y, b, alpha, variance, noise_var, schedule, forgetting):
    """The causal estimates (T, M) of a cascade of len(schedule) + 1 filters."""
    eye = np.eye(b.shape[2])
    model = alpha * eye, (1 - alpha**2) * variance * eye, noise_var
    states = [(0 * eye[0], variance * eye)] * (len(schedule) + 1)
    sums, estimates = [(0, 0)] * len(schedule), []
    for n in range(len(y)):
        c = np.ones(len(eye))
        for stage, sparsity in enumerate(schedule):
            states[stage] = forward(*states[stage], y[n], b[n], c, *model)
            pairs = zip(sums[stage], terms(y[n], b[n], *states[stage]), strict=True)
            sums[stage] = [(1 - forgetting) * old + forgetting * new for old, new in pairs]
            c = tree_search(*sums[stage], sparsity, 5)
        states[-1] = forward(*states[-1], y[n], b[n], c, *model)
        estimates.append(c * states[-1][0])
    return np.array(estimates)
