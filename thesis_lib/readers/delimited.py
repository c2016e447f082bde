"""The numbers of a delimited file. Each line is used, refused, or named in a note."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import TypeAlias

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.readers.layout import counts_from, find_layout, folded
from thesis_lib.readers.numerals import (
    ambiguity,
    decimal_marks,
    is_missing,
    is_number,
    is_word,
    value_of,
)
from thesis_lib.readers.records import ONE_COLUMN, Record, find_separator, records
from thesis_lib.readers.text import FilePath, Notes, file_error, quoted
from thesis_lib.readers.totals import Totals

Column: TypeAlias = str | int  # a name, or a position counted from 1

MAX_CELLS = 50_000_000
MAX_COLUMNS = 1_000_000

_IF_HEADER = "if the line names the columns, give --header yes (header=True)"
_IF_DATA = "if it is data, give --header no (header=False)"


class Table:
    """A table's columns. `values` reads those that `ignore` has left."""

    def __init__(
        self, path: FilePath, text: str, header: bool | None, named: Sequence[Column], vector: bool
    ) -> None:
        _check_size(path, text)
        self.path, self.text, self.has_header, self.notes = path, text, header, Notes(path)
        self.separator = find_separator(path, text)
        if vector and self.separator == "," and _has_decimal_commas(path, text, bool(named)):
            self.separator = ONE_COLUMN
        wanted = [column for column in named if isinstance(column, str)]
        self.layout = find_layout(path, text, self.separator, header, wanted)
        cells = self.layout.header.cells if self.layout.header else []
        self.given = {j: " ".join(cell.split()) for j, cell in enumerate(cells) if cell}
        self.columns = self.layout.columns
        self.names = {j: self.given.get(j, f"column {k}") for k, j in enumerate(self.columns, 1)}

    def matches(self, column: Column) -> list[int]:
        """The columns that a name or a position may mean."""
        found = [j for j, name in self.names.items() if name == column]
        if isinstance(column, str) and not found:
            found = [j for j, name in self.names.items() if folded(name) == folded(column)]
        if re.fullmatch(r"\s*[0-9]{1,9}\s*", str(column)) and 1 <= int(column) <= len(self.names):
            if self.layout.labels and not found:
                cause = "the first column holds row labels, so a position is ambiguous; give a name"
                raise file_error(self.path, cause, self._first_line)
            found = sorted({*found, self.layout.columns[int(column) - 1]})
        return found

    def find(self, role: str, column: Column) -> int:
        found, count = self.matches(column), len(self.names)
        if len(found) == 1:
            return found[0]
        wanted = f"{role} {quoted(str(column))}"
        if found:
            one, other = (self.layout.columns.index(j) + 1 for j in found[:2])
            cause = f"{wanted} may be column {one} or {other}; rename one of them"
        elif self.layout.header:
            shown = ", ".join(map(quoted, islice(self.names.values(), 8))) + ", …" * (count > 8)
            cause = f"{wanted} is neither a position from 1 to {count} nor one of {shown}"
        else:
            cause = f"there is no header, so {wanted} must be a position from 1 to {count}"
            cause += f"; {_IF_HEADER}"
        raise file_error(self.path, cause, self._first_line)

    def ignore(self, columns: Sequence[Column]) -> None:
        ignored = {self.find("the ignored column", column) for column in columns}
        self.columns = [j for j in self.columns if j not in ignored]
        if not self.columns:
            raise file_error(self.path, "every column is ignored")

    def values(self, *, square: bool = False) -> Dense:
        """With `square`, as many rows as columns show that the first row is data."""
        mark, numbers, width = self._decimal_mark(), array("d"), len(self.columns)
        unused = sorted({*self.layout.labels, *self.names} - {*self.columns})
        totals = Totals(self.notes)
        for line, row in self._rows():
            cells = row if len(row) == width else [row[j] for j in self.columns]
            plain = _plain_numbers(cells, mark)
            numbers.extend(plain or [self._value(row[j], mark, line, j) for j in self.columns])
            totals.add(line, [row[j] for j in unused])
        if not numbers:
            raise file_error(self.path, "no row of numbers was found")
        values = np.frombuffer(numbers).reshape(-1, width)
        totals.check(values, self.names.values())
        if not (square and len(values) == width):
            self._check_first_row(len(values))
        return values

    @property
    def _first_line(self) -> int:
        return (self.layout.header or self.layout.body[0]).line

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row of data."""
        columns, footer = self.layout.columns, None
        width = columns[-1] + 1
        empty = sorted(set(range(width)) - {*columns, *self.layout.labels})
        for record in records(self.path, self.text, self.separator):
            if self._is_skipped(record):
                continue
            if self._is_footer(record):
                footer = footer or record
                self._skip(record)
                continue
            if footer:
                cause = f"{quoted(footer.cells[-1])} breaks the table; remove the row"
                raise file_error(self.path, cause, footer.line)
            cells = record.cells + [""] * (width - len(record.cells))
            for j in (*empty, len(cells) - 1) if len(cells) > width else empty:
                if cells[j]:
                    cause = f"{quoted(cells[j])} is outside the table's {len(columns)} columns"
                    raise file_error(self.path, cause, record.line, j + 1)
            yield record.line, cells

    def _is_skipped(self, record: Record) -> bool:
        """Whether a row is the header, a title, units, a comment or empty."""
        header, cells = self.layout.header, record.cells
        if header and record.line == header.line:
            return True
        if record.comment:
            self._check_comment(record)
            skipped = True
        elif not cells:  # in a single column, "" is a lost number
            skipped = len(self.names) > 1 or bool(header and record.line < self.layout.start)
        else:
            repeats = header and cells == header.cells and any(map(is_word, cells))
            skipped = record.line < self.layout.start or bool(repeats)
        if skipped:
            self._skip(record)
        return skipped

    def _check_comment(self, record: Record) -> None:
        """Where the first cell is not read as a number, it may be a label such as #12."""
        labelled = min(self.layout.labels + self.layout.columns) < self.columns[0]
        is_row = len(record.cells) > self.columns[-1] and is_number(record.cells[-1])
        if labelled and is_row and record.line >= self.layout.start:
            cause = "the row may be a comment or data; remove the line, or its #"
            raise file_error(self.path, cause, record.line)

    def _is_footer(self, record: Record) -> bool:
        """Whether a row is one cell of text, such as a source."""
        cells = record.cells
        if len(self.names) == 1 or not cells or any(cells[:-1]):
            return False
        text, in_row = cells[-1], self.separator in record.source
        is_rule = text.startswith(("---", "___", "***")) and not in_row
        if (is_missing(text) and not is_rule) or "\n" in text:  # an open quote swallows rows
            return False
        if in_row and len(cells) - 1 not in self.columns:  # a label without its numbers?
            return ":" in text or text.count(" ") > 1
        return is_word(text) or not any(map(str.isdigit, text))

    def _skip(self, record: Record) -> None:
        if record.cells:
            text = quoted(" ".join(filter(None, record.cells[:20])))
            self.notes.add("text", f"{text} is left out, since it is not data", record.line)
        else:
            self.notes.add("empty", "the row is empty, and is left out", record.line)

    def _decimal_mark(self) -> str | None:
        """The mark of the first number that shows one."""
        separator = self.separator
        if separator != ";" and ('"' if separator == "," else ",") not in self.text:
            return "."  # no cell can hold a comma
        cells = (map(row.__getitem__, self.columns) for _, row in self._rows())
        return next(decimal_marks(chain.from_iterable(cells)), None)

    def _value(self, cell: str, mark: str | None, line: int, j: int) -> float:
        # Where semicolons separate, a point may well group thousands.
        doubt = ambiguity(cell) if not mark and ("," in cell or self.separator == ";") else ""
        value = value_of(cell, mark or ".")
        if value is not None and not doubt:
            return value
        cause = doubt or self._fault(cell, mark)
        if line == self._first_line and self.has_header is None and not doubt:
            cause += f"; {_IF_HEADER}"
        raise file_error(self.path, cause, line, self.given.get(j, j + 1))

    def _fault(self, cell: str, mark: str | None) -> str:
        """Why a cell is no number, and what to do."""
        if is_number(cell):
            name = "comma" if mark == "," else "point"
            return f"{quoted(cell)} does not have the decimal {name} of the numbers before it"
        remedy = "remove the row"
        if len(self.columns) > 1:
            remedy += ", or leave the column out with --ignore (ignore=)"
        if not cell:
            return f"the cell is empty; fill it in, {remedy}"
        kind = "text" if is_word(cell) else "not a finite number"
        return f"{quoted(cell)} is {kind}; write a number, {remedy}"

    def _check_first_row(self, rows: int) -> None:
        """Say so where neither the file nor the user settles whether there is a header."""
        header, body, line = self.layout.header, self.layout.body, self._first_line
        if self.layout.certain:
            return
        if header and header.comment:
            cause = f"the comment is taken as the header, so line {body[0].line} is data"
        elif self.has_header is not None or (rows == 1 and not header):
            return
        elif header:
            cause = f"the line is taken as the header, but {_IF_DATA}"
        elif _numbers_columns([body[0].cells[j] for j in self.columns], body[:2][-1].cells):
            cause = f"the row 0, 1, … may be a header or data: {_IF_HEADER}; {_IF_DATA}"
            raise file_error(self.path, cause, line)
        else:
            cause = f"no header was found, so this is data; {_IF_HEADER}"
        self.notes.add("header", cause, line)


def _numbers_columns(first: list[str], later: list[str]) -> bool:
    """Whether a row looks like pandas' header. A mere 0,1 does so only above decimals."""
    shortest = 2 if all("." in cell for cell in later) else 3
    return len(first) >= shortest and counts_from(0, first)


def _plain_numbers(cells: list[str], mark: str | None) -> list[float] | None:
    """The quick way, for a row that `float` reads as `value_of` would."""
    joined = "".join(cells)
    if "_" in joined or not joined.isascii() or (mark != "." and "." in joined):
        return None
    try:
        row = list(map(float, [c.replace(",", ".") for c in cells] if mark == "," else cells))
    except ValueError:
        return None
    return row if math.isfinite(sum(row)) else None


def _has_decimal_commas(path: FilePath, text: str, has_columns: bool) -> bool:
    """Whether lines such as 1,5 are one column, which is the only way that they make a vector."""
    rows = [row for row in islice(records(path, text, ONE_COLUMN), 1000) if not row.comment]
    cells = ["".join(row.cells) for row in rows]
    above = list(takewhile(is_word, cells))
    body = cells[len(above) :]
    two_names = any("," in cell and " " not in cell for cell in above[-1:])
    # ",0" is pandas' header for row labels and one column.
    if two_names or len(body) < 2 or body[0] == ",0" or not all(map(is_number, body)):
        return False
    wholes = [cell.partition(",")[0] for cell in body]
    is_numbered = counts_from(0, wholes) or counts_from(1, wholes)
    if is_numbered and not has_columns:
        cause = "the commas may be decimal marks or follow row numbers; write points, or --ignore 1"
        raise file_error(path, cause, rows[len(above)].line)
    return not is_numbered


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
