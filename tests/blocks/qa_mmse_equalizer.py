"""The block mmse_equalizer."""

import numpy as np
import pytest
from gnuradio import blocks, gr, skts
from support import flowgraph as fg

RECEIVED, RESPONSE = fg.noise(0, 2, 30, 8)
VARIANCE = abs(fg.noise(1, 30, 8))


def expected(disturbance):
    return RECEIVED * RESPONSE.conj() / (abs(RESPONSE) ** 2 + disturbance)


def equalise(block, tags, chunk=None):
    top, end = gr.top_block(), fg.sink(block)
    for port, source in enumerate([fg.source(RECEIVED), fg.source(RESPONSE), fg.source(VARIANCE, tags)]):
        top.connect(source, (block, port))
    top.connect(block, end)
    fg.run(top, chunk)
    return fg.read(end).data


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_noise_follows_the_tags_and_malformed_ones_are_skipped(chunk, capfd):
    tags = [
        (n, "noise_var", value) for n, value in [(3, 0.5), (9, "loud"), (11, -1.0), (12, np.nan), (20, 2)]
    ]
    noise = np.repeat([0, 0.5, 2], [3, 17, 10])[:, None]
    np.testing.assert_allclose(
        equalise(skts.mmse_equalizer(8), tags, chunk), expected(VARIANCE + noise), rtol=1e-5
    )
    assert "".join(capfd.readouterr()).count("skipped a noise_var tag") == 1


def test_given_noise_overrides_the_tags():
    block = skts.mmse_equalizer(8)
    block.set_noise_var(0.1)
    np.testing.assert_allclose(equalise(block, [(0, "noise_var", 9.0)]), expected(VARIANCE + 0.1), rtol=1e-5)


def test_unbiased_output_is_the_quotient():
    np.testing.assert_allclose(
        equalise(skts.mmse_equalizer(8, 1.0, True), []), RECEIVED / RESPONSE, rtol=1e-5
    )


def test_variance_input_is_optional():
    (out,) = fg.through(skts.mmse_equalizer(8, 0.2, error_var=False), RECEIVED, RESPONSE)
    np.testing.assert_allclose(out.data, expected(0.2), rtol=1e-5)


def test_negative_noise_is_refused():
    with pytest.raises(ValueError, match="noise_var"):
        skts.mmse_equalizer(8, -1)


@pytest.mark.parametrize("chunk", fg.CHUNKS)
def test_variance_input_may_be_left_unconnected(chunk):
    (out,) = fg.through(skts.mmse_equalizer(8, 0.2), RECEIVED, RESPONSE, chunk=chunk)
    np.testing.assert_allclose(out.data, expected(0.2), rtol=1e-5)


def test_estimator_and_equaliser_work_together_with_their_defaults():
    pattern, data = skts.PilotPattern.random(64, 12, occupied=52), fg.noise(2, 40 * 300)
    channel = blocks.multiply_const_vcc((1 + 0.5j * np.exp(-2j * np.pi * np.arange(64) * 3 / 64)).tolist())
    top, equaliser, end = gr.top_block(), skts.mmse_equalizer(64), blocks.vector_sink_c()
    top.connect(fg.source(data), skts.pilot_inserter(pattern), channel, equaliser)
    top.connect(channel, skts.ofdm_estimator(pattern, (0, 16)), (equaliser, 1))
    top.connect(equaliser, skts.pilot_remover(pattern), end)
    fg.run(top)
    assert fg.nmse_db(fg.read(end).data, data) < -40
