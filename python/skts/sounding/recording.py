"""Finds a signal somewhere in a recording, and sounds it from there."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..estimation.streaming.screening import zero_bad
from ..files.samples import Recording
from ..phy import Array
from ..phy.sync.differential import DifferentialCorrelator
from ..phy.sync.grid import Pilots
from ..phy.sync.timing import Timing
from ..standards.interface import Finder, Lock
from ..standards.steadiness import steadiness
from .alignment import aligned
from .presence import present
from .snapshot import Batch, Snapshot
from .sounder import Sounder, cleaned

_CHUNK = 1 << 19
_EARLY_PLACES = 0, 1, 3, 8
"""In search lengths. The quarters of the recording and its end are tried too."""
_PAIRING_LEN, _PAIRING_SYMBOLS = 1 << 18, 24
"""The two pairings of I and Q are compared on so many samples, or so many symbols if that is more."""
_NOISE_MARGIN, _COHERENCE_MARGIN = 1.1, 1.01
"""Ratios from which one pairing is the better. The second holds only if the file's own needs no swap."""


class Found(NamedTuple):
    recording: Recording
    start: int
    lock: Lock


def locate(recording: Recording, finder: Finder) -> Found:
    """Search the start, where a receiver may still be settling, and then a few places further on."""
    if len(recording) < finder.shortest_len:
        have, need = (1e3 * count / finder.rate for count in (len(recording), finder.shortest_len))
        raise ValueError(f"there are {have:.3g} ms of samples, and at least {need:.3g} ms are needed")
    last = max(0, len(recording) - finder.search_len)
    places = {min(n * finder.search_len, last) for n in _EARLY_PLACES} | {last * n // 4 for n in range(1, 5)}
    starts = [0]
    for place in sorted(places):
        if place >= starts[-1] + finder.search_len // 2:
            starts.append(place)
    harder = dict.fromkeys((0, starts[len(starts) // 2]))
    for start in starts:
        samples = _window(recording, start, finder)
        if lock := finder.find(samples) or (finder.find_faint(samples) if start in harder else None):
            return _best_paired(Found(recording, start, lock), finder)
    if recording.headerless:
        other = recording.paired_anew()
        for start in harder:
            if lock := finder.find(_window(other, start, finder)):
                return Found(other, start, lock)
    if not any(_window(recording, start, finder).any() for start in starts):
        raise ValueError("the samples are constant, or not numbers: the receiver gave no signal")
    hint = recording.format_hint or "check the sample rate and the frequency that the receiver was tuned to"
    raise ValueError(f"{finder.failure()}; {hint}")


def snapshots(found: Found, finder: Finder, progress: Callable[[int], object]) -> Iterator[Snapshot]:
    """Stream the recording from where the signal was found. `progress` is told of each piece's length."""
    return aligned(_estimated(_streamed(found, finder, progress)))


def _estimated(batches: Iterator[Batch]) -> Iterator[Snapshot]:
    latest = None
    for batch in batches:
        yield (latest := Snapshot.of(batch, latest))


def _streamed(found: Found, finder: Finder, progress: Callable[[int], object]) -> Iterator[Batch]:
    finder.insist_on(found.lock)
    sounder = Sounder(finder, found.lock, found.start)
    for start in range(found.start, len(found.recording), _CHUNK):
        samples = found.recording.read(start, _CHUNK)
        yield from sounder.push(zero_bad(samples))
        progress(len(samples))
    yield from sounder.flush()


def _window(recording: Recording, start: int, finder: Finder) -> Array:
    return cleaned(zero_bad(recording.read(start, finder.search_len)))


def _best_paired(found: Found, finder: Finder) -> Found:
    """After a header of odd length each Q is read with the next I, which mimics a blurred, swapped signal."""
    if not found.recording.headerless:
        return found
    lock, other = found.lock, found.recording.paired_anew()
    # Both are read under the one timing, and judged on the same symbols.
    ours = _first_pilots(found.recording, found, lock.timing, lock.iq_swapped)
    theirs = _first_pilots(other, found, lock.timing.renumbered(-0.5), not lock.iq_swapped)
    if len(ours.times_s) < 2:
        return found
    kept = ours.numbers[present(ours, lock)]
    (our_noise, our_coherence), (their_noise, their_coherence) = (
        _match(pilots.rows(np.isin(pilots.numbers, kept)), lock) for pilots in (ours, theirs)
    )
    # Noise decides, since coherence also depends on the channel's shape. But where the pilots are the same in
    # every period and lie evenly about the centre, their mirror image is no noise.
    margin = 1.0 if lock.iq_swapped else _COHERENCE_MARGIN
    if our_noise > _NOISE_MARGIN * their_noise or (
        their_noise < _NOISE_MARGIN * our_noise and their_coherence > margin * our_coherence
    ):
        again = finder.find_again(_window(other, found.start, finder), lock, not lock.iq_swapped)
        return Found(other, found.start, again) if again else found
    return found


def _first_pilots(recording: Recording, found: Found, timing: Timing, iq_swapped: bool) -> Pilots:
    """Those that begin the first batch."""
    grid = found.lock.grid
    begins = max(0, math.floor(timing.sample(max(found.lock.begins_s, timing.time_s(0)) - grid.symbol_s)))
    enough = max(_PAIRING_LEN, _PAIRING_SYMBOLS * grid.symbol_s * timing.rate)
    count = math.ceil(min(grid.batch_s * timing.rate, enough))
    samples = cleaned(zero_bad(recording.read(found.start + begins, count)))
    return grid.take(samples.conj() if iq_swapped else samples, timing.renumbered(-begins))


def _match(pilots: Pilots, lock: Lock) -> tuple[float, float]:
    """The share of the pilots' power that is noise or fading, and their coherence."""
    _, products, energies = steadiness(pilots)
    coherence = DifferentialCorrelator(pilots, lock.grid.detection_range_s).coherence().sum()
    return float(1 - abs(products.sum()) / (energies.sum() or 1)), float(coherence)
