"""The blocks that pass further keywords on to an estimator."""

import inspect
from functools import partial

import numpy as np
import pytest
from gnuradio import skts

PATTERN = skts.PilotPattern.random(64, 12)
SMOOTH = partial(skts.ofdm_estimator, PATTERN, (0, 8))
TRACK = partial(SMOOTH, "track")
BURSTS = partial(skts.sc_estimator, 1j ** (np.arange(64) ** 2 / 32), 8)
VECTORS = partial(skts.sparse_recovery, np.eye(4, 8))


@pytest.mark.parametrize(
    ("make", "wrong", "right"),
    [
        (SMOOTH, "blok_len", "block_len"),
        (TRACK, "lenght_tag", "length_tag"),
        (TRACK, "forgeting", "forgetting"),
        (BURSTS, "precurser", "precursor"),
        (VECTORS, "blok_len", "block_len"),
        *((make, "nois_var", "noise_var") for make in (SMOOTH, TRACK, BURSTS, VECTORS)),
    ],
)
def test_a_misspelling_is_answered_with_the_blocks_name_and_the_right_word(make, wrong, right):
    with pytest.raises(TypeError, match=rf"^{make.func.__name__}\(\).*'{wrong}'; did you mean '{right}'"):
        make(**{wrong: 3})


@pytest.mark.parametrize(
    ("make", "estimator", "supplied"),
    [
        (SMOOTH, skts.estimate_ofdm, {"received", "pilots", "carriers", "fft_len", "times", "start"}),
        (TRACK, skts.OfdmTracker, {"fft_len"}),
        (BURSTS, skts.recover, {"y", "matrices"}),
        (VECTORS, skts.recover, {"y"}),
    ],
)
def test_a_block_takes_its_estimators_parameters_but_for_those_it_supplies(make, estimator, supplied):
    parameters = inspect.signature(estimator).parameters.values()
    named = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD}
    make(**dict.fromkeys(named - supplied - inspect.signature(make.func).parameters.keys()))
    for name in supplied:
        with pytest.raises(TypeError, match=rf"^{make.func.__name__}\(\).*unexpected.*'{name}'"):
            make(**{name: 1})
