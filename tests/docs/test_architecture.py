"""The architecture page leads to every move of the search, and every constant says what it does."""

import re

import pytest
from support import ROOT

HEADERS = sorted(ROOT.glob("include/gnuradio/skts/*/tuning.h"))


def test_the_page_names_each_move_and_the_file_that_holds_it():
    table = (ROOT / "lib/search/search.cc").read_text()
    moves = set(re.findall(r"\{P::k\w+, +(\w+),", table))
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?`) \|.*\(\.\./(lib/search/moves/.*?)\) \|$", page, re.MULTILINE)
    listed = {move: path for names, path in rows for move in re.findall(r"\w+", names)}
    assert moves and set(listed) == moves
    for move, path in listed.items():
        assert f"MaybeProposal {move}(" in (ROOT / path).read_text()


@pytest.mark.parametrize("header", HEADERS, ids=lambda header: header.parent.name)
def test_each_constant_is_used_and_has_a_reason_and_its_figures(header):
    files = [*ROOT.glob("lib/**/*.cc"), *ROOT.glob("include/**/*.h")]
    used = set(re.findall(r"\w+", "".join(path.read_text() for path in files if path not in HEADERS)))
    constants = re.findall(r"^(.*)\nconstexpr \w+ (\w+) = (.*)$", header.read_text(), re.MULTILINE)
    assert constants
    for above, name, rest in constants:
        assert name in used and above.startswith("// ") and re.search("// /2: .+; x2: .+", rest), name
