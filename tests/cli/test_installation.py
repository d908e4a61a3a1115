"""`skts doctor` and `skts install-grc`, in a home of their own. scripts/check-install tries real installs."""

import configparser
import subprocess
import sys

import pytest
from gnuradio import skts
from gnuradio.skts.cli import main
from gnuradio.skts.files import bundled


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("GRC_BLOCKS_PATH", "GRC_HIER_PATH", "GRC_PREFS_PATH", "PYTHONUSERBASE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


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
    assert (settings["main"]["a"], recent[0]) == ("1", "/my") and 1 < len(recent) <= 10

    next(home.rglob("skts_lte_sounder.block.yml")).write_text("id: skts_lte_sounder\n")
    assert main(["doctor"]) == 1
    assert "another version" in capsys.readouterr().out

    assert main(["install-grc", "--remove"]) == 0
    assert not [*home.rglob("*.block.yml"), *home.rglob("*.pth")]
    assert (bundled.PACKAGE / "__init__.py").exists()


def test_the_numpy_interface_does_not_load_gnuradio():
    code = "from gnuradio import skts; import sys; [getattr(skts, name) for name in skts.__all__]"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'gnuradio.gr' not in sys.modules"], check=True)


def test_the_version_is_the_same_everywhere():
    root = bundled.folder("grc").parent
    assert f'version = "{skts.__version__}"' in (root / "pyproject.toml").read_text()
    assert f"VERSION {skts.__version__} " in (root / "CMakeLists.txt").read_text()
