"""Named columns of numbers from a CSV file, as spreadsheets and oscilloscopes write it."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.numbers import may_group_thousands, parse_number
from gsc_lab.files.text import read_text
from gsc_lab.values import Floats

MAX_TABLE_BYTES = 10_000_000
MAX_LINES = 250_000
MAX_TITLE_LINES = 200
MAX_LINE_LENGTH = 10_000
_DELIMITERS = ",;\t| "
# Spreadsheets write a failed formula as #N/A or #REF!, which is no comment.
_COMMENT = re.compile(r'[\s"]*#(?![A-Z/0]+[!?]|N/A|NV\b)')


@dataclass(frozen=True)
class Table:
    values: Floats
    """Shape (rows, columns), with the columns in the order asked for."""
    lines: tuple[int, ...]
    """Each row's line in the file."""


@dataclass(frozen=True)
class _Cell:
    line: int
    column: str
    text: str


def read_table(path: Path, columns: Sequence[str], max_rows: int) -> Table:
    """Titles above the header, blank rows, comments and further columns are passed over."""
    return parse_table(path, read_text(path, MAX_TABLE_BYTES), columns, max_rows)


def parse_table(path: Path, content: str, columns: Sequence[str], max_rows: int) -> Table:
    if content.count("\n") > MAX_LINES:
        raise BadInput(f"{path}: more than the limit of {MAX_LINES:,} lines.")
    lines = list(filled_lines(path, content))
    start, delimiter, header = _find_header(path, lines, columns)
    rows = [(line, text) for line, text in lines[start + 1 :] if not _COMMENT.match(text)]
    places = {column: header.index(heading_key(column)) for column in columns}
    if rows and _is_row_of_units(_split(rows[0][1], delimiter), places):
        del rows[0]
    if not rows:
        raise BadInput(f"{path}: there are no rows below the header.")
    if len(rows) > max_rows:
        raise BadInput(f"{path}: more than the limit of {max_rows:,} rows.")

    cells = []
    for line, text in rows:
        row = _split(text, delimiter)
        if any(row[len(header) :]):
            raise BadInput(
                f"{path}, line {line}: {len(row)} values under {len(header)} headings. "
                "Decimal commas need semicolons between the columns."
            )
        row += [""] * len(header)
        cells += [_Cell(line, column, row[place]) for column, place in places.items()]
    values = np.array([_number(path, cell) for cell in cells]).reshape(len(rows), len(columns))
    _require_one_decimal_mark(path, cells, delimiter)
    return Table(values, tuple(line for line, _ in rows))


def has_header(text: str, columns: Sequence[str]) -> bool:
    """Whether one of the text's first lines names all these columns."""
    lines = (line[:MAX_LINE_LENGTH] for line in text[:MAX_TABLE_BYTES].split("\n") if line.strip())
    return any(_as_header(line, columns) for line in islice(lines, MAX_TITLE_LINES + 1))


def filled_lines(path: Path, content: str) -> Iterator[tuple[int, str]]:
    """The number and the text of each line that holds more than empty cells."""
    for line, text in enumerate(content.split("\n"), start=1):
        if text.strip(_DELIMITERS + '"\u00a0\f'):
            if len(text) > MAX_LINE_LENGTH:
                raise BadInput(f"{path}, line {line}: longer than {MAX_LINE_LENGTH:,} characters.")
            yield line, text


def _as_header(text: str, columns: Sequence[str]) -> tuple[str, list[str]] | None:
    """The delimiter and the headings, if the line names all these columns."""
    for delimiter in _DELIMITERS:
        # numpy writes the header after a "#".
        header = [heading_key(cell) for cell in _split(text.lstrip("#"), delimiter)]
        if all(heading_key(column) in header for column in columns):
            return delimiter, header
    return None


def _find_header(
    path: Path, lines: list[tuple[int, str]], columns: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's index in ``lines``, its delimiter and its headings."""
    # From below, since a title may also list the columns.
    for index, (line, text) in reversed(list(enumerate(lines[: MAX_TITLE_LINES + 1]))):
        if not (found := _as_header(text, columns)):
            continue
        delimiter, header = found
        for column in columns:
            if header.count(heading_key(column)) > 1:
                raise BadInput(f"{path}, line {line}: two columns are headed {column}.")
        for above, title in lines[:index]:
            numbers = [parse_number(cell) for cell in _split(title, delimiter) if cell]
            if len(numbers) >= len(columns) and None not in numbers:
                raise BadInput(f"{path}, line {above}: a row of numbers is above the header.")
        while not header[-1]:
            header.pop()
        return index, delimiter, header
    if not lines:
        raise BadInput(f"{path}: the file is empty.")
    line, text = max(lines[:MAX_TITLE_LINES], key=lambda row: columns[0][:3] in row[1].lower())
    raise BadInput(
        f"{path}, line {line}: expected the header {','.join(columns)} but found {text[:80]!r}."
    )


def _is_row_of_units(row: list[str], places: dict[str, int]) -> bool:
    """Units that contradict the headings do not count, so that they are refused as values."""
    for column, place in places.items():
        cell = row[place] if place < len(row) else ""
        unit = column.partition("_")[2]
        if parse_number(cell) is not None or (unit and cell.strip("()[]-") not in (unit, "")):
            return False
    return True


def heading_key(text: str) -> str:
    """``eps12 (mV)`` and ``EPS12_MV`` are the same heading."""
    return re.sub(r"[\W_]", "", text).casefold()


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in text.split()]
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _number(path: Path, cell: _Cell) -> float:
    # Spreadsheets keep a number as text by writing '1.5 or ="1.5".
    number = parse_number(cell.text.strip("='\""))
    if number is not None and math.isfinite(number):
        return float(number)
    where = f"{path}, line {cell.line}: {cell.column}"
    if not cell.text:
        raise BadInput(f"{where} has no value.")
    raise BadInput(f"{where} is {cell.text[:40]!r}, which is not a plain finite number.")


def _require_one_decimal_mark(path: Path, cells: list[_Cell], delimiter: str) -> None:
    commas = [cell for cell in cells if cell.text.rfind(",") > cell.text.rfind(".")]
    points = [cell for cell in cells if cell.text.rfind(".") > cell.text.rfind(",")]
    if commas and points:
        suspect = min(commas, points, key=len)[0]
        cause = "the file mixes decimal points and commas"
    elif commas and delimiter != ";" and all(may_group_thousands(c.text, ",") for c in commas):
        suspect = commas[0]
        cause = "the comma could mark decimals or thousands"
    else:
        return
    raise BadInput(
        f"{path}, line {suspect.line}: {suspect.column} is {suspect.text!r}, and {cause}. "
        "Use decimal points throughout, with no thousands separator."
    )
