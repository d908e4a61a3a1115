"""A study's results as a CSV file and pictures, or as tables of text."""

import csv
import io
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...files.atomic import replacing
from .runner import CONFIDENCE, Outcome, Point, summarise
from .study import BER, METHODS, Pictures, Study

CSV_VERSION = 1
MAX_FRAMES_SHOWN = 10

# Ours are bold, what no receiver can do is black or grey, and what is causal is dashed.
_STYLES: dict[str, dict[str, Any]] = {
    "auto": {"color": "tab:red", "marker": "o", "lw": 2, "zorder": 4},
    "auto-track": {"color": "tab:red", "marker": "o", "lw": 2, "ls": "--", "mfc": "white", "zorder": 4},
    "auto-claim": {"color": "tab:red", "marker": "x", "ls": ":", "zorder": 4},
    "auto-alone": {"color": "tab:blue", "marker": "o", "mfc": "white"},
    "skts": {"color": "tab:blue", "marker": "s", "lw": 2, "zorder": 3},
    "rt-skts": {"color": "tab:blue", "marker": "s", "lw": 2, "ls": "--", "mfc": "white", "zorder": 3},
    "rt-skts-3": {"color": "tab:cyan", "marker": "s", "lw": 2, "ls": "--", "mfc": "white", "zorder": 3},
    "ksbl": {"color": "tab:green", "marker": "^"},
    "ksbl-em": {"color": "tab:olive", "marker": "v"},
    "rw1l-df": {"color": "tab:purple", "marker": "D", "ls": "--"},
    "omp": {"color": "tab:orange", "marker": "x", "ls": "--"},
    "somp": {"color": "tab:orange", "marker": "x"},
    "bpdn": {"color": "tab:cyan", "marker": "+", "ls": "--"},
    "kalman": {"color": "tab:brown", "marker": "*"},
    "rls": {"color": "tab:pink", "marker": "p", "ls": "--"},
    "wiener": {"color": "tab:cyan", "marker": "^"},
    "wiener-span": {"color": "tab:green", "marker": "^"},
    "interpolation": {"color": "tab:orange", "marker": "v"},
    "oracle": {"color": "tab:gray", "ls": "-.", "marker": "_", "zorder": 5},
    "bound": {"color": "black", "marker": "_", "zorder": 5},
    "causal-bound": {"color": "black", "ls": "--", "marker": "_", "zorder": 5},
    "perfect": {"color": "black", "ls": ":", "marker": "_", "zorder": 5},
}


def prepare(folder: Path) -> None:
    """Make `folder` if need be, and fail if it takes no files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot write in the folder {folder}: {error.strerror}") from None


def write(stem: Path, study: Study, outcomes: Sequence[Outcome], seed: int) -> list[Path]:
    """Write STEM.csv, STEM.png and, if there are images, STEM-images.png, or none. Returns their paths."""
    points = summarise(outcomes)
    if not any(point.metric in study.drawn for point in points):
        return []
    contents = {".csv": _csv(points, study.axis, seed), ".png": _png(_curves(study, points))}
    if pictures := [(panel, report) for panel, report in outcomes if isinstance(report, Pictures)]:
        contents["-images.png"] = _png(_gallery(pictures))
    with ExitStack() as stack:
        for ending, content in contents.items():
            stack.enter_context(replacing(f"{stem}{ending}")).write(content)
    return [Path(f"{stem}{ending}") for ending in contents]


def tables(points: Sequence[Point]) -> Iterator[list[list[str]]]:
    """For each metric a row of titles, then a row for each panel and x, with a column for each method."""
    for metric in dict.fromkeys(point.metric for point in points):
        rows: dict[str, dict[str, str]] = {}
        for point in points:
            if point.metric == metric:
                label = ", ".join(filter(None, (point.panel, str(point.x))))
                rows.setdefault(label, {})[point.method] = _entry(point)
        methods = list(dict.fromkeys(method for entries in rows.values() for method in entries))
        body = [[label, *(entries.get(method, "") for method in methods)] for label, entries in rows.items()]
        yield [[metric, *methods], *body]


def _entry(point: Point) -> str:
    if np.isnan(point.value):
        return ""
    return f"{point.value:.3g}" + (
        f" ({point.low:.3g} to {point.high:.3g})" if point.low < point.high else ""
    )


def _csv(points: Sequence[Point], axis: str, seed: int) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*Point._fields, "axis", "seed", "version"])
    for point in points:
        entries = [("" if np.isnan(c) else f"{c:.5g}") if isinstance(c, float) else c for c in point]
        table.writerow([*entries, axis, seed, CSV_VERSION])
    return text.getvalue().encode()


def _curves(study: Study, points: Sequence[Point]) -> Any:
    from matplotlib.figure import Figure

    panels = list(
        dict.fromkeys((point.panel, point.metric) for point in points if point.metric in study.drawn)
    )
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 3
    rows = -(-len(panels) // columns)
    figure = Figure((max(4.2 * columns, 7), 3.2 * rows + 1.3), layout="constrained")
    lines = {}
    for place, (panel, metric) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        for method in METHODS:
            curve = sorted(point[3:7] for point in points if point[:3] == (panel, metric, method))
            if curve:
                lines[method] = _curve(axes, method, metric, *np.transpose(curve))
        axes.set(xlabel=study.axis, ylabel=metric)
        axes.set_title(panel, fontsize="medium")
        if study.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        else:
            axes.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
        axes.grid(alpha=0.3)
    figure.suptitle(f"{study.title}\n{points[0].trials} trials a point; {CONFIDENCE:.0%} confidence bands")
    across = 4 if columns < 3 else 6
    labels = [METHODS[method] for method in lines]
    figure.legend(lines.values(), labels, loc="lower center", ncol=across, frameon=False)
    legend_height = (0.1 + 0.22 * -(-len(lines) // across)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, legend_height, 1, 1 - legend_height))
    return figure


def _curve(axes: Any, method: str, metric: str, x: Any, value: Any, low: Any, high: Any) -> Any:
    if metric == BER:
        # A rate of zero has no place on a logarithmic axis.
        value = np.where(value > 0, value, np.nan)
        axes.set(yscale="log", ylim=(1e-6, 1))
    style = {"lw": 1.2, "ms": 4, **_STYLES[method]}
    (line,) = axes.plot(x, value, **style)
    # The wide bands of a few trials must not set the scale.
    extent = axes.dataLim.frozen()
    axes.fill_between(x, low, high, color=style["color"], alpha=0.12, lw=0)
    axes.dataLim.set(extent)
    return line


def _gallery(pictures: Sequence[tuple[str, Pictures]]) -> Any:
    """The last panel's images, a row for each method, on the grey scale of the first row: the truth."""
    from matplotlib.figure import Figure

    panel = pictures[-1][0]
    shown = [report for where, report in pictures if where == panel]
    count = min(len(shown[0].frames), MAX_FRAMES_SHOWN)
    figure = Figure((max(0.8 * count + 1.5, 6), 0.8 * len(shown) + 0.5), layout="constrained")
    for axes, report in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        strip = np.hstack(list(abs(report.frames[:count])))
        axes.imshow(strip, cmap="gray", vmin=0, vmax=abs(shown[0].frames).max(), interpolation="nearest")
        axes.set(xticks=[], yticks=[])
        axes.set_ylabel(report.label, rotation=0, ha="right", va="center")
    figure.suptitle(panel)
    return figure


def _png(figure: Any) -> bytes:
    # Laid out here, once. savefig would draw the whole figure an extra time to do it.
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()
