"""The single-carrier equaliser in plain NumPy, against which the core's is checked."""

import math

import numpy as np
from gnuradio.skts.phy.sc.equaliser import shape
from numpy.lib.stride_tricks import sliding_window_view

CHANGES = np.geomspace(1e-7, 0.3, 16)


def equalise(training, points, pulse, payload, sps, step, heard, taps, noise_var, cfo_rad, phase_rad):
    """The symbols, their error variances and their misfits, with the arguments of `equalise_burst`."""
    known, span = len(training), -(-(len(taps) + len(pulse)) // sps)
    longest = min(payload, step + span + max(step, span))
    fft_len = max(64, 1 << math.ceil(math.log2(longest + 2 * span)))
    decided = np.concatenate([np.zeros(span), training, np.zeros(payload)])
    taps, pdp = taps.copy(), np.convolve(abs(taps) ** 2, [0.1, 0.3, 1, 0.3, 0.1])[2:-2]
    support = [tap for tap in np.argsort(-pdp, kind="stable")[:96] if pdp[tap]]
    kept = []
    for number, first in enumerate(range(0, payload, step)):
        count = min(payload - first, longest)
        rows = count + span if first + count == payload else count
        window = np.pad(heard, (0, sps))[(known + first) * sps :][: rows * sps]
        window = window * np.exp(-1j * (phase_rad + cfo_rad * np.arange(len(window))))
        around = decided[known + first :][: span + count]  # A view: `span` decided symbols, then ours.
        gains = np.fft.fft(np.convolve(taps, pulse), fft_len * sps).reshape(sps, fft_len)
        kept.append(solve(window, gains, around, points, span, step, noise_var)[:, :step])
        if first + step < payload:
            sent, window = shape(around, pulse, sps), window[: 2 * step * sps]
            noise_var, error_rad = correct(taps, pdp, support, window, sent, span * sps)
            phase_rad += error_rad + cfo_rad * step * sps
            cfo_rad += error_rad / (step * sps) / min(3 + number, 6)
    return np.hstack(kept)


def solve(window, gains, around, points, span, step, noise_var):
    (sps, fft_len), count = gains.shape, len(around) - span
    folded = np.mean(abs(gains) ** 2, axis=0)
    strength, rows = folded.mean(), slice(span * sps, span * sps + len(window))
    residual, symbol_var = np.zeros(fft_len * sps, complex), 1
    around[span:] = 0
    for number in range(4):
        expected = np.fft.ifft((gains * np.fft.fft(around, fft_len)).ravel())[rows]
        residual[rows] = np.where(window != 0, window - expected, 0)
        unexplained = np.mean(abs(residual[rows][: (step + span) * sps]) ** 2) - symbol_var * strength / sps
        disturbance = max(noise_var, unexplained) if number else noise_var
        weights = 1 / (disturbance + symbol_var * (folded + 0.01 * strength))
        bias = np.mean(folded * weights)
        matched = np.mean(gains.conj() * np.fft.fft(residual).reshape(sps, fft_len), axis=0)
        estimates = around[span:] + np.fft.ifft(matched * weights)[span : span + count] / bias
        error_var = (
            np.mean(disturbance * folded * weights**2) + symbol_var * np.var(folded * weights)
        ) / bias**2
        distances = abs(estimates - points[:, None]) ** 2
        posterior = np.exp((distances.min(0) - distances) / error_var)
        posterior /= posterior.sum(0)
        around[span:] = points @ posterior
        if symbol_var * strength < 0.1 * noise_var:
            break
        symbol_var = np.sum(posterior * abs(points[:, None] - around[span:]) ** 2, 0)[: step + span].mean()
    return np.array([estimates, np.full(count, error_var), np.sum(posterior * distances, 0)])


def correct(taps, pdp, support, window, sent, first):
    """Changes `taps`, and returns the noise variance and the common phase error."""
    sent, heard = np.pad(sent, (0, len(window))), np.count_nonzero(window)
    expected = np.convolve(sent, taps)[first:][: len(window)]
    error_rad = np.angle(np.vdot(expected, window))
    residual = np.where(window != 0, window * np.exp(-1j * error_rad) - expected, 0)
    powers = np.maximum(pdp[support], abs(taps[support]) ** 2)
    sizes = np.sqrt(powers + powers.mean())
    columns = sliding_window_view(sent, len(window))[first - np.array(support)].T * sizes
    values, vectors = np.linalg.eigh(columns.conj().T @ columns)
    matched, energy = (columns @ vectors).conj().T @ residual, np.sum(abs(residual) ** 2)
    noise_var = energy / heard
    for _ in range(2):
        ridges = noise_var / CHANGES[:, None]
        explained = np.sum(abs(matched) ** 2 / (values + ridges), axis=1)
        best = np.argmax(explained / noise_var - np.sum(np.log1p(values / ridges), axis=1))
        noise_var = max(energy - explained[best], 1e-3 * energy) / heard
    taps[support] += sizes * (vectors @ (matched / (values + ridges[best])))
    return noise_var, error_rad
