"""GNU Radio's DVB-T receiver beside skts.dvbt_rx, on the same samples from GNU Radio's transmitter.

The signal is 8 MHz wide, 2k, with guard 1/4. Packets are 16-QAM at rate 1/2, and a trial counts 1260 of them,
once the stock receiver has had time to lock. The stock receiver is told all settings, and ours none. "Wiener"
is ours with a conventional estimate in time and then frequency, which is told the Doppler and takes the paths
to fill the guard. "Told" is ours with the true channel. SNR is that of a sample.

The threshold is the C/N, over the 7.61 MHz of the carriers and with the pilots counted as signal, at which
the inner decoder's BER is 2e-4 on a Gaussian channel. Table A.1 of EN 300 744 is for an ideal receiver.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ....channels.fading import complex_normal
from ....channels.filtering import FadingFilter, Observer
from ....channels.profiles import DelayProfile
from ....estimation.results import OfdmEstimate
from ....phy import Array
from ....phy.ofdm.wiener import wiener_weights
from ....phy.sync.timing import Demodulator, Timing
from ....standards.dvbt.mode import SCATTERED_PERIOD, Mode
from ....standards.dvbt.outer import CODEWORD_BYTES, PACKET_BYTES
from ....standards.dvbt.receiver import Receiver
from ....standards.dvbt.tps import CODE_RATES
from ....standards.dvbt.tracking import VARIANCE_STEP, Tracker
from ...baselines.wiener import jakes_kernel
from ...broadcast import SUPERFRAME_SYMBOLS, Broadcast, decode
from ..study import LOSS, Case, Options, Score, Study, draw_seed

MODE, RATE = Mode(2048, 4, 8e6), 64e6 / 7
TU6 = DelayProfile(
    np.array([0, 0.2, 0.5, 1.6, 2.3, 5]) * 1e-6 * RATE, 10 ** (np.array([-3, 0, -2, -6, -8, -10]) / 10)
)
"""COST 207's typical urban channel."""
TABLE_A1_DB = {
    "qpsk": (3.1, 4.9, 5.9, 6.9, 7.7),
    "16qam": (8.8, 11.1, 12.5, 13.5, 13.9),
    "64qam": (14.4, 16.5, 18.0, 19.3, 20.1),
}
THRESHOLD = "Threshold (dB)"
_TARGET_BER = 2e-4
_ECHO_LEN = 460
_GAIN_STEP = 64
"""Samples between the true gains that are kept."""
_MARGIN_SYMBOLS = 24
"""On each side of a batch, for the Wiener filter in time."""


class _Air:
    """What a channel makes of the transmitter's samples, and its true response."""

    def __init__(self, sent: Array, doppler_hz: float | None, delays: tuple[int, ...], seed: int) -> None:
        """TU6 at `doppler_hz`; with none, still paths of equal power at `delays`."""
        self.doppler_hz = doppler_hz or 0.0
        first = Demodulator(RATE, MODE.spacing_hz, MODE.edge)(
            sent, Timing(MODE.cp_s * RATE, RATE, advance_s=MODE.cp_s / 2), np.zeros(1)
        )
        self._scale = first[0, 0] / MODE.pilot_values(np.array(-MODE.edge))
        if doppler_hz is None:
            self._delays, gains = np.array(delays), np.exp(1j * np.arange(len(delays))) / len(delays) ** 0.5
            self.samples = gains @ np.array([np.roll(sent, delay) for delay in delays])
            self._gains = np.tile(gains, (len(sent) // _GAIN_STEP, 1))
        else:
            observer = Observer(_GAIN_STEP, _GAIN_STEP, lambda delays: np.eye(len(delays)))
            self.samples, parts = FadingFilter(TU6, doppler_hz / RATE, seed=seed, observer=observer).push(
                sent
            )
            self._delays, self._gains = np.asarray(TU6.delays), np.concatenate(parts)

    def noisy(self, rng: np.random.Generator, snr_db: float) -> Array:
        return (self.samples + 10 ** (-snr_db / 20) * complex_normal(rng, self.samples.shape)).astype(
            np.complex64
        )

    def response(self, timing: Timing, starts_s: Array) -> Array:
        """Of the symbols that a receiver with `timing` takes to begin at `starts_s`."""
        opens = np.rint(timing.sample(starts_s - timing.advance_s) / _GAIN_STEP).astype(int)
        steps = opens[:, None] + np.arange(MODE.fft_len // _GAIN_STEP)
        gains = self._gains.take(steps, axis=0, mode="clip").mean(axis=1)
        symbol_len = MODE.symbol_s * RATE
        late = (MODE.cp_s * RATE - timing.sample(starts_s) + symbol_len / 2) % symbol_len - symbol_len / 2
        middles_s = starts_s - timing.advance_s + 0.5 / MODE.spacing_hz
        ramp = -2j * np.pi * np.arange(-MODE.edge, MODE.edge + 1) / MODE.fft_len
        # A clock that is taken to be off turns each carrier a little further by the middle of the window.
        late -= (timing.rate - RATE) * (middles_s - starts_s)
        turns = np.exp(
            np.outer(late, ramp) - 2j * np.pi * (timing.phase + timing.cfo_hz * middles_s)[:, None]
        )
        return self._scale * turns * (gains @ np.exp(np.outer(self._delays, ramp)))


class _Rival(Tracker):
    """Follows the signal as `Tracker` does, but equalises with another response."""

    def __init__(self, air: _Air, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._air = air

    def channel(self, received: Array, estimate: OfdmEstimate, timing: Timing) -> tuple[Array, Array]:
        runs = -(-received.shape[1] // VARIANCE_STEP)
        response = self._response(self._next + np.arange(len(received)), estimate, timing).astype(
            np.complex64
        )
        return response, np.full((len(received), runs), estimate.noise_var, np.float32)

    def _response(self, wanted: Array, estimate: OfdmEstimate, timing: Timing) -> Array:
        raise NotImplementedError


class _Told(_Rival):
    def _response(self, wanted: Array, estimate: OfdmEstimate, timing: Timing) -> Array:
        assert self._transform
        return self._transform.gain * self._air.response(timing, wanted * MODE.symbol_s)


class _Wiener(_Rival):
    _across: Array | None = None

    def _response(self, wanted: Array, estimate: OfdmEstimate, timing: Timing) -> Array:
        assert self._transform
        numbers = np.arange(wanted[0] - _MARGIN_SYMBOLS, wanted[-1] + _MARGIN_SYMBOLS + 1)
        held = self._samples
        starts = timing.sample(numbers * MODE.symbol_s)
        numbers = numbers[(starts > held.first + MODE.fft_len) & (starts < held.end - MODE.fft_len)]
        spectra = self._transform(
            held.read(held.first, held.end), timing.renumbered(-held.first), numbers * MODE.symbol_s
        )
        noise_var = estimate.noise_var / np.mean(abs(spectra) ** 2) / MODE.pilot_values(np.array(0)) ** 2
        # A few hertz more allow for what is left of the CFO and the SFO.
        doppler = (self._air.doppler_hz + 10) * MODE.symbol_s
        comb = np.empty((len(wanted), 2 * MODE.edge // 3 + 1), complex)
        for phase in range(SCATTERED_PERIOD):
            rows, carriers = numbers % SCATTERED_PERIOD == phase, MODE.scattered(phase)
            kernel = jakes_kernel(np.r_[numbers[rows], wanted], doppler)
            count = rows.sum()
            weights = kernel[count:, :count] @ np.linalg.inv(
                kernel[:count, :count] + noise_var * np.eye(count)
            )
            seen = spectra[rows][:, carriers + MODE.edge] / MODE.pilot_values(carriers)
            comb[:, phase::SCATTERED_PERIOD] = weights @ seen
        frequencies_hz = np.arange(-MODE.edge, MODE.edge + 1) * MODE.spacing_hz
        if self._across is None:
            self._across = wiener_weights(frequencies_hz, frequencies_hz[::3], (0, MODE.cp_s), noise_var).T
        window = np.exp(2j * np.pi * frequencies_hz * timing.advance_s)
        return (comb / window[::3]) @ self._across * window


def _received(samples: Array, make_tracker: Callable[..., Tracker], **given: str) -> tuple[bytes, float]:
    """Our transport stream, and the inner decoder's BER."""
    receiver, stream = Receiver(**given), bytearray()  # type: ignore[arg-type]
    receiver.make_tracker = make_tracker
    counts = decode(receiver, [samples], stream.extend)
    # A packet beyond correction has at least nine wrong bytes, and two wrong bits in most.
    errors, packets = counts.bits_corrected + 20 * counts.packets_lost, counts.packets + counts.packets_lost
    return bytes(stream), errors / (8 * CODEWORD_BYTES * packets) if packets else 0.5


def _losses(
    rng: np.random.Generator, options: Options, row: str, snr_db: float, doppler_hz: float | None
) -> Iterator[Score]:
    broadcast, superframes = Broadcast(), 2 if options.quick else 4
    packets, sent = broadcast.random(rng, superframes * SUPERFRAME_SYMBOLS)
    superframe = SUPERFRAME_SYMBOLS * broadcast.packets_per_symbol
    counted = {
        row.tobytes() for row in packets[round(1.25 * superframe) : round((superframes - 0.25) * superframe)]
    }
    air = _Air(sent, doppler_hz, (0, _ECHO_LEN), draw_seed(rng))
    samples = air.noisy(rng, snr_db)
    streams = {
        "Stock": broadcast.stock_stream(samples),
        "Wiener": _received(samples, partial(_Wiener, air))[0],
        "sKTS": _received(samples, Tracker)[0],
        "Told": _received(samples, partial(_Told, air))[0],
    }
    for name, stream in streams.items():
        delivered = {stream[n : n + PACKET_BYTES] for n in range(0, len(stream), PACKET_BYTES)}
        yield Score(LOSS, name, row, 100 * len(counted - delivered), len(counted))


def _thresholds(rng: np.random.Generator, modulation: str, code_rate: str) -> Iterator[Score]:
    """Where a line through the logarithms of the BER at three C/Ns crosses the target."""
    table_db = TABLE_A1_DB[modulation][CODE_RATES.index(code_rate)]
    air = _Air(Broadcast(modulation=modulation, code_rate=code_rate).random(rng, 400)[1], None, (0,), 0)
    ratios_db = table_db + np.array([0.0, 0.5, 1.0])
    signals = [air.noisy(rng, db + 10 * np.log10(MODE.occupied_hz / RATE)) for db in ratios_db]
    yield Score(THRESHOLD, "Table A.1", f"rate {code_rate}", table_db)
    for name, make_tracker in (("sKTS", Tracker), ("Told", partial(_Told, air))):
        bers = [_received(samples, make_tracker, mode="2k")[1] for samples in signals]
        slope, start = np.polyfit(ratios_db, np.log(np.maximum(bers, 1e-6)), 1)
        yield Score(THRESHOLD, name, f"rate {code_rate}", (np.log(_TARGET_BER) - start) / slope)


def _cases(options: Options) -> Iterator[Case]:
    if not options.quick:
        for snr_db in 8, 9, 10, 25:
            yield Case("Equal echo at 50 µs", {"row": f"{snr_db} dB", "snr_db": snr_db, "doppler_hz": None})
        for snr_db in 10, 11, 12, 14, 25:
            yield Case("TU6 at 50 Hz", {"row": f"{snr_db} dB", "snr_db": snr_db, "doppler_hz": 50})
    for hertz in options.pick((10, 100, 200, 300, 400)):
        yield Case("TU6 at 25 dB", {"row": f"{hertz} Hz", "snr_db": 25, "doppler_hz": hertz})
    for modulation in options.pick(list(TABLE_A1_DB)):
        for code_rate in options.pick(CODE_RATES):
            yield Case(modulation, {"modulation": modulation, "code_rate": code_rate})


def _trial(rng: np.random.Generator, options: Options, **case: Any) -> Iterator[Score]:
    return _thresholds(rng, **case) if "modulation" in case else _losses(rng, options, **case)


DVBT = Study(__doc__, _cases, _trial, trials=4)
