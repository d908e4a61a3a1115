"""The MRI study's images: reading them as people save them, and the wavelet basis."""

import h5py
import numpy as np
import pytest
import pywt
from gnuradio.skts.experiments.studies import images, mri
from gnuradio.skts.experiments.studies.study import Options, Pictures
from numpy.testing import assert_allclose
from scipy.io import savemat

FRAMES = np.random.default_rng(0).integers(1, 200, (5, 8, 12)).astype(np.uint8)
SMALL = FRAMES.reshape(5, 4, 2, 4, 3).mean((2, 4))


def save_matlab_73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["cine"] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, FRAMES)),
        ("a.npy", lambda path: np.save(path, 1j * FRAMES[:, None])),
        ("a.npz", lambda path: np.savez(path, cine=FRAMES, rate=30, note="text")),
        ("a.npz", lambda path: np.savez(path, mask=FRAMES > 9, images=FRAMES)),
        (
            "a.MAT",
            lambda path: savemat(path, {"cine": FRAMES.transpose(1, 2, 0), "rate": 30}, appendmat=False),
        ),
        ("a.mat", lambda path: save_matlab_73(path, FRAMES.transpose(1, 2, 0))),
    ],
)
def test_formats_agree(tmp_path, name, save):
    save(tmp_path / name)
    assert_allclose(images.read_frames(tmp_path / name, 4), SMALL)


@pytest.mark.parametrize("shape", [(20, 8, 8), (8, 8, 20)])
def test_time_is_the_axis_that_leaves_square_images(tmp_path, shape):
    np.save(tmp_path / "a.npy", np.ones(shape))
    assert_allclose(images.read_frames(tmp_path / "a.npy", 3), np.ones((20, 3, 3)))


@pytest.mark.parametrize(
    ("name", "save", "cause"),
    [
        ("a.png", lambda path: path.touch(), "must be a .npy, .npz or .mat"),
        ("a.npy", lambda path: path.touch(), "cut short"),
        ("a.npz", lambda path: path.write_bytes(b"PK\x03\x04"), "cut short"),
        ("a.mat", lambda path: path.write_text("not a matrix, but some words"), "not a .mat file"),
        ("a.npy", lambda path: np.save(path, FRAMES[0]), "holds none"),
        ("a.npz", lambda path: np.savez(path, a=FRAMES, b=FRAMES), r"several \(a, b\)"),
        ("a.npy", lambda path: np.save(path, FRAMES[:2, :3]), "4 x 4 or more"),
        ("a.npy", lambda path: np.save(path, FRAMES * np.nan), "not finite"),
        ("a.npy", lambda path: np.save(path, FRAMES * 0), "all zero"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, name, save, cause):
    save(tmp_path / name)
    with pytest.raises(ValueError, match=cause):
        images.read_frames(tmp_path / name, 4)


def test_basis_is_the_two_level_transform():
    frame, basis = images.phantom(2, 32)[1], mri.wavelets(32)
    expected, _ = pywt.coeffs_to_array(pywt.wavedec2(frame, "db4", "periodization", 2))
    coefficients = np.tensordot(basis, frame)
    assert_allclose(np.sort(coefficients), np.sort(expected, None), atol=1e-12)
    assert_allclose(np.tensordot(coefficients, basis, 1), frame, atol=1e-10)


def test_a_long_sequence_keeps_every_frame_in_order():
    frames = np.ones((23, 16, 16)) * np.linspace(1, 2, 23)[:, None, None]
    reports = mri.MRI.trial(
        np.random.default_rng(0), Options(methods=["oracle"]), frames, 16, "centre-weighted"
    )
    scores = [report for report in reports if not isinstance(report, Pictures)]
    assert [score.x for score in scores] == list(range(1, 24))
    assert max(score.amount / score.total for score in scores) < 0.05
