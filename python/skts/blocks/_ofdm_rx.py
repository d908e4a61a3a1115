"""The inside of the two OFDM packet receivers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..estimation.streaming import stream
from ..phy import notch
from ..phy.ofdm.receiver import Format, Frame, Receiver
from ._link_rx import LinkReceiver, Outcome, Ports

_PROFILE_FLOOR = 1e-6


class OfdmReceiver(LinkReceiver[Frame]):
    """The monitor gives points, delay profile, SNR and Doppler."""

    def __init__(
        self, name: str, frame_format: Format, length_key: str, number_key: str, ports: Ports
    ) -> None:
        self.format, self._number_key = frame_format, number_key
        self.frame_gap_len = frame_format.preamble.symbol_len
        super().__init__(name, length_key, ports)

    def new_notch(self) -> notch.Notch:
        return notch.for_ofdm(self.format.preamble.fft_len, self.format.carriers)

    def new_receiver(self) -> Receiver:
        return Receiver(self.format)

    def continued(self, burst: NDArray[Any]) -> NDArray[Any]:
        """The end of the last symbol has been heard in its prefix, but for the turn of the CFO."""
        fft_len, cp_len = self.format.preamble.fft_len, self.format.preamble.cp_len
        if len(burst) < fft_len + cp_len:
            return burst
        last = burst[-max(1, cp_len // 8) :].astype(complex)
        turn_rad = np.angle(np.vdot(burst[-fft_len - len(last) : -fft_len], last))
        return np.concatenate([burst, np.exp(1j * turn_rad) * burst[-fft_len:][:cp_len]], dtype=np.complex64)

    def outcome(self, frame: Frame) -> Outcome:
        start, read_csi = frame.burst.start - self.format.preamble.cp_len, frame.csi
        if frame.header is None or read_csi is None:
            return Outcome(start, None, {}, None)

        def csi() -> tuple[NDArray[Any], float]:
            response, snr_db = read_csi()
            shifted = np.zeros(self.format.preamble.fft_len, complex)
            shifted[self.format.carriers + len(shifted) // 2] = response
            return shifted, snr_db

        number = {self._number_key: frame.header.number} if self._number_key else {}
        return Outcome(start, frame.packet, {**number, "carrier_offset": frame.burst.cfo_bins}, csi)

    def show(self, frame: Frame) -> None:
        if frame.estimate is None or frame.points is None:
            return
        carriers, size = self.format.carriers, self.format.preamble.fft_len
        band = np.arange(carriers[0], carriers[-1] + 1)
        response = frame.estimate.response(band, len(frame.burst.grid) // 2)[0]
        # A taper keeps one path's sidelobes from hiding another.
        profile = abs(fft.ifft(response * np.hanning(len(band) + 2)[1:-1], size)) ** 2
        profile = profile[: self.format.preamble.cp_len] / (profile.max() or math.inf)
        power = np.mean(abs(frame.burst.grid[:-1, carriers + size // 2]) ** 2)
        self.emit(1, self.screen(frame.points).astype(np.complex64))
        self.emit(2, 10 * np.log10(np.maximum(profile, _PROFILE_FLOOR), dtype=np.float32))
        self.emit(3, np.array([stream.snr_db(power, frame.estimate.noise_var)], np.float32))
        self.emit(4, np.array([frame.estimate.doppler], np.float32))
