"""DVB-T from GNU Radio's own transmitter, with random data cells or packets, for the tests."""

import functools

import numpy as np
from gnuradio import blocks, digital, dtv, gr
from gnuradio.skts.experiments.broadcast import Broadcast

_GUARDS = {4: dtv.GI_1_4, 8: dtv.GI_1_8, 16: dtv.GI_1_16, 32: dtv.GI_1_32}


@functools.cache
def _transmitted(fft_len, guard, symbols):
    cells, mode = 1512 * fft_len // 2048, dtv.T2k if fft_len == 2048 else dtv.T8k
    data = np.exp(0.25j * np.pi) * 1j ** np.random.default_rng(0).integers(4, size=symbols * cells)
    settings = dtv.MOD_QPSK, dtv.NH, dtv.C1_2, dtv.C1_2, _GUARDS[guard], mode, 0, 0
    top, end = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_c(data, vlen=cells),
        dtv.dvbt_reference_signals(gr.sizeof_gr_complex, cells, fft_len, *settings),
        digital.ofdm_cyclic_prefixer(fft_len, fft_len + fft_len // guard, 0, ""),
        end,
    )
    top.run()
    samples = np.array(end.data())
    pilot = np.fft.fft(samples[fft_len // guard :][:fft_len], norm="ortho")[-852 * fft_len // 2048]
    return samples / abs(pilot)


def broadcast(fft_len, guard, symbols, bandwidth=8e6):
    """Samples and their rate, scaled so that a pilot has the power 1."""
    return _transmitted(fft_len, guard, symbols), 8 / 7 * bandwidth


@functools.cache
def programme(symbols, *settings, seed=0):
    """Random packets, and `symbols` symbols that carry them with the `settings` of a `Broadcast`."""
    return Broadcast(*settings).random(np.random.default_rng([seed, symbols]), symbols)


def numbers(packets, stream):
    """Which of `packets` the `stream` holds, in its order. It must hold nothing else."""
    index = {packet.tobytes(): n for n, packet in enumerate(packets)}
    return [index[packet.tobytes()] for packet in np.frombuffer(stream, np.uint8).reshape(-1, 188)]
