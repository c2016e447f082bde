"""The numbers of a delimited file. Each line is used, refused, or named in a note."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice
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

Column: TypeAlias = str | int  # a name, or a position counted from 1

MAX_CELLS = 50_000_000
MAX_COLUMNS = 1_000_000

_IF_HEADER = "if the line names the columns, give --header yes (header=True)"
_IF_DATA = "if it is data, give --header no (header=False)"

_SUMMARY = re.compile(
    r"(?P<total>(?:grand? |sub-?)?total(?:e?s| general)?|sum(?:s|as?|me)?)\W*"
    r"|(?:all|overall|mean|average|avg|median|media|promedio)\W*",
    re.IGNORECASE,
)


class Table:
    """A table's columns. `values` reads those that `ignore` has left."""

    def __init__(
        self, path: FilePath, text: str, header: bool | None, named: Sequence[Column], vector: bool
    ) -> None:
        _check_size(path, text)
        self.path, self.text, self.has_header, self.notes = path, text, header, Notes(path)
        self.separator = find_separator(path, text)
        if vector and self.separator == "," and not named and _has_decimal_commas(path, text):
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
            if self.layout.labels is not None and not found:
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
        mark, numbers = self._decimal_mark(), array("d")
        used = set(self.columns)
        others = [j for j in (self.layout.labels, *self.names) if j is not None and j not in used]
        summaries: dict[str, list[int]] = {}
        line, label = 0, ""
        for line, row in self._rows():
            cells = row if len(row) == len(used) else [row[j] for j in self.columns]
            if others:
                label = next((row[j] for j in others if row[j]), "")
                if _SUMMARY.fullmatch(label):
                    summaries.setdefault(label, []).append(line)
            numbers.extend(
                _plain_numbers(cells, mark)
                or [self._value(row[j], mark, line, j) for j in self.columns]
            )
        if not numbers:
            raise file_error(self.path, "no row of numbers was found")
        values = np.frombuffer(numbers).reshape(-1, len(used))
        self._check_summaries(summaries)
        self._check_sums(values, line, labelled=bool(others) and not label.isdigit())
        if self.has_header is None and not (square and len(values) == len(used)):
            self._check_first_row(len(values))
        return values

    @property
    def _first_line(self) -> int:
        return (self.layout.header or self.layout.body[0]).line

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row of data."""
        columns, footer = self.layout.columns, None
        width, names = columns[-1] + 1, self.layout.header and self.layout.header.cells
        empty = sorted(set(range(width)) - {*columns, self.layout.labels})
        for record in records(self.path, self.text, self.separator):
            line, cells = record.line, record.cells
            is_plain = len(cells) == width and cells[0] and cells != names and not record.comment
            if is_plain and line >= self.layout.start and not (footer or empty):
                yield line, cells  # as nearly every row does
                continue
            if self._is_skipped(record):
                continue
            if self._is_footer(record):
                footer = footer or record
                self._skip(record)
                continue
            if footer:
                cause = f"{quoted(footer.cells[-1])} breaks the table; remove the row"
                raise file_error(self.path, cause, footer.line)
            cells += [""] * (width - len(cells))
            for j in (*empty, len(cells) - 1) if len(cells) > width else empty:
                if cells[j]:
                    cause = f"{quoted(cells[j])} is outside the table's {len(columns)} columns"
                    raise file_error(self.path, cause, line, j + 1)
            yield line, cells

    def _is_skipped(self, record: Record) -> bool:
        """Whether a row is the header, a title, units, a comment or empty."""
        header, (line, cells, comment, _) = self.layout.header, record
        if header and line == header.line:
            return True
        if line >= self.layout.start or not (header or cells):
            # Where the first cell is not read as a number, a label such as #12 may begin with #.
            labelled = self.layout.labels == 0 or self.layout.columns[0] < self.columns[0]
            if comment and labelled and len(cells) > self.columns[-1] and is_number(cells[-1]):
                cause = "the row may be a comment or data; remove the line, or its #"
                raise file_error(self.path, cause, line)
            repeats = header and cells == header.cells and any(map(is_word, cells))
            if not (comment or repeats or (not cells and len(self.names) > 1)):
                return False
        self._skip(record)
        return True

    def _is_footer(self, record: Record) -> bool:
        """Whether a row is one cell of text, such as a source."""
        cells = record.cells
        if not cells or any(cells[:-1]) or len(self.names) == 1:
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

    def _check_summaries(self, summaries: dict[str, list[int]]) -> None:
        for label, lines in summaries.items():
            # A word such as "average" that comes back is a category, and a name is a variable.
            match = _SUMMARY.fullmatch(label)
            if label not in self.names.values() and (len(lines) == 1 or (match and match["total"])):
                cause = f"the row {quoted(label)} seems to sum up others; remove it, or rename it"
                raise file_error(self.path, cause, lines[0])

    def _check_sums(self, values: Dense, line: int, *, labelled: bool) -> None:
        """A row of totals may have any label, or none. Its cells may be rounded."""
        with np.errstate(all="ignore"):
            is_sum = np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3, atol=0)
        if not is_sum or np.count_nonzero(values[:-1].any(axis=1)) < 3:
            return
        cause = "the row is the sum of those above it"
        if labelled and len(self.columns) > 1:
            raise file_error(self.path, f"{cause}; remove it, or move it up if it is data", line)
        self.notes.add("sum", f"{cause}, and is taken as data; remove it if it is a total", line)

    def _check_first_row(self, rows: int) -> None:
        """Say so where the file does not settle whether it has a header."""
        header, body, line = self.layout.header, self.layout.body, self._first_line
        if header and not self.layout.certain:
            advice = f"so line {body[0].line} is data" if header.comment else f"but {_IF_DATA}"
            self.notes.add("header", f"the line is taken as the header, {advice}", line)
        elif not header and rows > 1:
            first = [body[0].cells[j] for j in self.columns]
            decimals = all("." in cell for row in body[1:2] for cell in row.cells)
            if counts_from(0, first) and len(first) > (1 if decimals else 2):
                cause = f"the row 0, 1, … may be a header or data: {_IF_HEADER}; {_IF_DATA}"
                raise file_error(self.path, cause, line)
            self.notes.add("header", f"no header was found, so this is data; {_IF_HEADER}", line)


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


def _has_decimal_commas(path: FilePath, text: str) -> bool:
    """Whether lines such as 1,5 are one column, which is the only way that they make a vector."""
    rows = [row for row in islice(records(path, text, ONE_COLUMN), 1000) if not row.comment]
    cells = ["".join(row.cells) for row in rows]
    first = next((k for k, cell in enumerate(cells) if not is_word(cell)), len(cells))
    if len(cells) - first < 2 or not all(map(is_number, cells[first:])) or cells[first] == ",0":
        return False  # ",0" is pandas' header for row labels and one column
    if first and "," in cells[first - 1] and " " not in cells[first - 1]:  # two names
        return False
    wholes = [cell.partition(",")[0] for cell in cells[first:]]
    if counts_from(0, wholes) or counts_from(1, wholes):
        cause = "the commas may be decimal marks or follow row numbers; write points, or --ignore 1"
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
