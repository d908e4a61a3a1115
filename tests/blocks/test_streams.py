"""What the OFDM and channel blocks owe any stream: chunking, empty and bad input, restarts, collection."""

import gc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from gnuradio import gr, skts
from support import flowgraph as fg

PATTERN = skts.PilotPattern.random(32, 8, cycle=5, occupied=24)
PROFILE = skts.DelayProfile([0, 2.5], [2, 1])
VECTORS = 0.1 * fg.noise(0, 120, 32)
for symbol, row in enumerate(VECTORS):
    row[PATTERN.carriers[symbol % 5] + 16] += PATTERN.values[symbol % 5]
SAMPLES = fg.noise(1, 1500)


class Case(NamedTuple):
    make: object
    inputs: tuple
    output: type = np.complex64
    setter: object = None


CASES = {
    "fading_channel": Case(
        lambda: skts.fading_channel(PROFILE, 1e-3, 0.1),
        (SAMPLES,),
        setter=lambda block, n: (block.set_doppler(10.0 ** -(n + 1)), block.set_noise_var(n)),
    ),
    "pilot_inserter": Case(lambda: skts.pilot_inserter(PATTERN), (SAMPLES,)),
    "pilot_remover": Case(lambda: skts.pilot_remover(PATTERN), (VECTORS,)),
    "mmse_equalizer": Case(
        lambda: skts.mmse_equalizer(32),
        (VECTORS, VECTORS[::-1], abs(VECTORS)),
        setter=lambda block, n: block.set_noise_var(n or None),
    ),
    "nmse_probe": Case(
        lambda: skts.nmse_probe(32, 7), (VECTORS, VECTORS[::-1]), np.float32, lambda block, _: block.reset()
    ),
    **{
        mode: Case(
            partial(skts.ofdm_estimator, PATTERN, (-2, 6), mode),
            (VECTORS,),
            setter=lambda block, n: block.set_delay_range((-n, 5 + n)),
        )
        for mode in ("smooth", "track")
    },
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def output(case, inputs=None, **settings):
    return fg.through(case.make(), *(inputs or case.inputs), outputs=[case.output], **settings)[0]


def wire(case, block, repeat=False):
    top, end = gr.top_block(), fg.sink(block, 0, case.output)
    sources = [fg.source(data, repeat=repeat) for data in case.inputs]
    for port, source in enumerate(sources):
        top.connect(source, (block, port))
    top.connect(block, end)
    return top, sources, end


def test_chunking_changes_neither_items_nor_tags(case):
    tags = [(0, "first", 0), (49, "middle", 1), (len(case.inputs[0]) - 1, "last", 2)]
    first, *others = (output(case, tags=tags, chunk=chunk) for chunk in fg.CHUNKS)
    assert len(first.tags) == (3 if case.output is np.complex64 else 0)
    for out in others:
        np.testing.assert_allclose(out.data, first.data, atol=1e-5)
        assert out.tags == first.tags


def test_empty_stream_ends(case):
    assert not len(output(case, [data[:0] for data in case.inputs]).data)


@pytest.mark.parametrize("value", fg.BAD_VALUES[1:])
def test_bad_values_are_logged_once_and_pass(case, value, capfd):
    clean = output(case).data
    for port in range(len(case.inputs)):
        inputs = [data.copy() for data in case.inputs]
        inputs[port][10:20] = value
        out = output(case, inputs, chunk=7).data
        assert out.shape == clean.shape and np.isfinite(out).all()
        np.testing.assert_allclose(out[-5:], clean[-5:], atol=0.1)
        assert "".join(capfd.readouterr()).count("NaN") == 1


@pytest.mark.parametrize("name", ["mmse_equalizer", "smooth", "track"])
def test_received_zeros_are_logged_once(name, capfd):
    case = CASES[name]
    received, *others = case.inputs
    output(case)
    assert "zeros" not in "".join(capfd.readouterr())
    output(case, [received * (np.arange(len(received)) // 10 != 1)[:, None], *others], chunk=7)
    assert "".join(capfd.readouterr()).count("zeros") == 1


def test_restart_gives_the_same_again(case):
    top, sources, end = wire(case, case.make())
    expected = output(case).data
    for _ in range(2):
        fg.run(top)
        np.testing.assert_allclose(fg.read(end, case.output).data, expected, atol=1e-5)
        end.reset()
        for source in sources:
            source.rewind()


def test_locks_and_setters_leave_it_running(case):
    block = case.make()
    top, _, end = wire(case, block, repeat=True)
    with fg.running(top, chunk=16):
        for n in range(3):
            top.lock()
            top.unlock()
            fg.wait_until(lambda: end.nitems_read(0) > 10)
            if case.setter:
                case.setter(block, n)
            count = block._worker.position
            fg.wait_until(lambda: block._worker.position > count or block._worker.error)  # noqa: B023
            assert block._worker.error is None
    assert np.isfinite(fg.read(end, case.output).data).all()


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.setter])
def test_setters_may_be_called_from_many_threads(name):
    case = CASES[name]
    block = case.make()
    top, _, end = wire(case, block, repeat=True)
    with fg.running(top, chunk=16), ThreadPoolExecutor(4) as pool:
        list(pool.map(partial(case.setter, block), [0, 1, 2] * 20))
        count = end.nitems_read(0)
        fg.wait_until(lambda: end.nitems_read(0) > count + 100 or block._worker.error)
    assert block._worker.error is None
    assert np.isfinite(fg.read(end, case.output).data).all()


def test_block_outlives_its_python_object(case):
    top, _, end = wire(case, case.make())
    gc.collect()
    expected = output(case).data
    fg.run(top)
    np.testing.assert_allclose(fg.read(end, case.output).data, expected, atol=1e-5)
