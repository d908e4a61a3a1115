"""`skts doctor` and `skts install-grc`, in a home of their own. scripts/check-install tries real installs."""

import configparser
import functools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import skts
from gnuradio.skts.cli import _installation, doctor, install_grc, main
from gnuradio.skts.files import bundled

find_python = functools.cache(_installation.gnuradio_python)


@pytest.fixture
def home(tmp_path, monkeypatch):
    for command in doctor, install_grc:
        monkeypatch.setattr(command, "gnuradio_python", find_python)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("GRC_BLOCKS_PATH", "GRC_HIER_PATH", "GRC_PREFS_PATH", "GR_PREFS_PATH", "PYTHONUSERBASE"):
        monkeypatch.delenv(name, raising=False)
    for kind in ("CONFIG", "STATE", "CACHE"):
        monkeypatch.delenv(f"XDG_{kind}_HOME", raising=False)
    return tmp_path


def has_gtk():
    code = "import gi; gi.require_version('Gtk', '3.0')"
    return not subprocess.run([find_python(), "-c", code], capture_output=True).returncode


def test_install_grc_mends_what_the_doctor_finds_and_keeps_the_users_files(home, capsys):
    example = home / "gr-skts-examples" / "lte_sound_file.grc"
    preferences = home / ".gnuradio" / "grc.conf"
    for path, text in (
        (example, "edited"),
        (preferences, "[main]\na = 1\n[files_recent]\nfiles_recent_0 = /my\n"),
    ):
        path.parent.mkdir()
        path.write_text(text)

    assert main(["install-grc"]) == 0
    assert main(["doctor"]) == 0
    assert example.read_text() == "edited"
    settings = configparser.ConfigParser()
    settings.read(preferences)
    recent = list(settings["files_recent"].values())
    assert settings["main"]["a"] == "1" and recent[0] == "/my"
    # Debian 13's gnuradio does not bring the GTK that its editor needs.
    assert 1 < len(recent) <= 10 or not has_gtk()

    next(home.rglob("skts_lte_sounder.block.yml")).write_text("id: skts_lte_sounder\n")
    assert main(["doctor"]) == 1
    assert "another version" in capsys.readouterr().out

    assert main(["install-grc", "--remove"]) == 0
    assert not [*home.rglob("*.block.yml"), *home.rglob("*.pth")]
    assert (bundled.PACKAGE / "__init__.py").exists()


def test_install_grc_names_the_examples_that_it_keeps_and_that_differ(home, capsys):
    examples, shipped = home / "gr-skts-examples", bundled.folder("examples")
    assert main(["install-grc"]) == 0
    assert "differ" not in capsys.readouterr().out

    for name in "ofdm_loopback.grc", "uhd_transmit.grc":
        (examples / name).write_bytes((shipped / name).read_bytes() + b"# edited")
    (examples / "soapy_transmit.grc").write_text("parameters: {section: init_before_blocks}")
    (examples / "sc_bursts.grc").unlink()
    (examples / "sc_bursts.grc").symlink_to("gone")
    before = contents(examples)
    (examples / "sc_loopback.grc").unlink()

    assert main(["install-grc"]) == 0
    assert contents(examples) == before
    assert [
        line.strip() for line in capsys.readouterr().out.splitlines() if ".grc" in line.split(":")[0]
    ] == [
        "ofdm_loopback.grc",
        "sc_bursts.grc: cannot be read: No such file or directory",
        "soapy_transmit.grc: lacks Transmit Frequency, so it may transmit with no frequency set",
        "uhd_transmit.grc",
    ]


def contents(folder):
    """All below `folder`, without following links."""
    paths = [Path(top, name) for top, folders, files in os.walk(folder) for name in folders + files]
    return {p: p.readlink() if p.is_symlink() else p.is_file() and p.read_bytes() for p in paths}


def test_a_failure_or_ctrl_c_leaves_a_working_installation_as_it_was(home, capsys, monkeypatch):
    assert main(["install-grc"]) == 0
    next(home.rglob("skts_lte_sounder.block.yml")).write_text("an older version")
    (home / "file").touch()
    before = contents(home)

    assert main(["install-grc", "--examples", "~/file/below"]) == 1
    complaint = f"cannot make the folder {home / 'file'}: a file has that name. Nothing was changed."
    assert capsys.readouterr().err == f"skts install-grc: {complaint}\n"
    assert contents(home) == before

    # The last step, by which all other files have been changed.
    monkeypatch.setattr(install_grc, "editor_preferences", lambda _: signal.raise_signal(signal.SIGTERM))
    assert main(["install-grc", "--examples", "~/new/examples"]) == 128 + signal.SIGTERM
    assert contents(home) == before


def test_grc_is_asked_for_its_places(home, monkeypatch):
    """They moved in 3.10.11. These variables move them in every version."""
    monkeypatch.setenv("GRC_HIER_PATH", str(home / "state"))
    monkeypatch.setenv("GRC_PREFS_PATH", str(home / "config" / "grc.conf"))
    assert main(["install-grc"]) == 0
    assert (home / "state" / "skts" / "skts_lte_sounder.block.yml").exists()
    assert (home / "config" / "grc.conf").exists() or not has_gtk()


def test_the_numpy_interface_does_not_load_gnuradio():
    code = "from gnuradio import skts; import sys; [getattr(skts, name) for name in skts.__all__]"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'gnuradio.gr' not in sys.modules"], check=True)


def test_the_version_is_the_same_everywhere():
    root = bundled.folder("grc").parent
    assert f'version = "{skts.__version__}"' in (root / "pyproject.toml").read_text()
    assert f"VERSION {skts.__version__} " in (root / "CMakeLists.txt").read_text()
