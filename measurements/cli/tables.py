"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from measurements.cli.options import results


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns, because a table fitted to a narrow terminal would cut digits off."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        results.print("  ".join(map(str.rjust, line, widths)))
    results.print()
