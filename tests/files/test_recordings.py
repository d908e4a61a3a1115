"""Recordings as people have them, and output files that are never half written."""

import json
import os
import struct
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio.skts.files.atomic import replacing
from gnuradio.skts.files.recordings import hertz, open_recording
from scipy.io import wavfile

PARTS = np.random.default_rng(0).normal(0, 0.1, 40000)
SAMPLES = PARTS.view(complex)
ENCODED = {
    "cf32": PARTS.astype("<f4"),
    "cs16": np.rint(PARTS * 32768).astype("<i2"),
    "cs8": np.rint(PARTS * 128).astype("i1"),
    "cu8": np.rint(PARTS * 128 + 127.5).astype("u1"),
}
HALF_STEP = {"cf32": 1e-7, "cs16": 2.2e-5, "cs8": 5.6e-3, "cu8": 5.6e-3}


def read(path, format=None, rate=None):
    with open_recording(path, format, rate) as recording:
        return recording.read(0, len(recording) + 5), recording


def saved(path, data):
    path.write_bytes(bytes(data))
    return path


def sigmf_pair(folder, data=ENCODED["cs16"], datatype="ci16_le", capture=None, **fields):
    head = {"core:datatype": datatype, "core:sample_rate": 2.4e6, "core:version": "1.0.0"}
    head |= {f"core:{key}": value for key, value in fields.items()}
    captures = [{"core:sample_start": 0, "core:frequency": 806e6, **(capture or {})}]
    saved(folder / "a.b.sigmf-data", data)
    meta = folder / "a.b.sigmf-meta"
    meta.write_text(json.dumps({"global": head, "captures": captures, "annotations": []}))
    return meta


@pytest.mark.parametrize(
    "text", ["19200000", "19.2e6", "19.2M", "19.2 MS/s", "19200k", " 19.2MHz", "19.2Msps"]
)
def test_rates_as_typed(text):
    assert hertz(text) == 19.2e6


@pytest.mark.parametrize("text", ["", "fast", "19,2M", "1e999", "nan", "19.2MM"])
def test_unreadable_rates(text):
    with pytest.raises(ValueError, match=r"19\.2e6"):
        hertz(text)


@pytest.mark.parametrize(
    ("suffix", "format"),
    [(f".{name}", name) for name in ENCODED] + [(".cfile", "cf32"), (".FC32", "cf32"), (".sc16", "cs16")],
)
def test_raw_by_extension_with_the_last_sample_cut_off(tmp_path, suffix, format):
    samples, recording = read(saved(tmp_path / f"x{suffix}", ENCODED[format].tobytes()[:-1]), rate=1e6)
    np.testing.assert_allclose(samples, SAMPLES[:-1], atol=HALF_STEP[format])
    assert (recording.format, recording.format_hint) == (format, "")


@pytest.mark.parametrize("format", ENCODED)
def test_format_is_guessed_when_the_name_is_silent(tmp_path, format):
    _, recording = read(saved(tmp_path / "x.bin", ENCODED[format]), rate=1e6)
    assert recording.format == format and "guessed" in recording.format_hint


@pytest.mark.parametrize(("true", "named"), [(a, b) for a in ENCODED for b in ENCODED if a != b])
def test_wrong_format_is_named(tmp_path, true, named):
    try:
        complaint = read(saved(tmp_path / "x", ENCODED[true]), named, 1e6)[1].format_hint
    except ValueError as error:
        complaint = str(error)
    assert f"--format {true}" in complaint


@pytest.mark.parametrize("format", ["cf32", "cs16"])
@pytest.mark.parametrize("header", [1, 2, 3, 44, 127])
def test_a_header_of_any_length_leaves_one_pairing_right(tmp_path, format, header):
    path = saved(tmp_path / "x", b"h" * header + ENCODED[format].tobytes())
    with open_recording(path, format, 1e6) as recording:
        ends = [one.read(len(one) - 9, 9) for one in (recording, recording.paired_anew())]
    assert sum(np.allclose(end, SAMPLES[-9:], atol=HALF_STEP[format]) for end in ends) == 1


@pytest.mark.parametrize("format", ["cf32", "cs16", "cu8"])
def test_wav(tmp_path, format):
    wavfile.write(tmp_path / "x.wav", 2048000, ENCODED[format].reshape(-1, 2))
    samples, recording = read(tmp_path / "x.wav")
    np.testing.assert_allclose(samples, SAMPLES, atol=HALF_STEP[format])
    assert recording.rate == 2048000


def test_wav_of_24_bits_from_a_recorder_that_was_killed(tmp_path):
    data = np.rint(PARTS * 2**23).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 2000000, 12000000, 6, 24)
    tuning = struct.pack("<4sIHH28xI", b"auxi", 36, 2024, 5, 806000000)
    samples, recording = read(
        saved(tmp_path / "x", b"RIFF\0\0\0\0WAVE" + layout + tuning + b"data\0\0\0\0" + data)
    )
    np.testing.assert_allclose(samples, SAMPLES, atol=2e-7)
    assert (recording.rate, recording.frequency) == (2e6, 806e6)


@pytest.mark.parametrize("name", ["a.b.sigmf-meta", "a.b.sigmf-data", "a.b"])
def test_sigmf_pair_by_any_of_its_names(tmp_path, name):
    sigmf_pair(tmp_path, ENCODED["cs16"].tobytes() + b"x")
    samples, recording = read(tmp_path / name)
    np.testing.assert_allclose(samples, SAMPLES, atol=HALF_STEP["cs16"])
    assert (recording.rate, recording.frequency) == (2.4e6, 806e6)
    assert read(tmp_path / name, rate=1e6)[1].rate == 1e6


@pytest.mark.parametrize(("datatype", "code"), [("cf32_be", ">f4"), ("cf64_le", "<f8"), ("ci16_be", ">i2")])
def test_sigmf_with_a_header_and_two_channels(tmp_path, datatype, code):
    both = np.hstack([PARTS.reshape(-1, 2), np.zeros((len(SAMPLES), 2))]) * (32768 if "i" in code else 1)
    data = b"abc" + both.astype(code).tobytes()
    meta = sigmf_pair(tmp_path, data, datatype, {"core:header_bytes": 3}, num_channels=2)
    np.testing.assert_allclose(read(meta)[0], SAMPLES, atol=5e-5)


@pytest.mark.parametrize("kind", ["", ".gz", ".xz", ".zip"])
def test_sigmf_archives(tmp_path, kind):
    meta, path = sigmf_pair(tmp_path), tmp_path / f"packed.sigmf{kind}"
    if not kind:
        sigmf.sigmffile.fromfile(str(meta)).archive(str(path))
    else:
        with zipfile.ZipFile(path, "w") if kind == ".zip" else tarfile.open(path, f"w:{kind[1:]}") as archive:
            for file in (meta.with_suffix(".sigmf-data"), meta):
                (archive.write if kind == ".zip" else archive.add)(file, f"a/{file.name}")
    samples, recording = read(path)
    np.testing.assert_allclose(samples, SAMPLES, atol=HALF_STEP["cs16"])
    assert recording.rate == 2.4e6
    with pytest.raises(ValueError, match="cut off"):
        read(saved(path, path.read_bytes()[:30000]))


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("x.cs8", ENCODED["cs8"].tobytes(), "--rate"),
        ("x.cs8", b"", "empty"),
        ("x.cf32", b"abc", "no samples"),
        ("x.bin", bytes(9000), "--format"),
        ("x.wav", b"RIFF\0\0\0\0WAVEfm", "cut off"),
        ("x.wav", ENCODED["cs8"].tobytes(), "not a WAV"),
        ("x.sigmf-data", b"abcd", "metadata x.sigmf-meta is missing"),
        ("x.sigmf-meta", b"{", "invalid JSON"),
        ("x.sigmf-meta", b"[]", "global"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_faults_are_named_with_the_file(tmp_path, name, data, words):
    with pytest.raises(ValueError, match=f"{name}: .*{words}"):
        read(saved(tmp_path / name, data))


def test_sigmf_with_a_frequency_that_is_no_number(tmp_path):
    with pytest.raises(ValueError, match="core:frequency"):
        read(sigmf_pair(tmp_path, capture={"core:frequency": np.nan}))


def test_real_samples_are_refused(tmp_path):
    wavfile.write(tmp_path / "x.wav", 48000, ENCODED["cs16"])
    with pytest.raises(ValueError, match="two channels"):
        read(tmp_path / "x.wav")
    with pytest.raises(ValueError, match="is real"):
        read(sigmf_pair(tmp_path, datatype="ri16_le"))


def test_a_file_larger_than_memory_is_read_in_pieces(tmp_path):
    path = tmp_path / "x.cs8"
    with path.open("wb") as file:
        file.seek(1 << 38)  # A hole, which takes no room.
        file.write(ENCODED["cs8"].tobytes())
    with open_recording(path, rate=1e6) as recording:
        end = recording.part(1 << 37, 100)
        np.testing.assert_allclose(end.read(0, 1000), SAMPLES[:100], atol=HALF_STEP["cs8"])


def test_an_output_is_replaced_whole_or_not_at_all(tmp_path):
    path = saved(tmp_path / "out", b"old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    with replacing(path) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777, os.listdir(tmp_path)) == (b"new", 0o640, ["out"])
    with pytest.raises(OSError, match="cannot write"), replacing(tmp_path / "missing" / "out"):
        pass


def test_ctrl_c_the_moment_that_a_draft_exists_leaves_nothing(tmp_path, monkeypatch):
    def touch_and_stop(path, **options):
        path.write_bytes(b"")
        raise KeyboardInterrupt

    monkeypatch.setattr(type(tmp_path), "touch", touch_and_stop)
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out"):
        pass
    assert os.listdir(tmp_path) == []
