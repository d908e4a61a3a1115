"""DVB-T outside a user's flowgraph: GNU Radio's transmitter and receiver, and ours on pieces of samples."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import digital, dtv, fft, gr
from gnuradio.blocks import file_sink, file_source, vector_to_stream
from numpy.typing import NDArray

from ..blocks._transport import CODEWORD, REED_SOLOMON, Counts, TransportDecoder, paged
from ..phy import qam
from ..standards.dvbt.outer import CODEWORD_BYTES, GROUP_PACKETS, PACKET_BYTES, SYNC
from ..standards.dvbt.receiver import Receiver
from ..standards.dvbt.tps import FRAME_SYMBOLS
from .flowgraph import run_chain

SUPERFRAME_SYMBOLS = 4 * FRAME_SYMBOLS
_HELD_BACK_SYMBOLS, _HELD_BACK_PACKETS = 8, 64
"""At least what the stock transmitter keeps when its input ends."""


@dataclass(frozen=True)
class Broadcast:
    """The settings of GNU Radio's DVB-T blocks."""

    fft_len: int = 2048
    guard: int = 4
    modulation: str = "16qam"
    code_rate: str = "1/2"
    alpha: int = 0
    """The hierarchy that the TPS states. The cells never have one: the stock inner coder crashes on it."""

    @property
    def cells(self) -> int:
        return 1512 * self.fft_len // 2048

    @property
    def symbol_len(self) -> int:
        return self.fft_len + self.fft_len // self.guard

    @property
    def packets_per_symbol(self) -> float:
        return float(self.cells * qam.BITS[self.modulation] * Fraction(self.code_rate) / (8 * CODEWORD_BYTES))

    def random(
        self, rng: np.random.Generator, symbols: int
    ) -> tuple[NDArray[np.uint8], NDArray[np.complex64]]:
        """Random packets, (N, 188), and the first `symbols` symbols that carry them."""
        count = round((symbols + _HELD_BACK_SYMBOLS) * self.packets_per_symbol) + _HELD_BACK_PACKETS
        packets = rng.integers(256, size=(count, PACKET_BYTES), dtype=np.uint8)
        packets[:, 0] = SYNC
        return packets, self.transmit(packets)[: symbols * self.symbol_len]

    def transmit(self, packets: NDArray[np.uint8]) -> NDArray[np.complex64]:
        """The stock transmitter's samples, at unit power, from the start of a superframe."""
        inner, cells = self._inner(), self.cells
        samples = through(
            packets.ravel(),
            np.complex64,
            dtv.dvbt_energy_dispersal(1),
            dtv.dvbt_reed_solomon_enc(*REED_SOLOMON, GROUP_PACKETS),
            dtv.dvbt_convolutional_interleaver(136, 12, 17),
            dtv.dvbt_inner_coder(1, cells, *inner[:2], self._code()),
            dtv.dvbt_bit_inner_interleaver(cells, *inner),
            dtv.dvbt_symbol_inner_interleaver(cells, inner[2], 1),
            dtv.dvbt_map(cells, *inner, 1),
            dtv.dvbt_reference_signals(gr.sizeof_gr_complex, cells, self.fft_len, *self._tps()),
            digital.ofdm_cyclic_prefixer(self.fft_len, self.symbol_len, 0, ""),
        )
        return samples / samples.std()

    def stock_receiver(self) -> list[Any]:
        """The blocks of GNU Radio's receiver, which must be told all."""
        inner, cells, carriers = self._inner(), self.cells, 1704 * self.fft_len // 2048 + 1
        return [
            dtv.dvbt_ofdm_sym_acquisition(1, self.fft_len, carriers, self.fft_len // self.guard, 30),
            fft.fft_vcc(self.fft_len, True, [], True, 1),
            dtv.dvbt_demod_reference_signals(gr.sizeof_gr_complex, self.fft_len, cells, *self._tps()),
            dtv.dvbt_demap(cells, *inner, 1),
            dtv.dvbt_symbol_inner_interleaver(cells, inner[2], 0),
            dtv.dvbt_bit_inner_deinterleaver(cells, *inner),
            vector_to_stream(1, cells),
            dtv.dvbt_viterbi_decoder(*inner[:2], self._code(), 768),
            dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
            dtv.dvbt_reed_solomon_dec(*REED_SOLOMON, GROUP_PACKETS),
            dtv.dvbt_energy_descramble(GROUP_PACKETS),
        ]

    def stock_stream(self, samples: NDArray[np.complex64]) -> bytes:
        """What that receiver delivers. It gets a process of its own: in fading it can corrupt memory."""
        with tempfile.TemporaryDirectory() as folder:
            given, result = Path(folder, "samples"), Path(folder, "stream")
            samples.tofile(given)
            code = f"from {__name__} import Broadcast; {self!r}.stock_file({str(given)!r}, {str(result)!r})"
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
            if done.returncode > 0 or not result.exists():  # A crash, by a signal, counts as its loss.
                raise OSError(f"the stock DVB-T receiver did not run: {done.stderr.strip()}")
            return result.read_bytes()

    def stock_file(self, samples_path: str, stream_path: str) -> None:
        sink = file_sink(1, stream_path)
        sink.set_unbuffered(True)
        run_chain(file_source(gr.sizeof_gr_complex, samples_path), *self.stock_receiver(), sink)

    def _inner(self) -> tuple[Any, Any, Any]:
        return (
            getattr(dtv, f"MOD_{self.modulation.upper()}"),
            dtv.NH,
            getattr(dtv, f"T{self.fft_len // 1024}k"),
        )

    def _code(self) -> Any:
        return getattr(dtv, "C" + self.code_rate.replace("/", "_"))

    def _tps(self) -> tuple[Any, ...]:
        modulation, _, mode = self._inner()
        hierarchy = getattr(dtv, f"ALPHA{self.alpha}" if self.alpha else "NH")
        return (
            modulation,
            hierarchy,
            self._code(),
            self._code(),
            getattr(dtv, f"GI_1_{self.guard}"),
            mode,
            0,
            0,
        )


def decode(receiver: Receiver, pieces: Iterable[NDArray[Any]], write: Callable[[bytes], object]) -> Counts:
    """Pass `pieces` of finite samples through `receiver` and the outer code, and `write` the stream."""

    def codewords() -> Iterator[NDArray[Any]]:
        yield from map(receiver.push, pieces)
        yield receiver.flush()

    counts = Counts()
    _stream(codewords(), CODEWORD, [TransportDecoder(counts)], np.uint8, write)
    return counts


def through(items: NDArray[Any], dtype: type, *chain: Any) -> NDArray[Any]:
    """What a `chain` of blocks makes of `items`. GNU Radio's vector blocks would take far longer."""
    result = bytearray()
    _stream(iter([items]), items.dtype, map(paged, chain), dtype, result.extend)
    return np.frombuffer(result, dtype)


def _stream(
    pieces: Iterator[NDArray[Any]],
    in_type: Any,
    chain: Iterable[Any],
    out_type: type,
    write: Callable[[bytes], object],
) -> None:
    errors: list[Exception] = []
    source, sink = _Source(pieces, in_type, errors), _Sink(write, out_type, errors)
    _last_ends[:] = source, sink
    run_chain(source, *chain, sink)
    if errors:
        raise errors[0]


# GNU Radio crashes if a Python block is collected while it runs, as these still may after Ctrl-C.
_last_ends: list[Any] = []


class _Source(gr.sync_block):
    def __init__(self, pieces: Iterator[NDArray[Any]], dtype: Any, errors: list[Exception]) -> None:
        super().__init__("pieces", None, [dtype])
        self._pieces, self._errors = pieces, errors
        self._rest: NDArray[Any] | None = np.empty(0)

    def work(self, input_items: list[NDArray[Any]], output_items: list[NDArray[Any]]) -> int:
        try:
            if self._rest is not None and not len(self._rest):
                self._rest = next(self._pieces, None)
        except Exception as error:
            self._errors.append(error)
        if self._errors or self._rest is None:
            return int(gr.WORK_DONE)
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class _Sink(gr.sync_block):
    def __init__(self, write: Callable[[bytes], object], dtype: type, errors: list[Exception]) -> None:
        super().__init__("pieces", [dtype], None)
        self._write, self._errors = write, errors

    def work(self, input_items: list[NDArray[Any]], output_items: list[NDArray[Any]]) -> int:
        try:
            if not self._errors:
                self._write(input_items[0].tobytes())
        except Exception as error:
            self._errors.append(error)
        return len(input_items[0])
