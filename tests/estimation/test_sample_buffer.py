"""The sample buffer, against slices of the whole stream."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.skts.estimation.streaming.buffer import SampleBuffer


@pytest.mark.parametrize(("start", "shape"), [(0, ()), (-7, ()), (1000, (3,))])
def test_reads_are_slices_of_the_stream_and_stay_so(start, shape):
    rng = np.random.default_rng(0)
    stream = rng.uniform(1, 2, (3000, *shape))
    buffer, count, reads = SampleBuffer(start, float, shape), 0, []
    while count < len(stream):
        piece = stream[count : count + rng.integers(40)].copy()
        buffer.append(piece)
        piece[:] = np.nan
        count += len(piece)
        if count > 200:
            buffer.discard(start + count - rng.integers(-5, 100))
        oldest = buffer.first - start
        low = rng.integers(oldest or -50, count + 20)
        high = low + rng.integers(80)
        padded = np.concatenate([np.zeros((50, *shape)), stream[:count], np.zeros((100, *shape))])
        reads.append((buffer.window(start + low, start + high), padded[50 + low : 50 + high]))
        reads.append((buffer.read(start + low, start + high), stream[:count][max(low, 0) : max(high, 0)]))
        assert (buffer.end, len(buffer)) == (start + count, count - oldest)
    for read, expected in reads:
        np.testing.assert_array_equal(read, expected)


def test_discarded_samples_are_refused():
    buffer = SampleBuffer()
    buffer.append(np.ones(10))
    buffer.discard(4)
    with pytest.raises(IndexError, match="sample 3 was discarded"):
        buffer.window(3, 6)


def test_memory_follows_what_is_held():
    buffer, piece = SampleBuffer(), np.ones(1000, np.complex64)
    tracemalloc.start()
    for _ in range(2000):
        buffer.append(piece)
        buffer.discard(buffer.end - 5000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5 * 6000 * piece.itemsize
