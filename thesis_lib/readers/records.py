"""Splitting a delimited file into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from thesis_lib.readers.numerals import is_number, is_word
from thesis_lib.readers.text import FilePath, file_error

ONE_COLUMN = "\x1f"  # a separator that no table uses

_LINE = re.compile(r"(?P<blank>[ \n]*(?:\n|\Z))|(?P<bare>[ \t,;|]++$\n?)|.+\n?", re.MULTILINE)
_DECLARED = re.compile(r'\s*"?sep=([\t;|, ])"?[,;\t ]*\n', re.IGNORECASE)
_COMMENT = re.compile(r" *#(?!N/[AD]|[A-Z/0¡¿]+[!?]|#*[,;\t|])")  # but #N/A and ### are lost values


class Record(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end
    comment: bool  # or an empty row
    quoted: bool = False  # the first cell


def records(path: FilePath, text: str, separator: str) -> Iterator[Record]:
    """Every row. A blank line is none, except inside one column, where it may be a lost number."""
    declared = _DECLARED.match(text)
    offset = declared.end() if declared else 0
    line = next_line = text.count("\n", 0, offset) + 1
    source: list[re.Match[str]] = []  # the lines of the present row

    def lines() -> Iterator[str]:
        nonlocal next_line
        for match in _LINE.finditer(text, offset):
            content = "\n" if match.lastgroup else match[0]
            if not source and _COMMENT.match(content):
                content = content.lstrip(" #").replace('"', "")
            source.append(match)
            next_line += match[0].count("\n")
            yield " ".join(content.split()) if separator == " " else content

    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            first, cells = source[0], list(map(str.strip, row))
            while cells and not cells[-1]:
                cells.pop()
            if first.lastgroup != "blank" or (separator == ONE_COLUMN and first.end() < len(text)):
                comment = bool(first.lastgroup or _COMMENT.match(first[0]))
                yield Record(line, cells, comment, first[0].startswith('"'))
            line = next_line
            source.clear()
    except csv.Error:
        raise file_error(path, "a cell is too long; is a quote left open?", line) from None


def sample(path: FilePath, text: str, separator: str) -> list[Record]:
    """The first records that have cells: enough of them to show the table's shape."""
    rows, numeric, size = list[Record](), 0, 0
    for count, record in enumerate(records(path, text, separator)):
        if record.cells:
            rows.append(record)
        numeric += not record.comment and any(map(is_number, record.cells))
        size += len(record.cells)
        if numeric == 40 or count == 2000 or (size > 20_000 and numeric > 2):
            break
    return rows


def rows_with_numbers(rows: list[Record]) -> list[Record]:
    return [row for row in rows if not row.comment and any(map(is_number, row.cells))]


def usual_width(rows: list[Record]) -> int:
    """The commonest number of cells, among rows without words if there are any."""
    plain = [row for row in rows if not any(map(is_word, row.cells))]
    widths = Counter(len(row.cells) for row in plain or rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_separator(path: FilePath, text: str) -> str:
    """The one that `sep=` declares, or that gives the most rows of numbers of one length."""
    if declared := _DECLARED.match(text):
        return declared[1]

    def score(separator: str) -> tuple[int, int, bool]:
        try:
            rows = rows_with_numbers(sample(path, text, separator))
        except ValueError:  # a whole line is too long for one cell
            rows = []
        width = usual_width(rows)
        filled = [list(filter(None, row.cells))[:50] for row in rows if len(row.cells) == width]
        numbers = [list(map(is_number, cells)) for cells in filled]
        return sum(map(all, numbers)), sum(map(sum, numbers)), width > 1

    return max([ONE_COLUMN, *(each for each in "\t;|, " if each in text)], key=score)
