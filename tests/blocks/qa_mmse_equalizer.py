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


def several(antennas, ports):
    """Received (A, T, C), the response and its variance (T, A, P, C), and each antenna's noise."""
    shape = 12, antennas, ports, 8
    noise = np.linspace(0.1, 2, antennas)
    return fg.noise(3, antennas, 12, 8), fg.noise(4, *shape), abs(fg.noise(5, *shape)) / 4, noise


def separated(received, response, variance, noise, unbiased=False, chunk=None):
    """The block's streams (P, T, C); it learns the noise from a tag."""
    length, antennas, ports, width = response.shape
    top = gr.top_block()
    block = skts.mmse_equalizer(width, None, unbiased, antennas=antennas, ports=ports)
    sources = [*map(fg.source, received), fg.source(response.reshape(length, -1))]
    if variance is not None:
        sources.append(fg.source(variance.reshape(length, -1), [(0, "noise_var", noise)]))
    ends = [fg.sink(block, port) for port in range(ports)]
    for port, source in enumerate(sources):
        top.connect(source, (block, port))
    for port, end in enumerate(ends):
        top.connect((block, port), end)
    fg.run(top, chunk)
    return np.array([fg.read(end).data for end in ends])


def wiener(received, response, variance, noise, unbiased=False):
    """By the covariance of the antennas, where the block inverts that of the streams."""
    h = response.transpose(0, 3, 1, 2).astype(complex)
    adjoint, disturbance = h.conj().swapaxes(2, 3), variance.sum(2).swapaxes(1, 2) + noise
    weights = adjoint @ np.linalg.inv(h @ adjoint + disturbance[..., None] * np.eye(len(noise)))
    symbols = np.einsum("tcpa,atc->ptc", weights, received)
    return symbols / np.einsum("tcpa,tcap->ptc", weights, h) if unbiased else symbols


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize(
    ("antennas", "ports", "chunk"), [(3, 1, None), (2, 2, 5), (4, 3, None), (1, 2, None)]
)
def test_antennas_are_combined_and_streams_separated_by_mmse(antennas, ports, chunk, unbiased):
    case = several(antennas, ports)
    np.testing.assert_allclose(separated(*case, unbiased, chunk), wiener(*case, unbiased), atol=1e-5)


@pytest.mark.parametrize(("antennas", "ports"), [(3, 1), (4, 2), (2, 3)])
def test_without_variances_the_streams_are_those_of_least_squares(antennas, ports):
    received, response, *_ = several(antennas, ports)
    expected = np.einsum("tcpa,atc->ptc", np.linalg.pinv(response.transpose(0, 3, 1, 2)), received)
    np.testing.assert_allclose(separated(received, response, None, None), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("part", "value"),
    [(0, 0), (0, np.nan), (0, 1e30), (1, 0), (1, np.inf), (2, np.nan), (2, 1e12), (3, 1e12)],
)
def test_a_broken_antenna_leaves_what_the_others_give(part, value):
    received, response, variance, noise = case = several(3, 2)
    expected = wiener(received[1:], response[:, 1:], variance[:, 1:], noise[1:])
    (received, response.swapaxes(0, 1), variance.swapaxes(0, 1), noise)[part][0] = value
    np.testing.assert_allclose(separated(*case), expected, atol=1e-5)


def test_an_antennas_gain_does_not_matter():
    received, response, variance, noise = case = several(3, 2)
    gains = np.array([1e-9, 1, 1e9])[:, None, None]
    scaled = received * gains, response * gains, variance * gains**2, noise * gains.ravel() ** 2
    np.testing.assert_allclose(separated(*scaled), wiener(*case), atol=1e-5)


def test_noise_is_given_for_all_antennas_or_for_each():
    received, response, variance, noise = several(2, 1)
    block = skts.mmse_equalizer(8, list(noise), antennas=2)
    (out,) = fg.through(block, *received, response.reshape(12, -1))
    np.testing.assert_allclose(out.data, wiener(received, response, 0 * variance, noise)[0], atol=1e-5)
    with pytest.raises(ValueError, match="noise_var has 3 values, but antennas is 2"):
        block.set_noise_var([1, 2, 3])
