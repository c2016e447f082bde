"""Tables of numbers in CSV files, as people save them: a regression, a matrix or a vector."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from thesis_lib.arrays import Dense, Matrix, Vector, as_vector
from thesis_lib.readers.layout import (
    ONE_COLUMN,
    Layout,
    Record,
    find_layout,
    find_separator,
    folded,
    has_digits,
    records,
)
from thesis_lib.readers.matrix_market import is_matrix_market, parse_matrix_market
from thesis_lib.readers.numerals import is_number, is_word, value_of
from thesis_lib.readers.text import FilePath, file_error, quoted, read_text

MAX_CELLS = 50_000_000
MAX_COLUMNS = 1_000_000

_MARKS = {".": "point", ",": "comma"}


class Regression(NamedTuple):
    A: Dense
    b: Vector
    names: list[str]  # of the columns of A; "column 3" where the file gives none
    target: str


def read_regression(path: FilePath, target: str | int) -> Regression:
    """Read a CSV file as A and b. `target` is b's name, in any case, or its position from 1."""
    if isinstance(target, bool) or not isinstance(target, str | int | np.integer):
        raise ValueError(f"target must be a column's name or position, not {target!r}")
    table = _Table(path, read_text(path), name=str(target))
    if len(table.names) < 2:
        raise file_error(path, "only one column was found; a target and another are needed")
    j, values = table.position(target), table.values()
    names = table.names[:j] + table.names[j + 1 :]
    return Regression(np.delete(values, j, axis=1), values[:, j].copy(), names, table.names[j])


def read_matrix(path: FilePath) -> Matrix:
    """Read a Matrix Market or CSV file. Coordinates give a sparse matrix."""
    text = read_text(path)
    return (
        parse_matrix_market(path, text)
        if is_matrix_market(path, text)
        else _Table(path, text).values()
    )


def read_vector(path: FilePath) -> Vector:
    """Read one column or one row of a Matrix Market or CSV file."""
    text = read_text(path)
    if is_matrix_market(path, text):
        values = parse_matrix_market(path, text)
    else:
        values = _Table(path, text, vector=True).values()
    if 1 not in values.shape:
        rows, columns = values.shape
        raise file_error(
            path, f"one column or one row is needed, not a table of {rows} × {columns}"
        )
    return as_vector("the vector", values)


class _Table:
    def __init__(self, path: FilePath, text: str, name: str = "", vector: bool = False) -> None:
        self.path, self.text = path, text
        _check_size(path, text)
        separator = find_separator(path, text)
        if vector and separator == "," and _has_decimal_commas(path, text):
            separator = ONE_COLUMN
        self.layout: Layout = find_layout(path, text, separator, name)
        header = self.layout.header.cells if self.layout.header else []
        self.given = {j: " ".join(cell.split()) for j, cell in enumerate(header) if cell}
        self.names = [
            self.given.get(j, f"column {k}") for k, j in enumerate(self.layout.columns, 1)
        ]

    def position(self, target: str | int) -> int:
        count, line = len(self.names), self.layout.header.line if self.layout.header else None
        found = [j for j, name in enumerate(self.names) if name == target]
        if isinstance(target, str) and not found:
            found = [j for j, name in enumerate(self.names) if folded(name) == folded(target)]
        if re.fullmatch(r"\s*[0-9]{1,9}\s*", str(target)) and 1 <= int(target) <= count:
            if self.layout.labels is not None and not found:
                cause = "the first column holds row labels, so a position is ambiguous; give a name"
                raise file_error(self.path, cause, line)
            found = sorted({*found, int(target) - 1})
        if len(found) == 1:
            return found[0]
        wanted = f"the target {quoted(str(target))}"
        if found:
            cause = f"{wanted} may be column {found[0] + 1} or {found[1] + 1}; rename one of them"
        elif self.layout.header:
            shown = ", ".join(map(quoted, self.names[:8])) + ", …" * (count > 8)
            cause = f"{wanted} is neither a position from 1 to {count} nor one of {shown}"
        else:
            cause = f"there is no header, so {wanted} must be a position from 1 to {count}"
        raise file_error(self.path, cause, line)

    def values(self) -> Dense:
        mark, values = self._decimal_mark(), array("d")
        for line, cells in self._rows():
            row = _plain_numbers(cells, mark)
            if row is None:
                places = zip(cells, self.layout.columns, strict=True)
                row = [self._value(cell, mark, line, j) for cell, j in places]
            values.extend(row)
        if not values:
            raise file_error(self.path, "no row of numbers was found")
        return np.frombuffer(values).reshape(-1, len(self.names))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and its cells in the table's columns."""
        separator, header, start, columns, labels = self.layout
        width, note = columns[-1] + 1, None
        unused = sorted(set(range(width)) - {*columns, labels})
        for record in records(self.path, self.text, separator):
            line, cells, comment = record
            if line < start or comment or (header and cells == header.cells):
                continue
            if len(columns) > 1 and _is_note(record):  # allowed under the table, but not inside it
                note = note or record
                continue
            if note:
                raise file_error(self.path, f"{quoted(note.cells[-1])} breaks the table", note.line)
            cells += [""] * (width - len(cells))
            for j in (*unused, len(cells) - 1) if len(cells) > width else unused:
                if cells[j]:
                    cause = f"{quoted(cells[j])} is outside the table's {len(columns)} columns"
                    raise file_error(self.path, cause, line, j + 1)
            yield line, cells if len(columns) == width else [cells[j] for j in columns]

    def _decimal_mark(self) -> str:
        """The mark of the first number that can be read in only one way."""
        doubtful, separator = None, self.layout.separator
        if separator != ";" and ('"' if separator == "," else ",") not in self.text:
            return "."  # no cell can hold a comma
        for line, cells in self._rows():
            if "." not in (joined := "".join(cells)) and "," not in joined:
                continue
            for cell, j in zip(cells, self.layout.columns, strict=True):
                point, comma = value_of(cell, "."), value_of(cell, ",")
                if (point is None) != (comma is None):
                    return "." if comma is None else ","
                # Where semicolons separate, a point may well group thousands.
                if point != comma and ("," in cell or separator == ";"):
                    cause = f"{quoted(cell)} may be {point:g} or {comma:g}; remove the mark if it "
                    cause += "groups thousands, or add a final 0 if it is decimal"
                    doubtful = doubtful or self._error(cause, line, j)
        if doubtful:
            raise doubtful
        return "."

    def _value(self, cell: str, mark: str, line: int, j: int) -> float:
        if (value := value_of(cell, mark)) is not None:
            return value
        if not cell:
            raise self._error("the cell is empty; fill it in, or remove the row", line, j)
        if is_number(cell):
            cause = (
                f"{quoted(cell)} does not have the decimal {_MARKS[mark]} of the numbers before it"
            )
            raise self._error(cause, line, j)
        cause = f"{quoted(cell)} is not a finite number; replace it, or remove the row"
        if is_word(cell) and line == self.layout.start:
            cause = f"{quoted(cell)} is text; write numbers for it, or remove the column"
        raise self._error(cause, line, j)

    def _error(self, cause: str, line: int, j: int) -> ValueError:
        return file_error(self.path, cause, line, self.given.get(j, j + 1))


def _plain_numbers(cells: list[str], mark: str) -> list[float] | None:
    """The quick way, for a row that `float` reads as `value_of` would."""
    joined = "".join(cells)
    if "_" in joined or not joined.isascii() or (mark == "," and "." in joined):
        return None
    try:
        row = list(map(float, cells if mark == "." else [c.replace(",", ".") for c in cells]))
    except ValueError:
        return None
    return row if math.isfinite(sum(row)) else None


def _is_note(record: Record) -> bool:
    last = record.cells[-1]
    alone = not any(record.cells[:-1]) and "\n" not in last  # an open quote swallows rows
    return alone and (is_word(last) or not has_digits(record))


def _has_decimal_commas(path: FilePath, text: str) -> bool:
    """Whether lines such as 1,5 are one column, which is the only way that they make a vector."""
    rows = [row for row in islice(records(path, text, ONE_COLUMN), 1000) if not row.comment]
    cells = [row.cells[0] for row in rows]
    first = next((k for k, cell in enumerate(cells) if not is_word(cell)), len(cells))
    if len(cells) - first < 2 or not all(map(is_number, cells[first:])):
        return False
    if first and "," in cells[first - 1] and " " not in cells[first - 1]:  # two names
        return False
    wholes = [cell.partition(",")[0] for cell in cells[first:]]
    if any(wholes == [str(k + origin) for k in range(len(wholes))] for origin in (0, 1)):
        cause = "the commas may be decimal marks or follow row numbers; write points, or one column"
        raise file_error(path, cause, rows[first].line)
    return True


def _check_size(path: FilePath, text: str) -> None:
    """Count what may be separators, which takes no memory."""

    def separators(start: int, end: int) -> int:
        spaces = sum(text.count(" " + first, start, end) for first in "0123456789+-.")
        return max(spaces, *(text.count(separator, start, end) for separator in "\t;|,"))

    if len(text) > MAX_CELLS and text.count("\n") + separators(0, len(text)) > MAX_CELLS:
        raise file_error(path, f"the file has more than the limit of {MAX_CELLS:,} cells")
    for long in re.finditer(rf"^.{{{MAX_COLUMNS},}}+", text, re.MULTILINE):
        if separators(*long.span()) >= MAX_COLUMNS or len(long[0]) > 64 * MAX_COLUMNS:
            line = text.count("\n", 0, long.start()) + 1
            raise file_error(path, f"the row is beyond the limit of {MAX_COLUMNS:,} columns", line)
