"""`skts dvbt`."""

import numpy as np
import pytest
from gnuradio.skts.cli import main
from scipy.signal import resample
from support.dvbt_signal import numbers, programme
from support.flowgraph import noise


def recorded(path, ratio=1.0, cycles=0.0, signal=(72,)):
    """The packets, of which a radio's 16-bit samples are then at `path`."""
    packets, samples = programme(*signal)
    samples = resample(samples, round(len(samples) * ratio))
    samples = samples * np.exp(2j * np.pi * cycles * np.arange(len(samples))) + 0.05 * noise(0, len(samples))
    (500 * samples.astype(np.complex64).view(np.float32)).astype("<i2").tofile(path)
    return packets


@pytest.mark.parametrize(
    ("ratio", "cycles", "options", "width"),
    [
        (10 / 8, 0.05, ["--rate", "10M"], "7 MHz"),
        (1, 0, ["--rate", "2285714.3"], "2 MHz"),
        (
            1024 / 333 * 7 / 8,
            -0.2,
            ["--rate", "1.024M", "--bandwidth", "333k", "--offset", "-205k"],
            "0.333 MHz",
        ),
    ],
)
def test_a_recording_at_any_rate_is_decoded(tmp_path, capfd, ratio, cycles, options, width):
    packets = recorded(tmp_path / "air.cs16", ratio, cycles)
    assert main(["dvbt", str(tmp_path / "air.cs16"), "-o", str(tmp_path / "out.ts"), *options]) == 0
    found = numbers(packets, (tmp_path / "out.ts").read_bytes())
    assert len(found) > 115 and found == list(range(len(found)))
    out, err = capfd.readouterr()
    assert f"DVB-T, {width}, 2k, guard 1/4, 16qam, rate 1/2" in out and f"{len(found)} written" in out
    assert not err


def test_the_standard_output_gets_the_stream_alone(tmp_path, capfdbinary):
    packets = recorded(tmp_path / "air.cs16")
    assert main(["dvbt", str(tmp_path / "air.cs16"), "--rate", "9142857", "-o", "-"]) == 0
    out, err = capfdbinary.readouterr()
    assert len(numbers(packets, out)) > 115 and b"8 MHz" in err


@pytest.mark.parametrize(
    ("signal", "options", "words"),
    [
        ((72, 2048, 4, "16qam", "1/2", 4), [], "hierarchical"),
        ((72,), ["--modulation", "qpsk"], "says that it is 16qam"),
        ((72,), ["--bandwidth", "6M"], "no DVB-T signal"),
        ((72,), ["--bandwidth", "8"], "--bandwidth, in hertz"),
        ((72,), ["-o", "air.cs16"], "overwrite"),
        ((72,), ["-o", "/dev/full"], "No space"),
    ],
)
def test_a_failure_gives_its_reason_and_spoils_no_file(tmp_path, monkeypatch, capfd, signal, options, words):
    monkeypatch.chdir(tmp_path)
    recorded("air.cs16", signal=signal)
    (tmp_path / "out.ts").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["dvbt", "air.cs16", "--rate", "9142857", "-o", "out.ts", *options]) == 1
    assert words in capfd.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
