"""MANIFEST.yml and pyproject.toml describe the same package."""

import re

import yaml
from gnuradio import skts
from support import ROOT


def test_the_manifest_agrees_with_the_package():
    manifest = yaml.safe_load((ROOT / "MANIFEST.yml").read_text(encoding="utf-8"))
    project = dict(
        re.findall(r'^(\w+) = "(.*)"$', (ROOT / "pyproject.toml").read_text(encoding="utf-8"), re.M)
    )
    assert manifest["version"] == project["version"] == skts.__version__
    assert [manifest[key] for key in ("title", "brief", "license")] == [
        project[key] for key in ("name", "description", "license")
    ]
