"""The package's imports point downward, as docs/architecture.md says. Those inside functions count too."""

import ast
import functools
import graphlib
from importlib.util import resolve_name

import pytest
from support import ROOT

SOURCE = ROOT / "python"
# From the top. A folder may use those in later rows, and those in its own row that do not use it in turn.
PACKAGE = (
    "cli",
    "experiments",
    "blocks",
    "sounding",
    "standards",
    "phy",
    "channels estimation files",
    "bindings",
)
PHY = "ofdm sc", "sync fec"


def imported(text, package):
    """The full names of what a module of `package` imports."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("gnuradio.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".removeprefix("gnuradio.") for alias in node.names)


@functools.cache
def imports():
    """Pairs of a module and a name that it imports."""
    pairs = []
    for path in SOURCE.glob("skts/**/*.py"):
        parts = path.relative_to(SOURCE).with_suffix("").parts
        names = imported(path.read_text(encoding="utf-8"), ".".join(parts[:-1]))
        pairs += [(".".join(parts), name) for name in names]
    return pairs


def folders(package):
    return {path.parent.name for path in (SOURCE / package.replace(".", "/")).glob("*/__init__.py")}


def child(package, name):
    """The module or folder directly in `package` that holds `name`, if any."""
    return name.removeprefix(f"{package}.").split(".")[0] if name.startswith(f"{package}.") else None


def test_every_form_of_import_is_seen():
    text = "import gnuradio.skts.cli\nfrom . import a\ndef f():\n    from ...blocks.b import c"
    assert list(imported(text, "skts.phy.sc")) == ["skts.cli", "skts.phy.sc.a", "skts.blocks.b.c"]


@pytest.mark.parametrize(("package", "rows"), [("skts", PACKAGE), ("skts.phy", PHY)])
def test_imports_point_downward(package, rows):
    depth = {folder: n for n, row in enumerate(rows) for folder in row.split()}
    assert set(depth) == folders(package)
    uses = {folder: set() for folder in depth}
    for module, name in imports():
        user, used = child(package, module), child(package, name)
        if user in depth and used in depth and user != used:
            assert depth[user] <= depth[used], f"{module} imports {name}"
            uses[user].add(used)
    assert any(uses.values())
    graphlib.TopologicalSorter(uses).prepare()  # Raises on a cycle.


def test_the_sounder_and_the_standards_meet_only_at_the_interface():
    standards = folders("skts.standards")
    assert "lte" in standards
    for module, name in imports():
        standard = child("skts.standards", name)
        if module == "skts.standards.registry":  # Which names them all, for the command and the block.
            continue
        if child("skts", module) == "sounding":
            assert standard != "registry", f"{module} imports {name}"
        if standard in standards and child("skts", module) in ("sounding", "standards"):
            assert child("skts.standards", module) == standard, f"{module} imports {name}"
