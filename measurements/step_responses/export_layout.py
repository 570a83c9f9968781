"""Where the numbers stand in an oscilloscope's CSV export, and what is written around them.

No vendor is recognised by name. A row from deep in the file shows the delimiter and the columns
of numbers, and whatever lies above or beside those columns is the preamble.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.numbers import parse_number
from gsc_lab.files.table import MAX_TITLE_LINES, filled_lines, heading_key
from gsc_lab.values import Floats

_DELIMITERS = ";\t|, "
"""The comma comes late, since it may be the decimal mark."""
_SIDE_COLUMNS = 3
"""A name, a value and a unit, where the preamble stands to the left of the numbers."""
_OVER_RANGE = re.compile(r"[+−-]?(∞|inf(inity)?)", re.IGNORECASE)
_SAMPLED_ROWS = 9
"""Enough to outvote an odd row, and few enough to try with every delimiter."""


@dataclass(frozen=True)
class Export:
    path: Path
    delimiter: str
    columns: list[int]
    """The places of the numbers in a row."""
    above: list[list[str]]
    """The cells of the lines above the numbers."""
    beside: list[list[str]]
    """The first rows of numbers, with only the cells that are in no column."""
    rows: list[str]
    lines: list[int]
    """Each row's line in the file."""

    def headings(self, column: int) -> list[str]:
        """The one or two cells above a column, the lower one first."""
        return [row[column] if column < len(row) else "" for row in self.above[:-3:-1]]

    def numbers(self, column: int) -> Floats:
        """NaN stands for an empty cell, and infinity for a value beyond the screen."""
        numbers = np.empty(len(self.rows))
        for index, row in enumerate(_split(self.rows, self.delimiter)):
            text = row[column] if column < len(row) else ""
            try:
                numbers[index] = float(text.replace(",", "."))
            except ValueError:
                if (number := _number(text)) is None:
                    raise BadInput(
                        f"{self.path}, line {self.lines[index]}: {text[:40]!r} stands in a column "
                        "of numbers. A file must hold one table."
                    ) from None
                numbers[index] = number
        return numbers

    def settings(self) -> dict[str, str]:
        """The preamble's values, by their names in lower case and without punctuation."""
        found: dict[str, str] = {}
        if len(self.above) >= 2 and "increment" in map(heading_key, self.above[-2]):
            # Rigol puts each value below its name.
            found.update(zip(map(heading_key, self.above[-2]), self.above[-1], strict=False))
        for row in self.above + self.beside:
            # Rows of one number do not show the delimiter, so the preamble is still in one piece.
            cells = re.split("[,;\t]", " ".join(row)) if self.delimiter == " " else row
            parts = [part for cell in cells for part in re.split("[:=]", cell) if part.strip()]
            for name, value in pairwise(parts):
                found.setdefault(heading_key(name), value.strip())
        return found


def find_layout(path: Path, text: str) -> Export:
    rows, lines = [], []
    for line, row in filled_lines(path, text):
        rows.append(row)
        lines.append(line)
    delimiter, columns = _columns_of_numbers(path, rows)
    top = [[cell.strip() for cell in row] for row in _split(rows[: MAX_TITLE_LINES + 1], delimiter)]
    start = next((index for index, row in enumerate(top) if _holds_numbers(row, columns)), None)
    if start is None:
        raise BadInput(f"{path}: no row of numbers follows within {MAX_TITLE_LINES} lines.")
    kept = [index for index in range(start, len(rows)) if not rows[index].startswith(("#", "%"))]
    return Export(
        path,
        delimiter,
        columns,
        above=[
            [cell.strip() for cell in row]
            for row in _split((re.sub(r"^[#%] ?(?=\W*\w)", "", r) for r in rows[:start]), delimiter)
        ],
        beside=[[c for at, c in enumerate(row) if at not in columns] for row in top[start:]],
        rows=[rows[index] for index in kept],
        lines=[lines[index] for index in kept],
    )


def _columns_of_numbers(path: Path, rows: list[str]) -> tuple[str, list[int]]:
    late = rows[len(rows) // 2 :]
    sample = late[:: -max(len(late) // _SAMPLED_ROWS, 1)]
    for delimiter in _DELIMITERS:
        if delimiter != " " and 2 * sum(delimiter in row for row in sample) < len(sample):
            continue
        shapes = [shape for row in _split(sample, delimiter) if (shape := _numeric_places(row))]
        if shapes:
            return delimiter, max(shapes, key=lambda shape: (shapes.count(shape), len(shape)))
    raise BadInput(
        f"{path}: there is no table of numbers in it. A response has the header time_ns,value, "
        "or is an oscilloscope's CSV export."
    )


def _numeric_places(row: list[str]) -> list[int]:
    """Empty for a lone number among words, which is a setting or a wrongly split row."""
    filled = [at for at, cell in enumerate(row) if cell.strip()]
    numeric = [at for at in filled if _number(row[at]) is not None]
    return numeric if len(numeric) > 1 or numeric == filled else []


def _holds_numbers(row: list[str], columns: list[int]) -> bool:
    first = columns[0]
    if len(row) <= columns[-1] or not row[first] or (first < _SIDE_COLUMNS and any(row[:first])):
        return False
    return all(_number(row[column]) is not None for column in columns)


def _split(rows: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for row in rows:
        if delimiter == " ":
            yield [cell.strip('"') for cell in re.split(r"\s+(?![\s(\[])", row.strip())]
        elif '"' in row:
            yield next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
        else:
            yield row.split(delimiter)


def _number(text: str) -> float | None:
    # Spreadsheets keep a number as text by writing '1.5 or ="1.5".
    text = text.strip().strip("='\"")
    if not text or text.casefold() == "nan":
        return np.nan
    return np.inf if _OVER_RANGE.fullmatch(text) else parse_number(text)
