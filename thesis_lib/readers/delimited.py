"""The numbers of a delimited file. Each line is used, refused, or named in a note."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import TypeAlias

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.readers import numerals
from thesis_lib.readers.layout import IF_DATA, IF_HEADER, Layout, counts_from, folded
from thesis_lib.readers.numerals import is_missing, is_number, is_word
from thesis_lib.readers.records import ONE_COLUMN, Record, find_separator, records
from thesis_lib.readers.text import TextFile, quoted

Column: TypeAlias = str | int  # a name, or a position counted from 1

MAX_CELLS = 50_000_000
MAX_COLUMNS = 1_000_000

_TOTAL = re.compile(r"(?i)(?:(?:grand? |sub-?)?total(?:e?s| general)?|sum(?:s|as?|me)?)\W*")
_MEAN = re.compile(r"(?i)(?:all|overall|mean|average|avg|median|media|promedio)\W*")


class Table:
    """A table's columns. `values` reads those that `ignore` has left."""

    def __init__(
        self, file: TextFile, header: bool | None, named: list[Column], vector: bool
    ) -> None:
        _check_size(file)
        self.file, self.separator = file, find_separator(file)
        if vector and self.separator == "," and _has_decimal_commas(file, bool(named)):
            self.separator = ONE_COLUMN
        wanted = {column for column in named if isinstance(column, str)}
        self.layout = layout = Layout(file, self.separator, header, wanted)
        file.line = (layout.header or layout.body[0]).line  # errors about columns point here
        cells = layout.header.cells if layout.header else []
        self.given = {j: " ".join(cell.split()) for j, cell in enumerate(cells) if cell}
        self.columns = layout.columns
        self.names = {j: self.given.get(j, f"column {k}") for k, j in enumerate(self.columns, 1)}

    def matches(self, column: Column) -> list[int]:
        """The columns that a name or a position may mean."""
        found = [j for j, name in self.names.items() if name == column]
        if isinstance(column, str) and not found:
            found = [j for j, name in self.names.items() if folded(name) == folded(column)]
        if re.fullmatch(r"\s*[0-9]{1,9}\s*", str(column)) and 1 <= int(column) <= len(self.names):
            if self.layout.labels and not found:
                raise self.file.error("with row labels, a position is ambiguous; give a name")
            found = sorted({*found, self.layout.columns[int(column) - 1]})
        return found

    def find(self, role: str, column: Column) -> int:
        found, count = self.matches(column), len(self.names)
        if len(found) == 1:
            return found[0]
        wanted, position = f"{role} {quoted(str(column))}", f"a position from 1 to {count}"
        if found:
            one, other = (self.layout.columns.index(j) + 1 for j in found[:2])
            raise self.file.error(f"{wanted} may be column {one} or {other}; rename one of them")
        if self.layout.header:
            shown = ", ".join(map(quoted, islice(self.names.values(), 8))) + ", …" * (count > 8)
            raise self.file.error(f"{wanted} is neither {position} nor one of {shown}")
        raise self.file.error(f"there is no header, so {wanted} must be {position}; {IF_HEADER}")

    def ignore(self, columns: list[Column]) -> None:
        ignored = {self.find("the ignored column", column) for column in columns}
        self.columns = [j for j in self.columns if j not in ignored]
        if not self.columns:
            raise self.file.error("every column is ignored")

    def values(self, *, square: bool = False) -> Dense:
        """With `square`, as many rows as columns show that the first row is data."""
        mark, numbers, width = self._decimal_mark(), array("d"), len(self.columns)
        unused = sorted({*self.layout.labels, *self.names} - {*self.columns})
        summaries: dict[str, list[int]] = {}  # the lines of each label such as Total
        for line, row in self._rows():
            cells = row if len(row) == width else [row[j] for j in self.columns]
            plain = _plain_numbers(cells, mark)
            numbers.extend(plain or [self._value(row[j], mark, line, j) for j in self.columns])
            label = next((row[j] for j in unused if row[j]), "") if unused else ""
            if label and (_TOTAL.fullmatch(label) or _MEAN.fullmatch(label)):
                summaries.setdefault(label, []).append(line)
        if not numbers:
            raise self.file.error("no row of numbers was found")
        values = np.frombuffer(numbers).reshape(-1, width)
        self._check_labels(summaries)
        self._check_last_row(values, line, labelled=bool(unused) and not label.isdigit())
        if self.layout.doubt and not (square and len(values) == width):
            self._check_first_row(len(values))
        return values

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row of data."""
        columns, footer = self.layout.columns, None
        width = columns[-1] + 1
        empty = sorted(set(range(width)) - {*columns, *self.layout.labels})
        for record in records(self.file, self.separator):
            if self._is_aside(record):
                self._leave_out(record)
                continue
            if self._is_footer(record):
                self._leave_out(record)
                footer = footer or record
                continue
            if footer:
                cause = f"{quoted(footer.cells[-1])} breaks the table; remove the row"
                raise self.file.error(cause, footer.line)
            cells = record.cells + [""] * (width - len(record.cells))
            for j in (*empty, len(cells) - 1) if len(cells) > width else empty:
                if cells[j]:
                    cause = f"{quoted(cells[j])} is outside the table's {len(columns)} columns"
                    raise self.file.error(cause, record.line, j + 1)
            yield record.line, cells

    def _leave_out(self, record: Record) -> None:
        if not record.cells:
            self.file.note("empty", "the row is empty, and is left out", record.line)
        elif record.line != self.file.line or not self.layout.header:
            text = quoted(" ".join(filter(None, record.cells[:20])))
            self.file.note("text", f"{text} is left out, since it is not data", record.line)

    def _is_aside(self, record: Record) -> bool:
        """Whether a row is a title, the header, units, a comment or empty."""
        header, cells, above = self.layout.header, record.cells, record.line < self.layout.start
        if record.comment:
            # Where the first cell is not read as a number, it may be a label such as #12.
            labelled = self.layout.labels or self.layout.columns[0] != self.columns[0]
            if labelled and not above and len(cells) > self.columns[-1] and is_number(cells[-1]):
                cause = "the row may be a comment or data; remove the line, or its #"
                raise self.file.error(cause, record.line)
            return True
        if not cells:  # in a single column, "" is a lost number
            return len(self.names) > 1 or bool(header and above)
        return above or bool(header and cells == header.cells and any(map(is_word, cells)))

    def _is_footer(self, record: Record) -> bool:
        """Whether a row is one cell of text, such as a source."""
        cells = record.cells
        if len(self.names) == 1 or any(cells[:-1]):
            return False
        text, in_row = cells[-1], self.separator in record.source
        is_rule = text.startswith(("---", "___", "***")) and not in_row
        if (is_missing(text) and not is_rule) or "\n" in text:  # an open quote swallows rows
            return False
        if in_row and len(cells) - 1 not in self.columns:  # a label without its numbers?
            return ":" in text or text.count(" ") > 1
        return is_word(text) or not any(map(str.isdigit, text))

    def _decimal_mark(self) -> str | None:
        """The mark of the first number that shows one."""
        if self.separator != ";" and ('"' if self.separator == "," else ",") not in self.file.text:
            return "."  # no cell can hold a comma
        cells = (row[j] for _, row in self._rows() for j in self.columns)
        return next(numerals.decimal_marks(cells), None)

    def _value(self, cell: str, mark: str | None, line: int, j: int) -> float:
        value = numerals.value_of(cell, mark or ".")
        # Where semicolons separate, a point may well group thousands.
        doubt = not mark and ("," in cell or self.separator == ";") and numerals.ambiguity(cell)
        if value is None or doubt:
            raise self.file.error(doubt or self._fault(cell, line), line, self.given.get(j, j + 1))
        return value

    def _fault(self, cell: str, line: int) -> str:
        """Why a cell is no number, and what to do."""
        if is_number(cell):
            name = "comma" if self._decimal_mark() == "," else "point"
            return f"{quoted(cell)} does not have the decimal {name} of the numbers before it"
        kind = "text" if is_word(cell) else "not a finite number"
        cause = f"{quoted(cell)} is {kind}" if cell else "the cell is empty"
        cause += "; write a number, or remove the row"
        if len(self.columns) > 1:
            cause += ", or leave the column out with --ignore (ignore=)"
        return f"{cause}; {IF_HEADER}" if self.layout.doubt and line == self.file.line else cause

    def _check_labels(self, summaries: dict[str, list[int]]) -> None:
        """A word such as "average" that comes back is a category, and a name is a variable."""
        for label, lines in summaries.items():
            if label not in self.names.values() and (len(lines) == 1 or _TOTAL.fullmatch(label)):
                cause = f"the row {quoted(label)} seems to sum up others; remove it, or rename it"
                raise self.file.error(cause, lines[0])

    def _check_last_row(self, values: Dense, line: int, labelled: bool) -> None:
        with np.errstate(all="ignore"):  # the tolerance is for cells that were rounded
            is_sum = np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3, atol=0)
        if is_sum and np.count_nonzero(values[:-1].any(axis=1)) >= 3:
            cause = "the row is the sum of those above it"
            if labelled and values.shape[1] > 1:
                raise self.file.error(f"{cause}; remove it, or move it up if it is data", line)
            self.file.note("sum", f"{cause}, and is taken as data; remove it if it is not", line)

    def _check_first_row(self, rows: int) -> None:
        """pandas writes 0, 1, 2 as a header. A mere 0, 1 looks like one only above decimals."""
        header, body = self.layout.header, self.layout.body
        if not header and rows > 1:
            first = [body[0].cells[j] for j in self.columns]
            shortest = 2 if all("." in cell for cell in body[:2][-1].cells) else 3
            if len(first) >= shortest and counts_from(0, first):
                raise self.file.error(f"0, 1, … may be a header or data: {IF_HEADER}; {IF_DATA}")
        if header or rows > 1:
            self.file.note("header", self.layout.doubt)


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


def _has_decimal_commas(file: TextFile, has_columns: bool) -> bool:
    """Whether lines such as 1,5 are one column, which is the only way that they make a vector."""
    rows = [row for row in islice(records(file, ONE_COLUMN), 1000) if not row.comment]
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
        raise file.error(cause, rows[len(above)].line)
    return not is_numbered


def _check_size(file: TextFile) -> None:
    """Count what may be separators, which takes little memory."""

    def separators(text: str) -> int:
        spaces = sum(text.count(" " + first) for first in "0123456789+-.")
        return max(spaces, *map(text.count, "\t;|,"))

    if len(file.text) > MAX_CELLS:
        file.check_limit(file.text.count("\n") + separators(file.text), MAX_CELLS, "cells")
    for row in file.lines(re.compile(rf"^.{{{MAX_COLUMNS},}}+", re.MULTILINE)):
        file.check_limit(max(separators(row) + 1, len(row) / 64), MAX_COLUMNS, "columns")
    file.line = 0
