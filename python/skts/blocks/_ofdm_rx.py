"""The inside of the two OFDM packet receivers."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..phy import notch
from ..phy.ofdm.receiver import Csi, Format, Frame, Receiver, snrs_db
from ._link_rx import LinkReceiver, Outcome, Ports

_PROFILE_FLOOR = 1e-6


class OfdmReceiver(LinkReceiver[Frame]):
    """The monitor gives points, delay profile, SNR and Doppler."""

    def __init__(
        self,
        name: str,
        frame_format: Format,
        length_key: str,
        number_key: str,
        ports: Ports,
        antennas: int = 1,
    ) -> None:
        self.format, self._number_key = frame_format, number_key
        self.frame_gap_len = frame_format.preamble.symbol_len
        super().__init__(name, length_key, ports, antennas)

    def new_notch(self) -> notch.Notch:
        return notch.for_ofdm(self.format.preamble.fft_len, self.format.carriers)

    def new_receiver(self) -> Receiver:
        return Receiver(self.format, self.antennas)

    def continued(self, burst: NDArray[Any]) -> NDArray[Any]:
        """The end of the last symbol has been heard in its prefix, but for the turn of the CFO."""
        fft_len, cp_len = self.format.preamble.fft_len, self.format.preamble.cp_len
        if len(burst) < fft_len + cp_len:
            return burst
        if burst.ndim > 1:
            return np.stack([self.continued(heard) for heard in burst.T], 1)
        last = burst[-max(1, cp_len // 8) :].astype(complex)
        turn_rad = np.angle(np.vdot(burst[-fft_len - len(last) : -fft_len], last))
        return np.concatenate([burst, np.exp(1j * turn_rad) * burst[-fft_len:][:cp_len]], dtype=np.complex64)

    def outcome(self, frame: Frame) -> Outcome:
        start, read_csi = frame.burst.start - self.format.preamble.cp_len, frame.csi
        if frame.header is None or read_csi is None:
            return Outcome(start, None, {}, None)
        number = {self._number_key: frame.header.number} if self._number_key else {}
        return Outcome(
            start,
            frame.packet,
            {**number, "carrier_offset": frame.burst.cfo_bins},
            partial(self._csi, read_csi),
        )

    def show(self, frame: Frame) -> None:
        if frame.estimate is None or frame.points is None:
            return
        carriers, size = self.format.carriers, self.format.preamble.fft_len
        band = np.arange(carriers[0], carriers[-1] + 1)
        noise_vars = frame.estimate.noise_vars
        responses = frame.estimate.response(band, frame.burst.symbols // 2).reshape(len(band), -1).T
        # A taper keeps one path's sidelobes from hiding another.
        profiles = abs(fft.ifft(responses * np.hanning(len(band) + 2)[1:-1], size)) ** 2
        # Each antenna's counts by its SNR.
        snrs = snrs_db(frame.burst.grid[..., carriers + size // 2], noise_vars)
        totals = profiles.sum(1)
        weights = np.divide(
            np.power(10, np.divide(snrs, 10)), totals, out=np.zeros(len(totals)), where=totals > 0
        )
        profile = np.einsum("a,ad->d", weights, profiles)
        profile = profile[: self.format.preamble.cp_len] / (profile.max() or math.inf)
        self.emit(1, self.screen(frame.points).astype(np.complex64))
        self.emit(2, 10 * np.log10(np.maximum(profile, _PROFILE_FLOOR), dtype=np.float32))
        self.emit(3, np.array([_combined_db(snrs)], np.float32))
        self.emit(4, np.array([frame.estimate.doppler], np.float32))

    def _csi(self, read_csi: Callable[[], Csi]) -> tuple[NDArray[Any], dict[str, Any]]:
        """One shifted FFT vector after another, for each antenna."""
        response, snrs = read_csi()
        size = self.format.preamble.fft_len
        shifted = np.zeros((self.antennas, size), complex)
        shifted[:, self.format.carriers + size // 2] = response
        each = {"antenna_snrs": np.array(snrs, np.float32)} if self.antennas > 1 else {}
        return shifted.ravel(), {"snr": _combined_db(snrs), **each}


def _combined_db(snrs: list[float]) -> float:
    """The SNR of maximum-ratio combining, which is the sum of the antennas'."""
    return 10 * math.log10(sum(10 ** (snr / 10) for snr in snrs))
