"""Pilot patterns."""

import hashlib
import pickle
import struct

import numpy as np
import pytest
from gnuradio.skts import PilotPattern
from gnuradio.skts.phy.ofdm.sparse_frame import SparseFormat
from gnuradio.skts.standards.pattern.finder import PatternFinder


def test_random_pattern_follows_from_shake_128_alone():
    """The recipe in plain Python, so that no NumPy version can change what a seed means."""

    def words(purpose, symbol, count):
        digest = hashlib.shake_128(f"skts {purpose} 5 {symbol}".encode()).digest(4 * count)
        return struct.unpack(f"<{count}I", digest)

    pattern, used = (
        PilotPattern.random(16, 3, every=2, cycle=4, occupied=10, seed=5),
        [*range(-5, 0), *range(1, 6)],
    )
    assert pattern.period == 8
    for n in range(4):
        drawn = [carrier for _, carrier in sorted(zip(words("carriers", n, 10), used, strict=True))[:3]]
        assert list(pattern.carriers[2 * n]) == sorted(drawn)
        angles = np.pi / 4 + np.pi / 2 * (np.array(words("values", n, 3)) % 4)
        np.testing.assert_allclose(pattern.values[2 * n], np.exp(1j * angles))
        assert not len(pattern.carriers[2 * n + 1])


def test_seeds_tell_patterns_apart():
    first, again, other = (PilotPattern.random(64, 8, seed=seed) for seed in (1, 1, 2))
    assert first == again and hash(first) == hash(again) and first != other


def test_comb_moves_by_its_shift_and_skips_dc():
    pattern = PilotPattern.comb(16, 4, shift=2, occupied=12)
    assert [list(row) for row in pattern.carriers] == [[-6, -2, 2, 6], [-4, 4]]
    assert list(pattern.data_carriers(3)) == [-6, -5, -3, -2, -1, 1, 2, 3, 5, 6]


def test_pattern_keeps_its_own_copy():
    carriers = np.array([[-2.0, 1.0]])
    pattern = PilotPattern(8, carriers, [(1, -1)])
    carriers[0, 0] = 3
    assert list(pattern.carriers[0]) == [-2, 1]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PilotPattern(8, [[4]], [[1]]), r"carriers\[0\] holds 4"),
        (lambda: PilotPattern(8, [[1, 1]], [[1, 1]]), "twice"),
        (lambda: PilotPattern(8, [[1.5]], [[1]]), "whole"),
        (lambda: PilotPattern(8, [1, 2], [1, 1]), "one list per OFDM symbol"),
        (lambda: PilotPattern(8, [[1], []], [[1]]), "values has 1 symbols"),
        (lambda: PilotPattern(8, [[1, 2]], [[1]]), r"values\[0\] has 1"),
        (lambda: PilotPattern(8, [[1]], [[0]]), "zero"),
        (lambda: PilotPattern(8, [[1]], [[np.nan]]), "finite"),
        (lambda: PilotPattern(8, [[]], [[]]), "no pilots"),
        (lambda: PilotPattern(8, [[0]], [[1]], occupied=4), "not in occupied"),
        (lambda: PilotPattern.random(64, 0), "pilots"),
        (lambda: PilotPattern.random(1 << 30, 8), "fft_len"),
        (lambda: PilotPattern.random(64, 8, cycle=10**9), "cycle"),
        (lambda: PilotPattern.comb(64, 4, shift=4), "shift"),
        (lambda: PilotPattern.comb(64, 2, ports=3), "no room for the combs of 3 ports"),
        (lambda: PilotPattern.random(64, 40, ports=2), "2 ports with 40 pilots each"),
        (lambda: PilotPattern.random(64, 8, ports=0), "ports"),
        (lambda: PilotPattern(8, [[1], [2]], [[[1, 1]], [1]]), "1 ports in one symbol, but 2"),
        (lambda: PilotPattern(8, [[1, 2]], [[[1, 1], [0, 0]]]), "zero on every port"),
        (lambda: PilotPattern(8, [[1, 2]], [[[1, 0], [1, 0]]]), "port 1 no pilot"),
        (lambda: PilotPattern(8, [[1, 2]], [[[1, 2j], [-1, -2j]]]), "cannot tell the ports apart"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_two_ports_on_combs_of_their_own_lie_as_ltes_reference_signals():
    """TS 36.211 6.10.1.2: every sixth carrier, port 1 three above port 0, and swapped in the next symbol."""
    pattern = PilotPattern.comb(32, 6, shift=3, occupied=range(12), ports=2)
    places = [
        [list(where[what[:, port] != 0]) for port in range(2)]
        for where, what in zip(pattern.carriers, pattern.values, strict=True)
    ]
    assert places == [[[0, 6], [3, 9]], [[3, 9], [0, 6]]]
    assert list(pattern.data_carriers(0)) == [1, 2, 4, 5, 7, 8, 10, 11]


def test_two_ports_under_cover_codes_lie_as_nrs_reference_signals():
    """TS 38.211 7.4.1.1.2, type 1: every other carrier, and port 1 turns every other pilot over."""
    pattern = PilotPattern.comb(32, 2, occupied=range(12), ports=2, cover=True)
    assert list(pattern.carriers[0]) == [0, 2, 4, 6, 8, 10]
    np.testing.assert_allclose(pattern.values[0][:, 1] / pattern.values[0][:, 0], [1, -1] * 3)


@pytest.mark.parametrize("cover", [False, True])
@pytest.mark.parametrize("ports", [2, 3, 4])
def test_random_ports_are_orthogonal_and_have_their_pilots(ports, cover):
    pattern = PilotPattern.random(64, 12, every=2, ports=ports, cover=cover)
    assert pattern.ports == ports and pattern.values[1].shape == (0, ports)
    for values in pattern.values[::2]:
        assert len(values) == (12 if cover else 12 * ports)
        np.testing.assert_allclose(values.conj().T @ values, 12 * np.eye(ports), atol=1e-12)
    assert pickle.loads(pickle.dumps(pattern)) == pattern


def test_a_signal_of_one_port_refuses_a_pattern_of_two():
    pattern = PilotPattern.random(64, 8, ports=2)
    for make in (lambda: SparseFormat(pattern, 16), lambda: PatternFinder(1e6, pattern, 16)):
        with pytest.raises(ValueError, match="pattern has 2 ports"):
            make()
