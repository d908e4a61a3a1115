"""On layouts and channels drawn at random, "auto" keeps up with a Wiener filter and knows its error."""

import numpy as np
import pytest
from support.frames import Link, centred, preamble, staggered
from support.ofdm_cases import db


def random_link(rng):
    """From 6 to 150 pilots, for a delay range and a Doppler spread that they can resolve."""
    while True:
        width, step, length = rng.integers(10, 120), rng.integers(1, 6), rng.integers(1, 16)
        used, fft_len = centred(width), int(rng.choice([128, 512]))
        period, gap = rng.integers(2, 5), rng.integers(2, 8)
        picks = {t: np.sort(rng.choice(used, max(width // 12, 2), replace=False)) for t in range(length)}
        layout, fastest = [
            ({length // 2: used[::step]}, 0),
            (dict.fromkeys(range(0, length, gap), used[::step]), 0.1 / gap * (length > gap)),
            (staggered(used, step, period, length + period), 0.1 / period),
            (preamble(used, length), 0.05 / length * (length > 1)),
            (picks, 0.1 * (length > 1)),
        ][rng.integers(5)]
        sizes = [len(row) for row in layout.values()]
        if 6 <= sum(sizes) <= 150 and min(sizes):
            span = rng.uniform(0.2, 0.7) * fft_len / max(step, 3)
            snr, doppler = rng.uniform(0, 40), fastest * rng.uniform() ** 2
            return Link(layout, max(length, max(layout) + 1), used, fft_len, (0, span), snr, doppler)


@pytest.mark.filterwarnings("ignore::gnuradio.skts.AmbiguousDelayWarning")
@pytest.mark.parametrize(("tracked", "links"), [(False, 80), (True, 40)], ids=["smoother", "tracker"])
def test_any_layout(tracked, links):
    behind, too_sure = [], []
    for seed in range(links):
        rng = np.random.default_rng([int(tracked), seed])
        link, count = random_link(rng), rng.choice([1, 2, 4, 8, 40])

        def paths(rng, link=link, count=count):
            return rng.uniform(0, link.delay_range[1], count), 10 ** rng.uniform(-1.2, 0, count)

        # At the last pilot symbol the Wiener filter is causal too.
        rows = [max(link.layout)] if tracked else list(link.layout)
        ours, claimed, wiener = link.scores(rng, paths, 12, tracked)[:, rows].mean(axis=(1, 2))
        behind.append(db(ours / wiener))
        too_sure.append(db(ours / claimed))
    assert np.median(behind) < -0.5 and np.quantile(behind, 0.9) < 1.5 and max(behind) < 5
    assert abs(np.median(too_sure)) < 1.5 and np.quantile(np.abs(too_sure), 0.9) < 4 and max(too_sure) < 8
