"""Markdown tables that also read well in a terminal."""

from collections.abc import Iterable, Sequence


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]], widths: Sequence[int] = ()) -> None:
    """With `widths`, each row is printed as it comes. Without, the columns fit their entries."""
    if not widths:
        rows = list(rows)
        widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]

    def line(entries: Iterable[str]) -> None:
        print(f"| {' | '.join(map(str.ljust, entries, widths))} |", flush=True)

    print()
    line(titles)
    line("-" * width for width in widths)
    for row in rows:
        line(row)
