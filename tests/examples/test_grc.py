"""Every GRC entry agrees with its block."""

import pmt
import pytest
import yaml
from gnuradio import blocks, gr, skts
from gnuradio.grc.core import schema_checker
from gnuradio.grc.core.Constants import TYPE_TO_SIZEOF
from support import flowgraph as fg
from support.canvas import canvas, complaints

ENTRIES = sorted(path.name.removesuffix(".block.yml") for path in (fg.ROOT / "grc").glob("*.block.yml"))
# The variables that an entry's defaults may name.
VARIABLES = {
    "samp_rate": "8e6",
    "pattern": "skts.PilotPattern.random(64, 8, every=2, occupied=52)",
    "profile": "skts.DelayProfile([0, 2.5], [1, 0.5])",
}


def entry(name):
    return yaml.safe_load((fg.ROOT / "grc" / f"{name}.block.yml").read_text())


def placed(name, settings):
    """The entry on a canvas, as GRC evaluates it."""
    entries = {"imports": ("import", {"imports": "from gnuradio import skts"})}
    entries |= {variable: ("variable", {"value": value}) for variable, value in VARIABLES.items()}
    made = canvas({**entries, "placed": (name, settings)})
    return made.get_block("placed"), dict(made.namespace)


def variants(description):
    """The defaults, then each other choice of each menu, except those that need a file to be named."""
    yield {}
    for parameter in description.get("parameters", ()):
        for option in map(str, parameter.get("options", ())):
            if "file" not in option and option != str(parameter.get("default", parameter["options"][0])):
                yield {parameter["id"]: option}


def item_sizes(ports):
    return [TYPE_TO_SIZEOF[port.dtype] * port.vlen for port in ports if port.domain == "stream"]


@pytest.mark.parametrize("name", skts._BLOCKS)
def test_block_has_an_entry_and_a_test(name):
    assert f"skts_{name}" in ENTRIES
    assert (fg.ROOT / "tests" / "blocks" / f"qa_{name}.py").exists()


@pytest.mark.parametrize("name", ENTRIES)
def test_entry_is_filed_and_documented(name):
    description = entry(name)
    schema = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert schema.run(description), schema.messages
    assert description["id"] == name and name.startswith("skts_")
    assert description["category"].startswith("[sKTS]/")
    assert len(description["documentation"].split()) > 20


@pytest.mark.parametrize("name", ENTRIES)
def test_entry_builds_a_block_with_the_ports_it_draws(name):
    description = entry(name)
    for settings in variants(description):
        block, names = placed(name, settings)
        assert not complaints(block), settings
        exec(block.templates.render("imports"), names)
        if block.is_variable:
            if name != "skts_transmit_frequency":  # Its default stops the program: see test_radios.py.
                exec(block.templates.render("var_make"), {**names, "self": lambda: None})
            continue
        made = eval(block.templates.render("make"), names)
        for ports, signature in (
            (block.sinks, made.input_signature()),
            (block.sources, made.output_signature()),
        ):
            drawn = item_sizes(port for port in ports if not port.hidden)
            assert signature.min_streams() <= len(drawn) <= signature.max_streams(), settings
            assert drawn == [signature.sizeof_stream_item(n) for n in range(len(drawn))], settings
        top, peer = gr.top_block(), blocks.message_strobe(pmt.PMT_T, 1000)
        for port in block.active_ports():
            if port.domain == "message":  # Connecting a port that does not exist raises.
                ends = [(peer, "strobe"), (made, port.key)]
                top.msg_connect(*(ends if port.is_sink else [ends[1], (peer, "set_msg")]))
        for callback in filter(None, block.templates.render("callbacks")):
            eval(f"made.{callback}", {**names, "made": made})
