"""Make the blocks and the examples appear in GNU Radio Companion.

For this user alone: copies the block files to GRC's folder, lets GRC's interpreter import this package,
and copies the examples to a folder and into File > Open Recent. Run it again after an upgrade.
Examples that are there already are kept, and named if they differ. If any step fails, nothing is changed.
"""

import argparse
import configparser
import io
import os
from pathlib import Path

from ..experiments.extras import skts_command
from ..files import bundled
from ._installation import Failure, editor_preferences, gnuradio_python, grc_settings, package_seen_by
from ._transaction import Transaction

_LINK = "skts-grc"
_GUARD = b"skts_transmit_frequency"
_RECENT, _MOST_RECENT = "files_recent", 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--examples",
        default="~/gr-skts-examples",
        metavar="FOLDER",
        help="where the examples go; files that are there stay as they are (default: %(default)s)",
    )
    parser.add_argument("--remove", action="store_true", help="undo it, but keep the examples")


def run(args: argparse.Namespace) -> int:
    advice = f"`{skts_command('doctor')}` says more"
    if (python := gnuradio_python()) is None:
        raise ValueError(f"GNU Radio was not found; {advice}")
    try:
        settings = grc_settings(python)
    except Failure as error:
        raise ValueError(f"GRC does not load: {error}; {advice}") from None
    blocks = Path(settings["own_blocks"], "skts")
    user_site = settings["user_site"] and Path(settings["user_site"])
    try:
        with Transaction() as changes:
            for old in list(blocks.glob("skts*.yml")):
                changes.remove(old)
            if user_site:
                changes.remove(user_site / f"{_LINK}.pth")
                changes.remove(user_site / _LINK)
            if args.remove:
                report = ["GRC no longer has the blocks."]
            else:
                examples = Path(os.path.realpath(os.path.expanduser(args.examples)))
                report = _install(changes, python, blocks, examples, user_site)
    except OSError as error:
        raise OSError(f"{error}. Nothing was changed.") from None
    print("\n".join(report))
    return 0


def _install(
    changes: Transaction, python: str, blocks: Path, examples: Path, user_site: Path | None
) -> list[str]:
    """Returns the lines to print."""
    for file in bundled.folder("grc").glob("*.yml"):
        changes.write(blocks / file.name, file.read_bytes())
    differences = _copy_examples(changes, examples)
    report = [f"Blocks:   {blocks}", f"Examples: {examples}"]
    seen = package_seen_by(python)
    if user_site and seen != bundled.PACKAGE:
        report.append(f"Import:   {_link(changes, user_site)}")
        seen = package_seen_by(python)
    if seen != bundled.PACKAGE:
        cause = f"another copy, {seen}, comes first" if seen else "it does not read the user's site-packages"
        raise OSError(f"GRC's interpreter, {python}, cannot be made to import this package: {cause}")
    preferences = editor_preferences(python)
    listed = preferences and _list_as_recent(changes, preferences, sorted(examples.glob("*.grc")))
    recent = ", the examples under File > Open Recent" if listed else ""
    return [*report, f"Start gnuradio-companion: the blocks are under sKTS{recent}.", *differences]


def _copy_examples(changes: Transaction, examples: Path) -> list[str]:
    """Copy those that are missing. Returns lines on those that are there and differ from ours."""
    source, differing = bundled.folder("examples"), []
    for file in sorted(filter(Path.is_file, source.rglob("*"))):
        name, shipped = file.relative_to(source), file.read_bytes()
        if not os.path.lexists(copy := examples / name):
            changes.write(copy, shipped)
            continue
        try:
            kept = copy.read_bytes()
        except OSError as error:
            differing.append(f"  {name}: cannot be read: {error.strerror}")
            continue
        if _GUARD in shipped and _GUARD not in kept:
            differing.append(f"  {name}: lacks Transmit Frequency, so it may transmit with no frequency set")
        elif kept != shipped:
            differing.append(f"  {name}")
    if not differing:
        return []
    return [
        "",
        f"These examples were kept, and differ from this version's in {source}:",
        *differing,
        "To get the new ones, delete or rename yours and run this command again.",
    ]


def _link(changes: Transaction, user_site: Path) -> Path:
    """Show the interpreter this package and nothing else of its environment, whose NumPy may differ.

    The link has a folder of its own, so that a later `pip install --user` cannot write through it.
    """
    changes.link(user_site / _LINK / "gnuradio" / "skts", bundled.PACKAGE)
    pointer = user_site / f"{_LINK}.pth"
    changes.write(pointer, f"{_LINK}\n".encode())
    return pointer


def _list_as_recent(changes: Transaction, path: Path, flowgraphs: list[Path]) -> bool:
    """The editor has no browser for examples, so fill the free places among its recent files.

    Returns whether any of them is listed. Preferences that cannot be read are left alone.
    """
    preferences = configparser.ConfigParser(interpolation=None)
    try:
        preferences.read_string(path.read_text() if os.path.exists(path) else "")
    except (configparser.Error, UnicodeError, OSError):
        return False
    recent = list(preferences[_RECENT].values()) if _RECENT in preferences else []
    ours = [str(file).replace("%", "%%") for file in flowgraphs]
    if new := [name for name in ours if name not in recent][: max(0, _MOST_RECENT - len(recent))]:
        preferences[_RECENT] = {f"{_RECENT}_{place}": name for place, name in enumerate(recent + new)}
        text = io.StringIO()
        preferences.write(text)
        changes.write(path.resolve(), os.fsencode(text.getvalue()))
    return not set(ours).isdisjoint(recent + new)
