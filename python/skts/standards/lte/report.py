"""What a report says about an LTE cell."""

from typing import Any


def cell_name(facts: dict[str, Any]) -> str:
    """Such as "301, FDD, normal prefix"."""
    duplex = facts["duplex"]
    if facts["tdd_configuration"] is not None:
        duplex += f" (configuration {facts['tdd_configuration']})"
    return f"{facts['cell_id']}, {duplex}, {facts['cyclic_prefix']} prefix"


def describe(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """The cell, its bandwidth and its neighbours: a label and a text for each."""
    n_rb, measured = facts["resource_blocks"], facts["resource_blocks_measured"]
    width = f"{n_rb} resource blocks"
    if facts["antenna_ports"] is None:
        width += " or more (the cell's broadcast was not decoded)"
    if measured < n_rb:
        width += f"; the central {measured} measured"
    lines = [("Cell", cell_name(facts)), ("Bandwidth", width)]
    if facts["mbsfn_subframes"]:
        lines.append(("Multicast", f"subframes {', '.join(map(str, facts['mbsfn_subframes']))}, left out"))
    powers_db = {cell["cell_id"]: cell["power_db"] for cell in facts["cells"]}
    own_db = powers_db.pop(facts["cell_id"])
    if powers_db:
        levels = (f"{cell_id} ({power_db - own_db:+.1f} dB)" for cell_id, power_db in powers_db.items())
        lines.append(("Other cells", ", ".join(levels)))
    return lines
