"""Plain NumPy forms of the OFDM receivers' kernels, for frames without steps or disturbances."""

import numpy as np


def demodulate(samples, dc, cfo_bins, count, fft_len, cp_len):
    turned = (samples - dc) * np.exp(-2j * np.pi * cfo_bins / fft_len * np.arange(len(samples)))
    windows = [turned[t * (fft_len + cp_len) :][:fft_len] for t in range(count)]
    return np.fft.fftshift(np.fft.fft(windows, norm="ortho"), 1)


def best_start(response, cp_len):
    """Of the windows up to half an FFT either way, the one whose paths leak least and lie most central."""
    size = len(response)
    used = np.flatnonzero(response)
    tapered = np.zeros(size, complex)
    tapered[used] = response[used] * np.hanning(len(used) + 2)[1:-1]
    pdp = abs(np.fft.ifft(tapered)) ** 2
    pdp[pdp < min(25 * np.sort(pdp)[size // 4], pdp.max() / 4)] = 0
    away = abs((np.arange(size) - cp_len / 2 + size / 2) % size - size / 2) / (cp_len / 2)
    cost = np.maximum(away - 0.9, 0) + 1e-3 * np.minimum(away, 1) ** 2
    return min(range(-size // 2, size // 2), key=lambda later: np.roll(pdp, -later) @ cost)


def soft_decisions(received, response, points, noise_var):
    distances = abs(received - np.multiply.outer(points, response)) ** 2
    weights = np.exp((distances.min(0) - distances) / noise_var)
    return np.tensordot(points, weights, 1) / weights.sum(0)


def track(received, known, data, opening, weights, points, noise_var):
    """The response of each symbol after the first, by the alpha-beta filters, told the noise."""
    current, slope, cfo_rad, responses = opening, 0, 0, []
    for values, pilots, unknown in zip(received[1:], known[1:], data[1:], strict=True):
        current = (current + slope) * np.exp(1j * cfo_rad)
        sent = np.where(unknown, soft_decisions(values, current, points, noise_var), pilots)
        phase_rad = np.angle(np.vdot(sent * current, values))
        responses.append(current := current * np.exp(1j * phase_rad))
        energy = np.maximum(abs(sent) ** 2, np.mean(abs(points) ** 2))
        innovation = weights @ (sent.conj() * (values - sent * current) / energy)
        slope = 0.95 * np.exp(1j * (cfo_rad + phase_rad)) * slope + 0.2 * innovation
        current, cfo_rad = current + 0.6 * innovation, cfo_rad + 0.2 * phase_rad
    return np.array(responses)
