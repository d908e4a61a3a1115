"""`skts sound`, on generated recordings."""

import functools
import json
import os
import tracemalloc

import numpy as np
import pytest
from gnuradio import skts
from gnuradio.skts.cli import main
from scipy.io import wavfile
from support import lte_signal as lte
from support.sounding import assert_paths

PATHS = ((0, 0, 0), (2.2, -6, 0), (4.4, -12, 0))


@functools.cache
def sent(frames=6, **layout):
    return lte.downlink(123, frames=frames, **layout)


def recorded(rate=None, frames=6, layout=(), **options):
    return lte.receive(sent(frames, **dict(layout)), rate, **{"paths": PATHS, "offset": 41e3, **options})


@functools.cache
def brief():
    return bytes(recorded(frames=2))


@pytest.fixture
def sound(tmp_path, capsys):
    """Runs the command on samples or bytes, and returns its JSON, or else its one line of complaint."""

    def run(data, *options, name="x.cf32", rate="1.92M"):
        if data is not None:
            (tmp_path / name).write_bytes(bytes(data))
        status = main(
            ["sound", str(tmp_path / name), "--json", *["--rate", rate] * bool(rate), *map(str, options)]
        )
        out, err = capsys.readouterr()
        if status:
            assert not out and err.count("\n") == 1
            return err
        return json.loads(out)

    return run


def octets(samples):
    return np.rint(samples.view("f4") * 30 + 127.5).clip(0, 255).astype("u1").tobytes()


def test_reports_the_cell_and_its_channel(sound):
    report = sound(recorded(ppm=26, snr_db=15))
    assert (report["cell_id"], report["duplex"], report["resource_blocks"]) == (123, "FDD", 6)
    assert_paths(report, PATHS)
    assert report["snr_db"] == pytest.approx(15, abs=0.7)
    assert report["frequency_offset_hz"] == pytest.approx(41e3, abs=20)
    assert report["clock_error_ppm"] == pytest.approx(26, abs=1)
    assert report["delay_spread_us"] == pytest.approx(1.2, abs=0.06)  # The rms spread of PATHS.
    assert report["doppler_hz"] < 10
    assert report["sounded_s"] == pytest.approx(0.06, abs=0.001)


def test_a_wide_tdd_cell_resolves_close_paths_and_their_doppler(sound):
    paths = ((-0.4, -3, 120), (0, 0, -120), (9, -10, 0))
    samples = recorded(6e6, 3, {"blocks": 25, "tdd": 2}.items(), paths=paths, ppm=-50)
    report = sound(samples, rate="6e6")
    assert (report["duplex"], report["resource_blocks"]) == ("TDD", 25)
    assert_paths(report, paths, 0.03, 1.5)
    assert 90 < report["doppler_hz"] < 250


def test_a_dense_cluster_is_listed_by_its_peaks(sound):
    cluster = [(5 + 0.03 * n, -20 - 0.25 * n, 0) for n in range(40)]
    paths = np.array([(0, 0, 0), *cluster])
    paths[1:, 2] = np.random.default_rng(0).uniform(-60, 60, 40)
    report = sound(recorded(6e6, 3, {"blocks": 25}.items(), paths=paths, snr_db=25), rate="6M")
    main_path, *rest = report["paths"]
    assert main_path == {"delay_us": 0, "power_db": 0}
    assert rest and all(4.8 < path["delay_us"] < 6.4 for path in rest)
    powers = 10 ** (paths[:, 1] / 10)
    spread = np.sqrt(np.cov(paths[:, 0], aweights=powers, ddof=0))
    assert report["delay_spread_us"] == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize(("header", "swapped"), [(128, False), (45, False), (0, True), (7, True)])
def test_headers_and_swapped_samples(sound, header, swapped):
    samples = recorded(2.4e6)
    data = b"RTL0" * 32 if header else b""
    data = data[:header] + octets(1j * samples.conj() if swapped else samples)[:-1]
    report = sound(data, name="x.cu8", rate="2400000")
    assert report["iq_swapped"] == swapped
    assert report["snr_db"] == pytest.approx(20, abs=1)
    assert_paths(report, PATHS)


def test_wav_needs_no_rate_and_prints_a_table(tmp_path, capsys):
    wavfile.write(
        tmp_path / "x.wav", 2048000, (3000 * recorded(2.048e6).view("f4")).astype("i2").reshape(-1, 2)
    )
    assert main(["sound", str(tmp_path / "x.wav")]) == 0
    head, table = capsys.readouterr().out.split("Power (dB)\n")
    assert "123, FDD, normal prefix" in head
    assert np.loadtxt(table.splitlines())[:3, 0] == pytest.approx([0, 2.2, 4.4], abs=0.1)


def test_a_cell_far_off_the_centre(sound):
    report = sound(recorded(8e6, 2, offset=-2.53e6), "--offset", "-2.5M", rate="8M")
    assert report["frequency_offset_hz"] == pytest.approx(-2.53e6, abs=50)


def test_ten_milliseconds_are_enough(sound):
    assert sound(recorded(), "--start", 0.013, "--duration", 0.01)["cell_id"] == 123


def test_follows_a_wandering_oscillator_for_a_second(sound):
    samples = np.tile(recorded(frames=4, offset=0, ppm=13, snr_db=None), 25)
    time = np.arange(len(samples)) / 1.92e6
    samples *= np.exp(2j * np.pi * 1500 * time**2)  # From 0 to 3 kHz.
    report = sound(samples + 0.1 * lte.noise(len(samples)))
    assert (report["reacquisitions"], report["sounded_s"]) == (0, pytest.approx(1, abs=0.002))
    assert report["clock_error_ppm"] == pytest.approx(13, abs=0.3)
    assert_paths(report, PATHS)


def test_a_late_start_lost_samples_and_bad_values(sound):
    good = np.tile(recorded(frames=4), 3)
    broken = good.copy()
    broken[50000:53000], broken[60000], broken[70000] = np.nan, np.inf, 1e12
    report = sound(np.concatenate([np.zeros(153600, "c8"), good, good[777:], broken]) + np.complex64(3))
    assert report["reacquisitions"] == 1
    assert report["sounded_s"] > 0.28
    assert_paths(report, PATHS)


def test_memory_does_not_grow_with_the_recording(sound, tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.skts.sounding.recording._CHUNK", 1 << 16)
    peaks = []
    for repeats in (4, 24):
        np.tile(recorded(frames=4, offset=0), repeats).tofile(tmp_path / "x.cf32")
        tracemalloc.start()
        assert sound(None, "--save", tmp_path / "x.npz")["sounded_s"] > 0.039 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.05 * peaks[0]


def test_saves_the_picture_and_the_estimates(sound, tmp_path):
    report = sound(recorded(), "--plot", tmp_path / "x.png", "--save", tmp_path / "x.npz")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    saved = np.load(tmp_path / "x.npz")
    assert (saved["version"], json.loads(str(saved["report"]))) == (1, report)
    assert (
        saved["response"].shape == saved["error_var"].shape == (len(saved["time_s"]), len(saved["carriers"]))
    )
    assert np.diff(saved["time_s"]) == pytest.approx(250e-6, abs=40e-6)
    hertz = saved["carriers"] * saved["spacing_hz"]
    truth = abs(
        sum(10 ** (p / 20) * np.exp(2j * (n - np.pi * hertz * d * 1e-6)) for n, (d, p, _) in enumerate(PATHS))
    )
    shape = abs(saved["response"]) * truth.mean() / abs(saved["response"]).mean()
    assert np.mean((shape - truth) ** 2) < 1e-3


def test_a_failure_leaves_existing_outputs_alone(sound, tmp_path):
    (tmp_path / "x.png").write_bytes(b"old")
    complaint = sound(lte.noise(40000), "--plot", tmp_path / "x.png", "--save", tmp_path / "x.npz")
    assert "no LTE cell" in complaint
    assert (sorted(os.listdir(tmp_path)), (tmp_path / "x.png").read_bytes()) == (["x.cf32", "x.png"], b"old")
    assert "overwrite" in sound(None, "--save", tmp_path / "x.cf32")


@pytest.mark.parametrize(
    ("options", "rate", "words"),
    [
        ((), "", "--rate"),
        ((), "48k", "sample rate"),
        ((), "2.4M", "no LTE cell"),
        (("--format", "cs16"), "1.92M", "--format cf32"),
        (("--cell", 504), "1.92M", "cell_id"),
        (("--cell", 5), "1.92M", "only 123"),
        (("--duration", 0.0002), "1.92M", "at least 1 ms"),
        (("--start", 9), "1.92M", "--start"),
        (("--offset", "1M"), "1.92M", "offset"),
        (("--cp-len", 16), "1.92M", "--pilots"),
        (("--pilots", "p.csv"), "1.92M", "--cp-len"),
    ],
)
def test_complaints_name_the_cause(sound, options, rate, words):
    assert words in sound(brief(), *options, rate=rate)


def test_silence(sound):
    assert "no signal" in sound(bytes([127] * 90000), name="x.cu8")


def own_signal(pattern, cp_len, symbols, folder):
    """The pattern's file, and a transmission of it at 1 MS/s with QPSK on the other carriers."""
    rows = ["symbol,carrier,real,imag,period"]
    for n, (carriers, values) in enumerate(zip(pattern.carriers, pattern.values, strict=True)):
        rows += [f"{n},{k},{v.real},{v.imag},{pattern.period}" for k, v in zip(carriers, values, strict=True)]
    (folder / "p.csv").write_text("\n".join(rows))
    spectra = np.zeros((symbols, pattern.fft_len), complex)
    spectra[:, pattern.occupied] = 1j ** np.random.default_rng(0).integers(
        4, size=(symbols, len(pattern.occupied))
    )
    for n, row in enumerate(spectra):
        row[pattern.carriers[n % pattern.period]] = pattern.values[n % pattern.period]
    waves = np.fft.ifft(spectra, norm="ortho")
    options = "--pilots", folder / "p.csv", "--fft-len", pattern.fft_len, "--cp-len", cp_len
    return options, (np.hstack([waves[:, -cp_len:], waves]).ravel(), 1e6)


@pytest.mark.parametrize(
    ("pattern", "rate", "offset", "swapped"),
    [
        (skts.PilotPattern.random(256, 16, every=3, cycle=10, occupied=200), 1e6, -71.3e3, False),
        (skts.PilotPattern.random(256, 16, cycle=30, occupied=200), 1.7e6, 9e3, True),
        (skts.PilotPattern.comb(256, 4, occupied=200), 1e6, 30e3, False),
        (skts.PilotPattern.comb(256, 12, shift=4, every=2, occupied=200), 1e6, 0, False),
    ],
)
def test_own_signal(sound, tmp_path, pattern, rate, offset, swapped):
    paths = ((0, 0, 2), (5.5, -4, -3), (17.2, -9, 1))
    options, signal = own_signal(pattern, 32, 420, tmp_path)
    samples = lte.receive(signal, rate, paths=paths, offset=offset, ppm=40, lead=0.0123)
    report = sound(samples.conj() if swapped else samples, *options, "--tx-rate", "1M", rate=str(rate))
    assert_paths(report, paths, 0.2, 1.5)
    assert report["frequency_offset_hz"] == pytest.approx(offset, abs=20)
    assert (report["iq_swapped"], report["reacquisitions"]) == (swapped, 0)
    assert report["snr_db"] == pytest.approx(20, abs=1.5)


def test_own_signal_is_not_found_in_noise_or_by_other_pilots(sound, tmp_path):
    _, signal = own_signal(skts.PilotPattern.random(64, 8, seed=1), 16, 120, tmp_path)
    options, _ = own_signal(skts.PilotPattern.random(64, 8, seed=2), 16, 1, tmp_path)
    for samples in lte.receive(signal), lte.noise(20000):
        assert "no OFDM signal" in sound(samples, *options, rate="1M")
