"""Recordings with headers, segments and variables, from their real writers where those are at hand."""

import bz2
import gzip
import io
import json
import lzma
import struct
import sys
import zipfile
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.skts.files.clipping import clipping_warnings
from gnuradio.skts.files.recordings import open_recording
from scipy.io import savemat, wavfile

PARTS = np.rint(np.random.default_rng(0).normal(0, 3000, 12000)).astype("<i2")
SAMPLES = (PARTS / 32768).view(complex)
CF32 = SAMPLES.astype("<c8").tobytes()


def read(path, data=None, start_s=0, duration_s=np.inf, **options):
    if data is not None:
        path.write_bytes(data)
    with open_recording(path, **options) as whole:
        recording = whole.readings(start_s, duration_s)[0]
        # In two pieces, so that a read begins within a segment.
        return np.append(recording.read(0, 777), recording.read(777, len(recording))), recording


def encoded(code, level, count=12000):
    """Gaussian values with an rms of `level` times the full scale, at which they are clipped."""
    values = np.random.default_rng(1).normal(0, level, count).clip(-1, 1)
    if code[1] == "f":
        return values.astype(code)
    limits, half = np.iinfo(code), 2.0 ** (8 * int(code[2]) - 1)
    return np.rint(values * half + (half - 0.5) * (code[1] == "u")).clip(limits.min, limits.max).astype(code)


CODES = {
    "cf32": "<f4",
    "cf64": "<f8",
    "cs8": "<i1",
    "cu8": "<u1",
    "cs16": "<i2",
    "cu16": "<u2",
    "cs32": "<i4",
}
CODES |= {f"{name}_be": f">{code[1:]}" for name, code in CODES.items() if code[2] != "1"}


@pytest.mark.parametrize("name", CODES)
def test_every_raw_format_by_name_and_by_content(tmp_path, name):
    for suffix in name, name.removesuffix("_be"), "bin":
        samples, recording = read(tmp_path / f"x.{suffix}", encoded(CODES[name], 0.05).tobytes(), rate=1e6)
        assert recording.format == name
        assert bool(recording.warnings) == (suffix not in (name, "bin"))
        np.testing.assert_allclose(samples, encoded("<f8", 0.05).view(complex), atol=6e-3)


@pytest.mark.parametrize("name", ["cs8", "cu8", "cs16", "cf32"])
@pytest.mark.parametrize("level", [0.1, 0.5, 1.5, 10])
def test_clipping_is_measured_and_hides_no_format(tmp_path, name, level):
    (tmp_path / "x").write_bytes(encoded(CODES[name], level).tobytes())
    for format in None, name:
        with open_recording(tmp_path / "x", format, 1e6) as recording:
            assert recording.format == name
            shares = [float(text.partition("%")[0]) / 100 for text in clipping_warnings(recording)]
    truth = np.mean(abs(encoded("<f8", level)) == 1)
    assert shares == ([pytest.approx(truth, abs=0.005)] if truth else [])


def test_clipping_of_a_narrower_converter_but_not_a_faint_signal(tmp_path):
    for values, clipped in (PARTS.clip(-2048, 2047), True), (np.rint(PARTS / 5000), False):
        (tmp_path / "x").write_bytes(values.astype("<i2").tobytes())
        with open_recording(tmp_path / "x", "cs16", 1e6) as recording:
            assert bool(clipping_warnings(recording)) == clipped


def test_floats_made_from_integers_with_an_offset_are_no_doubles(tmp_path):
    data = ((PARTS // 300 - 1500) / 32768).astype("<f4").tobytes()
    assert read(tmp_path / "x", data, rate=1e6)[1].format == "cf32"


@pytest.mark.parametrize("name", ["cu8", "cs16", "cf32"])
def test_a_file_of_one_synchronisation_block(tmp_path, name):
    samples, recording = read(tmp_path / "x", encoded(CODES[name], 0.05, 2 * 1096).tobytes(), rate=3.84e6)
    assert (len(samples), recording.format) == (1096, name)


@pytest.mark.parametrize(
    ("name", "rate", "frequency"),
    [
        ("gqrx_20240131_235959_806000000_1920000_fc.raw", 1.92e6, 806e6),
        ("g001_433.92M_250k.cf32", 250e3, 433.92e6),
        ("SDRSharp_20190521_170204Z_137500000Hz_IQ.wav", 48e3, 137.5e6),
        ("SDRSharp_20160101_231914Z_15110kHz_IQ.wav", 48e3, 15.11e6),
        ("g001_868M_1024k.wav", 48e3, 868e6),
        ("lte_20MHz_1.92M.wav", 48e3, None),
    ],
)
def test_names_that_recorders_write(tmp_path, name, rate, frequency):
    if name.endswith("wav"):
        wavfile.write(tmp_path / name, 48000, PARTS.reshape(-1, 2))
    samples, recording = read(tmp_path / name, None if name.endswith("wav") else CF32)
    assert np.array_equal(samples, SAMPLES) and (recording.rate, recording.frequency) == (rate, frequency)
    assert read(tmp_path / name, rate=5)[1].rate == 5


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed(tmp_path, suffix, module):
    data = module.compress(PARTS.tobytes())
    for name in f"x.cs16.{suffix}", "x.cs16", "x":
        assert np.array_equal(read(tmp_path / name, data, rate=1e6)[0], SAMPLES)
    for broken in data[:-99], data[:99] + bytes(99) + data[198:]:
        with pytest.raises(ValueError, match="cut off or damaged"):
            read(tmp_path / "x", broken, rate=1e6)


PAIRS = SAMPLES.view(float).reshape(-1, 2)


@pytest.mark.parametrize(
    "array",
    [SAMPLES, SAMPLES.astype(">c8")[None], PAIRS, PAIRS.T, PAIRS.T.copy(), np.c_[SAMPLES, 0 * SAMPLES]],
)
def test_arrays_of_any_layout(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    np.savez_compressed(tmp_path / "x.npz", iq=array, note={"a": 1})
    savemat(tmp_path / "x.mat", {"iq": array.astype(array.dtype.name), "note": "text"}, do_compression=True)
    savemat(tmp_path / "4.mat", {"iq": array.astype(array.dtype.name)}, format="4")
    for name in "x.npy", "x.npz", "x.mat", "4.mat":
        samples, recording = read(tmp_path / name, rate=1e6)
        assert np.array_equal(samples, SAMPLES)
        assert bool(recording.warnings) == (array.size > SAMPLES.size and array.dtype.kind == "c")
        with pytest.raises(ValueError, match="cut off"):
            read(tmp_path / name, (tmp_path / name).read_bytes()[:-500], rate=1e6)


def test_variables_and_settings(tmp_path):
    path = tmp_path / "x.bin"
    savemat(path, {"rx": {"I": SAMPLES.real, "Q": SAMPLES.imag, "Fs": 2e6}, "fc": 806000000, "t": PARTS})
    samples, recording = read(path, format="cf32")
    assert np.array_equal(samples, SAMPLES) and (recording.rate, recording.frequency) == (2e6, 806e6)
    savemat(path, {"tx": 2 * SAMPLES, "rx": SAMPLES, "fs": 2e6})
    assert np.array_equal(read(path, variable="rx")[0], SAMPLES)
    for variable, words in (None, "tx, rx; pick one with --variable"), ("y", "one of tx, rx"):
        with pytest.raises(ValueError, match=words):
            read(path, variable=variable)
    savemat(path, {"x": PAIRS.ravel(), "fs": 2e6})
    assert np.array_equal(read(path, format="cf32")[0], SAMPLES)
    for array, words in (
        (PAIRS.ravel(), "x is real"),
        (SAMPLES.reshape(60, -1), "60 by 100"),
        (1j, "no array"),
    ):
        savemat(path, {"x": array, "fs": 2e6})
        with pytest.raises(ValueError, match=words):
            read(path)


def test_matlab_7_3(tmp_path, monkeypatch):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "x.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["iq"], file["fs"] = SAMPLES.view([("real", "f8"), ("imag", "f8")])[None], [[2e6]]
    samples, recording = read(path, b"MATLAB 7.3 MAT-file" + path.read_bytes()[19:])
    assert np.array_equal(samples, SAMPLES) and recording.rate == 2e6
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="need h5py"):
        read(path)


@pytest.mark.parametrize(("magic", "order"), [(b".snd", ">"), (b"dns.", "<")])
def test_sun_au(tmp_path, magic, order):
    def au(coding, channels):
        head = struct.pack(f"{order}4s5I5s", magic, 29, 0xFFFFFFFF, coding, 12000, channels, b"note")
        return head + PARTS.astype(f"{order}i2").tobytes()

    samples, recording = read(tmp_path / "x", au(3, 2))
    assert np.array_equal(samples, SAMPLES) and recording.rate == 12000
    for data, words in (au(1, 2), "coding 1"), (au(3, 1), "two channels"), (au(3, 2)[:9], "cut off"):
        with pytest.raises(ValueError, match=words):
            read(tmp_path / "x", data)


def test_a_wav_file_of_many_data_chunks(tmp_path):
    head = struct.pack("<4sI4s4sIHHIIHH", b"RIFF", 0, b"WAVE", b"fmt ", 16, 1, 2, 12000, 48000, 4, 16)
    stamp = struct.pack("<4sI10x4sI", b"kiwi", 10, b"data", 2000)
    data = head + b"".join(stamp + row.tobytes() for row in PARTS.reshape(-1, 1000))
    assert np.array_equal(read(tmp_path / "x.wav", data + b"LIST\4\0\0\0INFO")[0], SAMPLES)


@pytest.mark.parametrize(("bits", "code"), [(16, "<i2"), (24, "<i4")])
def test_sdriq(tmp_path, bits, code):
    head = struct.pack("<IQQII", 2400000, 5800000000, 1700000000000, bits, 0)
    data = head + struct.pack("<I", zlib.crc32(head)) + PARTS.astype(code).tobytes()
    samples, recording = read(tmp_path / "x", data)
    assert np.array_equal(samples * (1 if bits == 16 else 65536), SAMPLES)
    assert (recording.rate, recording.frequency) == (2.4e6, 5.8e9)
    with pytest.raises(ValueError, match="header is damaged"):
        read(tmp_path / "x.sdriq", b"?" + data[1:])


def file_meta(path, detached, tags=(), shorts=False):
    tags = [gr.python_to_tag((at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F)) for at, key, value in tags]
    source = blocks.vector_source_s(PARTS, False, 2) if shorts else blocks.vector_source_c(SAMPLES, tags=tags)
    size, kind = (4, blocks.GR_FILE_SHORT) if shorts else (8, blocks.GR_FILE_FLOAT)
    sink = blocks.file_meta_sink(size, str(path), 1e6, 1, kind, not shorts, 700, pmt.make_dict(), detached)
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(tmp_path, detached):
    path = file_meta(tmp_path / "x.cf32", detached, [(0, "rx_freq", 806e6), (1234, "burst", "some text")])
    for format in None, "cf32":
        samples, recording = read(path, format=format)
        assert np.array_equal(samples, SAMPLES)
        assert (recording.rate, recording.frequency, recording.warnings) == (1e6, 806e6, ())
    # As a flowgraph that was killed leaves it.
    headers = tmp_path / "x.cf32.hdr" if detached else path
    before, key, after = headers.read_bytes().rpartition(b"bytes\x0b")
    assert np.array_equal(read(headers, before + key + bytes(8) + after[8:])[0], SAMPLES)
    assert np.array_equal(read(file_meta(tmp_path / "y", detached, shorts=True))[0], SAMPLES)


def test_file_meta_sink_that_was_retuned_or_is_damaged(tmp_path):
    tags = [(0, "rx_freq", 806e6), (2000, "rx_freq", 816e6), (2000, "rx_rate", 2e6)]
    path = file_meta(tmp_path / "x", False, tags)
    samples, recording = read(path)
    assert np.array_equal(samples, SAMPLES[:2000]) and "--start 0.002 " in recording.warnings[0]
    samples, recording = read(path, start_s=0.0025)
    assert np.array_equal(samples, SAMPLES[3000:]) and (recording.rate, recording.frequency) == (2e6, 816e6)
    with pytest.raises(ValueError, match="is damaged"):
        read(path, path.read_bytes()[:999] + path.read_bytes()[1000:])


@pytest.mark.parametrize("offset", [0, 10**6])
def test_sigmf_captures_with_headers_and_frequencies(tmp_path, offset):
    starts, frequencies = (0, 500, 2000, 4500), (806e6, None, 816e6, 816e6)
    captures = [
        {"core:sample_start": offset + start, "core:header_bytes": 3 + n}
        | ({"core:frequency": f} if f else {})
        for n, (start, f) in enumerate(zip(starts, frequencies, strict=True))
    ]
    head = {
        "core:datatype": "ci16_le",
        "core:sample_rate": 3e6,
        "core:dataset": "x.dat",
        "core:offset": offset,
    }
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": head, "captures": captures}))
    pieces = np.split(PARTS.reshape(-1, 2), starts[1:])
    samples, first = read(
        tmp_path / "x.dat", b"".join(b"h" * (3 + n) + bytes(p) for n, p in enumerate(pieces))
    )
    assert np.array_equal(samples, SAMPLES[:2000]) and first.frequency == 806e6
    samples, second = read(tmp_path / "x.sigmf-meta", start_s=float(first.warnings[0].split()[-5]))
    assert np.array_equal(samples, SAMPLES[2000:]) and (second.frequency, second.warnings) == (816e6, ())
    assert read(tmp_path / "x.dat", duration_s=2000 / 3e6)[1].warnings == ()


def zipped():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("x.cf32", CF32)
    return data.getvalue()


TABLE = "I;Q\n" + "".join(f"{i};{q}\n" for i, q in PARTS.reshape(-1, 2))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (zipped(), "zip archive"),
        (b"\x28\xb5\x2f\xfd" + CF32, "Zstandard"),
        (b"fLaC" + CF32, "FLAC"),
        (b"BLUEEEEI" + CF32, "MIDAS"),
        (TABLE.encode(), "text"),
        (TABLE.encode("utf-16"), "text"),
        (gzip.compress(TABLE.encode()), "text"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_other_files_are_refused_by_name(tmp_path, data, words):
    for format in None, "cu8":
        with pytest.raises(ValueError, match=f"this is .*{words}.*not read"):
            read(tmp_path / "x.dat", data, format=format, rate=1e6)
