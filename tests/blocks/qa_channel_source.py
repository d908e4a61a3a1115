"""The block channel_source."""

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from scipy.special import j0
from support import flowgraph as fg

SPARSE = skts.DelayProfile.sparse(8, 64, hold=30)
EVA = skts.DelayProfile.standard("EVA", 15.36e6)


def take(count, *args, chunk=None, **kwargs):
    return fg.through(skts.channel_source(*args, **kwargs), head=count, chunk=chunk)[0].data


def test_sparse_channel_has_exactly_its_paths_redrawn_each_block():
    support = take(90, SPARSE, 64, correlation=0.8) != 0
    assert (support.sum(1) == 8).all()
    assert list(np.flatnonzero((support[1:] != support[:-1]).any(1))) == [29, 59]


def test_power_is_one_and_the_autocorrelation_a_bessel_function():
    taps = take(6000, EVA, 64, 0.1, seed=1)
    for lag in (0, 2, 4, 6):
        assert np.vdot(taps[: 6000 - lag], taps[lag:]) / 6000 == pytest.approx(
            j0(0.2 * np.pi * lag), abs=0.06
        )


def test_frequency_output_is_the_shifted_fft_of_the_impulse_output():
    taps, response = (take(5, EVA, 256, 0.1, delay=64, output=kind) for kind in ("impulse", "frequency"))
    np.testing.assert_allclose(response, np.fft.fftshift(np.fft.fft(taps), 1), atol=1e-3)


@pytest.mark.parametrize("fading", [{"doppler": 0.01}, {"correlation": 0.9}])
def test_only_the_seed_decides_the_output(fading):
    first, *others = (take(70, SPARSE, 64, chunk=chunk, seed=3, **fading) for chunk in fg.CHUNKS)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-6)
    assert fg.nmse_db(take(70, SPARSE, 64, seed=4, **fading), first) > 0


def test_doppler_can_be_set_while_running():
    top, source, probe = gr.top_block(), skts.channel_source(EVA, 64, 0.1), blocks.probe_signal_vc(64)
    top.connect(source, probe)

    def stands_still():
        level, count = probe.level(), probe.nitems_read(0)
        fg.wait_until(lambda: probe.nitems_read(0) > count + 100)
        return np.allclose(level, probe.level(), atol=1e-5) and any(level)

    with fg.running(top):
        assert not stands_still()
        source.set_doppler(0)
        fg.wait_until(stands_still)


def test_vector_must_hold_the_last_path():
    with pytest.raises(ValueError, match="length 32 is too short"):
        skts.channel_source(EVA, 32)


def test_a_vector_holds_each_antennas_ports_on_the_same_paths():
    taps = take(3000, SPARSE, 64, correlation=0, antennas=2, ports=2, antenna_correlation="medium")
    taps = taps.reshape(3000, 4, 64)
    assert ((taps != 0) == (taps[:, :1] != 0)).all()
    found = np.einsum("tk,tak->a", taps[:, 0].conj(), taps) / 3000
    np.testing.assert_allclose(found, [1, 0.3, 0.9, 0.27], atol=0.03)
