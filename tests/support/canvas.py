"""GRC's entries on a canvas, as GRC evaluates them, without its window."""

import functools
import types
from pathlib import Path

import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

from support import ROOT


@functools.cache
def platform():
    made = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs())
    paths = sorted((ROOT / "grc").glob("*.block.yml"))
    for folder in map(Path, made.config.block_paths):
        if (folder / "options.block.yml").exists():
            for path in folder.glob("*.domain.yml"):
                made.load_domain_description(yaml.safe_load(path.read_text()), str(path))
            paths += [folder / f"{name}.block.yml" for name in ("options", "import", "variable")]
    for path in paths:
        made.load_block_description(yaml.safe_load(path.read_text()), str(path))
    return made


def canvas(entries):
    """A canvas with `entries`, which maps each ID to an entry and the settings that are not its defaults."""
    made = platform().make_flow_graph()
    made.options_block.params["id"].set_value("canvas")
    for name, (entry, settings) in entries.items():
        block = made.new_block(entry)
        for key, value in {"id": name, **settings}.items():
            block.params[key].set_value(value)
    made.rewrite()
    made.validate()
    return made


def complaints(block):
    """What GRC has against a block, apart from its open ports."""
    return [text for _, text in block.iter_error_messages() if "is not connected" not in text]


def dragged(samp_rate=32000, **entries):
    """The blocks that GRC makes of `entries`, by their IDs, on a canvas with its one variable `samp_rate`."""
    entries = {name: (entry, {}) if isinstance(entry, str) else entry for name, entry in entries.items()}
    flowgraph = canvas({"samp_rate": ("variable", {"value": str(samp_rate)}), **entries})
    names, made = dict(flowgraph.namespace), {}
    for name in entries:
        block = flowgraph.get_block(name)
        assert not complaints(block)
        made[name] = names[name] if block.is_variable else eval(block.templates.render("make"), names)
    return types.SimpleNamespace(**made)
