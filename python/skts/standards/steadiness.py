"""How well each carrier's pilots agree from one time to the next, whatever the channel's shape."""

import numpy as np

from ..phy import Array
from ..phy.sync.grid import Pilots


def steadiness(pilots: Pilots) -> tuple[Array, Array, Array]:
    """The carriers (C,), and for each Σ h' conj(h) and Σ (|h'|² + |h|²) / 2 over its successive gains h, h'.

    On a still channel their ratio is SNR / (1 + SNR).
    """
    used = pilots.values != 0
    carriers, index = np.unique(pilots.carriers[used], return_inverse=True)
    order = np.argsort(index, kind="stable")
    index, gains = index[order], (pilots.received[used] / pilots.values[used])[order]
    same = index[1:] == index[:-1]
    products, powers = gains[1:] * gains[:-1].conj(), (abs(gains[1:]) ** 2 + abs(gains[:-1]) ** 2) / 2
    real, imag, energies = (
        np.bincount(index[1:][same], part[same], len(carriers))
        for part in (products.real, products.imag, powers)
    )
    return carriers, real + 1j * imag, energies
