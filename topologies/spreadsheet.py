"""Finds the rows and cells of a CSV file, whichever program saved it."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from topologies.draft import quoted, tidy
from topologies.errors import InputError

_SEPARATORS = ",;\t| "
_MOST_TITLE_ROWS = 20
_GROUPING_SPACE = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_COMMA_GROUPS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?(?!\d)\D*")
_POINT_GROUPS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(?!\d)\D*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def _unwrapped(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reading text as a number."""
    text = tidy(cell)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _rows(text: str, separator: str, origin: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            cells = [_unwrapped(cell) for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin}, line {line}: a cell is longer than the limit of 128 KiB. "
            "Look for a quotation mark that is never closed."
        ) from None


@dataclass(frozen=True)
class Sheet:
    header: Row
    rows: Iterator[Row]
    separator: str


def find_sheet(text: str, origin: str, is_header: Callable[[Row, Row], bool]) -> Sheet | None:
    """The table under the first row that `is_header` accepts, given that row and the next."""
    for separator in _SEPARATORS:
        rows = _rows(text, separator, origin)
        try:
            first = list(itertools.islice(rows, _MOST_TITLE_ROWS + 2))
        except InputError:
            continue
        for index, (row, following) in enumerate(itertools.pairwise([*first, Row(0, [])])):
            if is_header(row, following):
                body = (
                    later
                    for later in itertools.chain(first[index + 1 :], rows)
                    if not _is_remark(later) and not _repeats(later, row)
                )
                return Sheet(row, body, separator)
    return None


def _is_remark(row: Row) -> bool:
    return re.match(r"#(?!\d)", row.cells[0]) is not None and (
        len(row.cells) == 1 or row.cells[0].startswith("# ")
    )


def _repeats(row: Row, header: Row) -> bool:
    """Joined files repeat their header. A matrix's row can equal its header by chance."""
    return row.cells == header.cells and not any(cell[:1].isdigit() for cell in row.cells)


def with_decimal_points(cells: list[str], separator: str, origin: str) -> list[str]:
    """All the numbers of a file, with 1,250 settled where the others settle it.

    >>> with_decimal_points(["1,250", "0,5", "1.000,5"], ";", "a.csv")
    ['1.250', '0.5', '1000.5']
    >>> with_decimal_points(["1,250", "3"], ",", "a.csv")
    ['1,250', '3']
    """
    cells = [_GROUPING_SPACE.sub("", cell) if " " in cell else cell for cell in cells]
    commas = [cell for cell in cells if "," in cell]
    points = [cell for cell in cells if "." in cell and "," not in cell]
    if any(_COMMA_GROUPS.fullmatch(cell) and "." in cell for cell in commas):
        return [cell.replace(",", "") if _COMMA_GROUPS.fullmatch(cell) else cell for cell in cells]
    if not commas or (all(map(_COMMA_GROUPS.fullmatch, commas)) and (separator != ";" or points)):
        return cells
    for cell in filter(_POINT_GROUPS.fullmatch, points):
        raise InputError(
            f"{origin}: {cell} can be read two ways, as the file also has {quoted(commas[0])}. "
            f"Write {cell.replace('.', ',')} or {cell.replace('.', '')}."
        )
    return [
        (cell.replace(".", "") if _POINT_GROUPS.match(cell) else cell).replace(",", ".")
        for cell in cells
    ]


def without_float_ids(cells: list[str]) -> list[str]:
    """A data frame writes a column of whole numbers as 1.0, 2.0, …"""
    if all(re.fullmatch(r"\d+[.,]0", cell) for cell in cells):
        return [cell[:-2] for cell in cells]
    return cells
