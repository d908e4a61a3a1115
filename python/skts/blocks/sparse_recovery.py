"""The block `sparse_recovery`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation import checks
from ..estimation.recover import MAX_ENTRIES, OPTIONS, recover, samples
from ..estimation.streaming.buffer import SampleBuffer
from ._block import Block
from ._worker import Tag, Worker, vector


class _Worker(Worker):
    def __init__(self, matrices: NDArray[Any], batch_len: int, options: dict[str, Any]) -> None:
        self._matrices, self._batch_len, self._options = matrices, batch_len, options
        _, rows, taps = matrices.shape
        kinds = [vector(np.complex64, rows)], [vector(np.complex64, taps)]
        super().__init__("sparse_recovery", *kinds, messages=["support"])

    def reset(self) -> None:
        self._held = SampleBuffer(shape=self._matrices.shape[1:2])

    def process(self, inputs: list[NDArray[Any]], tags: list[list[Tag]]) -> None:
        self.emit_tags(0, tags[0])
        y = self.listen(inputs[0]).copy()
        y[(y != inputs[0]).any(axis=1)] = 0
        self._held.append(y)
        while self._held.end - self.emitted[0] >= self._batch_len:
            self._recover(self._batch_len)

    def flush(self) -> None:
        if self._held.end > self.emitted[0]:
            self._recover(self._held.end - self.emitted[0])

    def _recover(self, count: int) -> None:
        """Emit the next `count` vectors. A short last batch borrows from the one before."""
        end = self.emitted[0] + count
        self._held.discard(end - self._batch_len)
        y = self._held.read(end - self._batch_len, end)
        times = np.arange(end - len(y), end)
        signal = np.zeros((len(y), self._matrices.shape[2]), np.complex64)
        # A vector of zeros is a gap in the stream, not a measurement.
        observed = y.any(axis=1) & self._matrices.any(axis=(1, 2))[times % len(self._matrices)]
        if observed.any():
            varying = len(self._matrices) > 1
            matrices = self._matrices[times[observed] % len(self._matrices) if varying else 0]
            found = recover(y[observed], matrices, **self._options)
            signal[observed] = self.screen(found.signal)
            support, powers = found.support.astype(np.int32), found.powers.astype(np.float32)
            fields = {
                "offset": self.emitted[0],
                "support": support,
                "powers": powers,
                "noise_var": found.noise_var,
            }
            self.publish("support", fields)
        self.emit(0, signal[-count:])


class sparse_recovery(Block[_Worker]):
    """Recovers sparse vectors of length M from measurements of length N: `recover` on a stream.

    `matrices` is (N, M), or (P, N, M) for P matrices that take turns from the first vector on. Each batch of
    `block_len` vectors shares one support. `method` and `options` are those of `recover`. There is one vector
    out for each vector in, with its tags. The message port "support" describes each batch with a dictionary:
    "offset" (its first vector), "support", "powers" and "noise_var".
    """

    def __init__(
        self, matrices: ArrayLike, block_len: int = 30, method: str = "auto", **options: Any
    ) -> None:
        checks.keywords(options, OPTIONS, sparse_recovery)
        cycle = samples("matrices", matrices, (2, 3))
        cycle = cycle.reshape(-1, *cycle.shape[-2:]).copy()
        longest = min(checks.MAX_BATCH_LEN, max(1, MAX_ENTRIES // cycle[0].size))
        block_len = checks.integer("block_len", block_len, 1, longest)
        options = {"method": method, **options}
        recover(np.zeros(cycle.shape[1]), cycle[cycle.any(axis=(1, 2)).argmax()], **options)  # Checks them.
        super().__init__(_Worker(cycle, block_len, options), latency=block_len)
