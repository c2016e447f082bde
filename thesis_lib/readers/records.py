"""Splitting a delimited file into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from thesis_lib.readers.numerals import is_number, is_word
from thesis_lib.readers.text import TextFile

ONE_COLUMN = "\x1f"  # a separator that no table uses

_LINE = re.compile(
    r"""(?P<end> [ \n]*+ \Z )
      | (?P<blank> [ \n]* \n )
      | (?P<separators> [ \t,;|]++ (?: \n | \Z ) )
      | (?P<comment> [ ]*+ \# (?! N/?[ABDV]\b | [A-Z/0¡¿]+[!?] | \#*[,;\t|] ) .* \n? )  # not #N/A
      | .+ \n?""",
    re.VERBOSE,
)
_DECLARED = re.compile(r'\s*"?sep=([\t;|, ])"?[,;\t ]*\n', re.IGNORECASE)


class Record(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end
    comment: bool  # or an empty row
    source: str  # its first line, as written


def records(file: TextFile, separator: str) -> Iterator[Record]:
    """Every row. A blank line is none, except inside one column, where it may be a lost number."""
    declared = _DECLARED.match(file.text)
    offset = declared.end() if declared else 0
    line = next_line = file.text.count("\n", 0, offset) + 1
    kind = source = ""  # of the first line of the present row

    def lines() -> Iterator[str]:
        nonlocal next_line, kind, source
        for match in _LINE.finditer(file.text, offset):
            content = match[0]
            next_line += content.count("\n")
            if not source:
                kind, source = match.lastgroup or "", content
                if kind:
                    content = content.lstrip(" #").replace('"', "") if kind == "comment" else ""
            yield " ".join(content.split()) if separator == " " else content

    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            cells = list(map(str.strip, row))
            while cells and not cells[-1]:
                cells.pop()
            if kind != "end" and (kind != "blank" or separator == ONE_COLUMN):
                yield Record(line, cells, bool(kind), source)
            line, source = next_line, ""
    except csv.Error:
        raise file.error("a cell is too long; is a quote left open?", line) from None


def sample(file: TextFile, separator: str) -> list[Record]:
    """The first records that have cells: enough of them to show the table's shape."""
    rows, numeric, size = list[Record](), 0, 0
    for record in islice(records(file, separator), 1001):
        rows.append(record)
        numeric += not record.comment and any(map(is_number, record.cells))
        size += len(record.cells)
        if numeric == 40 or (size > 20_000 and numeric > 2):
            break
    return [row for row in rows if row.cells]


def rows_with_numbers(rows: list[Record]) -> list[Record]:
    return [row for row in rows if not row.comment and any(map(is_number, row.cells))]


def usual_width(rows: list[Record]) -> int:
    """The commonest number of cells, among rows without words if there are any."""
    plain = [row for row in rows if not any(map(is_word, row.cells))]
    widths = Counter(len(row.cells) for row in plain or rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_separator(file: TextFile) -> str:
    """The one that `sep=` declares, or that gives the most rows of numbers of one length."""
    if declared := _DECLARED.match(file.text):
        return declared[1]

    def score(separator: str) -> tuple[int, int, bool]:
        try:
            rows = rows_with_numbers(sample(file, separator))
        except ValueError:  # a whole line is too long for one cell
            rows = []
        width = usual_width(rows)
        filled = [list(filter(None, row.cells))[:50] for row in rows if len(row.cells) == width]
        numbers = [list(map(is_number, cells)) for cells in filled]
        return sum(map(all, numbers)), sum(map(sum, numbers)), width > 1

    return max([ONE_COLUMN, *(each for each in "\t;|, " if each in file.text)], key=score)
