"""`skts sound` gives the clean file's result for a file as users have it, or says why not."""

import contextlib
import functools
import gzip
import json
import os
import threading

import numpy as np
import pytest
from gnuradio.skts.cli import main
from gnuradio.skts.files.recordings import raw
from scipy.io import savemat
from support import lte_signal as lte


@functools.cache
def cell(delay_us=3.3):
    samples = lte.receive(lte.downlink(123, frames=2), paths=((0, 0, 0), (delay_us, -6, 0)), offset=9e3)
    return samples / samples.real.std()


def octets(level, signed=False):
    values = np.rint(cell().view("f4") * level + 127.5).clip(0, 255)
    return (values - 128).astype("i1").tobytes() if signed else values.astype("u1").tobytes()


@pytest.fixture
def sound(tmp_path, capsys, monkeypatch):
    """The JSON, or else the complaint. Warnings must also be on the standard error."""
    monkeypatch.chdir(tmp_path)

    def run(name, *options, data=None):
        if data is not None:
            (tmp_path / name).write_bytes(data)
        status = main(["sound", name, "--json", *options])
        out, err = capsys.readouterr()
        if status:
            return err
        report = json.loads(out)
        assert all(warning in err for warning in report["warnings"])
        return report

    return run


@pytest.fixture
def pipe(monkeypatch):
    """Makes the standard input a pipe that gives `data`, and then `filler` for as long as it is read."""

    def write(end, data, filler):
        with contextlib.suppress(BrokenPipeError), open(end, "wb") as stream:
            stream.write(data)
            while filler:
                stream.write(filler)

    with contextlib.ExitStack() as stack:

        def connect(data, filler=b""):
            source, end = os.pipe()
            thread = threading.Thread(target=write, args=(end, data, filler))
            thread.start()
            stack.callback(thread.join)
            monkeypatch.setattr("sys.stdin", stack.enter_context(open(source)))

        yield connect


def assert_clean(report, delay_us=3.3):
    assert (report["cell_id"], report["snr_db"]) == (123, pytest.approx(20, abs=1))
    strong = [path["delay_us"] for path in report["paths"] if path["power_db"] > -20]
    assert strong == pytest.approx([0, delay_us], abs=0.1)


@pytest.mark.parametrize("format", ["cs8", "cu8"])
def test_heavy_clipping_is_a_warning(sound, format):
    report = sound("x.bin", "--rate", "1.92M", data=octets(250, format == "cs8"))
    assert (report["cell_id"], report["format"]) == (123, format)
    assert "clipped" in report["warnings"][0]


def test_a_failure_tells_of_clipping(sound):
    assert "clipped" in sound("x.cu8", "--rate", "1.92M", "--cell", "7", data=octets(250))


def test_in_doubt_the_signal_decides(sound, monkeypatch):
    doubt = [raw._Reading(0, "cs8", 0), raw._Reading(0.05, "cu8", 0)]
    monkeypatch.setattr(raw, "_readings", lambda *_, **__: doubt)
    report = sound("x.bin", "--rate", "1.92M", data=octets(30))
    assert_clean(report)
    assert report["format"] == "cu8"


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_mat_file_in_any_unit(sound, scale):
    savemat("x.mat", {"rx": scale * cell().astype(complex), "tx": np.ones(999) * 1j, "fs": 1.92e6})
    assert_clean(sound("x.mat", "--variable", "rx"))


def test_the_name_gives_rate_and_frequency(sound):
    report = sound("g001_806M_1920k.cu8.gz", data=gzip.compress(octets(30)))
    assert_clean(report)
    assert (report["frequency_hz"], report["warnings"]) == (806e6, [])


def test_captures_at_two_frequencies_are_two_channels(sound):
    captures = [{"core:sample_start": n * len(cell()), "core:frequency": 806e6 + n * 1e7} for n in (0, 1)]
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 1.92e6}, "captures": captures}
    np.append(cell(), cell(1.9)).astype("<c8").tofile("x.sigmf-data")
    first, second = sound("x.sigmf-meta", data=json.dumps(meta).encode()), sound("x", "--start", "0.02")
    assert_clean(first)
    assert_clean(second, 1.9)
    assert "--start 0.02 " in first["warnings"][0] and second["frequency_hz"] == 816e6


def test_a_pipe_gives_the_result_of_the_file(sound, pipe):
    pipe(octets(30))
    assert sound("-", "--rate", "1.92M") == sound("x.cu8", "--rate", "1.92M", data=octets(30))


def test_a_pipe_that_never_ends(sound, pipe, monkeypatch):
    pipe(b"", octets(30))
    assert "--rate" in sound("-")
    pipe(b"", octets(30))
    report = sound("-", "--rate", "1.92M", "--start", "0.1", "--duration", "0.02")
    assert_clean(report)
    assert (report["sounded_s"], report["warnings"]) == (pytest.approx(0.02, abs=0.001), [])
    monkeypatch.setattr("gnuradio.skts.files.recordings.opening._PIPE_BYTES", 2 * len(octets(30)))
    pipe(b"", octets(30))
    assert "--duration" in sound("-", "--rate", "1.92M")["warnings"][0]
