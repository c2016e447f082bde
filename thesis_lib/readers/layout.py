"""Finding the table in a delimited file: its separator, its header and its first row of numbers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from thesis_lib.readers.numerals import is_number, is_word
from thesis_lib.readers.text import FilePath, file_error

ONE_COLUMN = "\x1f"  # a separator that no table uses

_LINE = re.compile(r"^[ \t,;|]*+.+\n?", re.MULTILINE)  # with more in it than separators
_DECLARED = re.compile(r'\s*"?sep=([\t;|, ])"?[,;\t ]*\n', re.IGNORECASE)
_COMMENT = re.compile(r" *#(?!N/A|[A-Z/0¡¿]+[!?]|#*[,;\t|])")  # but #N/A and ### are lost values


class Record(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end
    comment: bool


class Layout(NamedTuple):
    separator: str
    header: Record | None
    start: int  # the line of the first row of numbers
    columns: list[int]  # those that hold numbers, counted from 0
    labels: int | None  # the column of row labels


def records(path: FilePath, text: str, separator: str) -> Iterator[Record]:
    """The rows that are not empty."""
    comment, line = False, 0  # the line where the present row began; 0 between rows

    def lines() -> Iterator[str]:
        nonlocal comment, line
        number, position = 1, 0
        for match in _LINE.finditer(text):
            number, position = number + text.count("\n", position, match.start()), match.start()
            content, line = match[0], line or number
            if comment := bool(_COMMENT.match(content)):
                content = content.lstrip(" #").replace('"', "")
            yield " ".join(content.split()) if separator == " " else content

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Record(line, cells, comment)
            line = 0
    except csv.Error:
        raise file_error(path, "a cell is too long; is a quote left open?", line) from None


def has_digits(record: Record) -> bool:
    return any(map(str.isdigit, "".join(record.cells)))


def folded(name: str) -> str:
    """A name without its letter case, its spacing or the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_separator(path: FilePath, text: str) -> str:
    """The one that `sep=` declares, or that gives the most rows of numbers of one length."""
    if declared := _DECLARED.match(text):
        return declared[1]

    def score(separator: str) -> tuple[int, float, bool]:
        try:
            rows = _sample(path, text, separator)
        except ValueError:  # a whole line is too long for one cell
            rows = []
        rows = [row for row in rows if row.numbers and not row.record.comment]
        width = _usual_width(rows)
        shares = [row.numbers / row.filled for row in rows if len(row.record.cells) == width]
        return shares.count(1), sum(shares), width > 1

    return max([ONE_COLUMN, *(s for s in "\t;|, " if s in text)], key=score)


def find_layout(path: FilePath, text: str, separator: str, name: str = "") -> Layout:
    """`name` is one that the header should hold, which tells it from titles and from numbers."""
    sample = _sample(path, text, separator)
    if _DECLARED.match(text):
        sample = sample[1:]
    rows = [row for row in sample if not row.record.comment]
    width = _usual_width([row for row in rows if row.numbers])
    if not width:
        raise file_error(path, "no row of numbers was found")
    filled = max(row.filled for row in rows if len(row.record.cells) == width)

    def is_full(row: _Row) -> bool:
        return len(row.record.cells) >= width and 2 * row.filled >= filled + (filled > 2)

    def is_named(row: _Row) -> bool:
        return is_word(name) and folded(name) in map(folded, row.record.cells)

    # The header, and perhaps a row of units, come before the first row of numbers alone.
    heads: list[_Row] = []
    for row in filter(is_full, rows):
        if not row.words and (has_digits(row.record) or not heads):
            break
        if not row.numbers or is_named(row) or (row.words > row.numbers and not heads):
            heads.append(row)
        elif heads and not heads[-1].numbers:
            break
    if heads:
        header = next(filter(is_named, heads), None) or min(heads, key=lambda row: -row.words)
        body = [row.record for row in rows if row.record.line > heads[-1].record.line]
        return _layout(path, separator, header.record, body, width)

    def is_title(row: _Row) -> bool:
        return not is_full(row) and bool(row.words or not has_digits(row.record))

    first = next((i for i, row in enumerate(rows) if not is_title(row)), 0)
    body = [row.record for row in rows[first:]]
    if first and 1 < len((above := rows[first - 1]).record.cells) == above.words:
        cause = f"the header has {above.words} names, but the rows have {width} cells"
        if separator == ",":
            cause += "; if commas are also decimal marks, save the file with semicolons"
        raise file_error(path, cause, above.record.line)
    for row in reversed(sample):  # NumPy writes its header as a comment
        if row.record.line < body[0].line and len(row.record.cells) == width == row.words:
            return _layout(path, separator, row.record, body, width)
    if len(body) > 1 and _counts_columns(path, body[0], body[1]):
        return _layout(path, separator, body[0], body[1:], width)
    return _layout(path, separator, None, body, width)


class _Row(NamedTuple):
    """What the first cells of a record hold."""

    record: Record
    filled: int
    numbers: int
    words: int


def _sample(path: FilePath, text: str, separator: str) -> list[_Row]:
    rows, numeric, size = list[_Row](), 0, 0
    for record in records(path, text, separator):
        cells = [cell for cell in record.cells if cell][:50]
        numbers = sum(map(is_number, cells))
        rows.append(_Row(record, len(cells), numbers, sum(map(is_word, cells))))
        numeric += numbers > 0 and not record.comment
        size += len(record.cells)
        if numeric == 40 or len(rows) == 1000 or (size > 100_000 and numeric > 2):
            break
    return rows


def _usual_width(rows: list[_Row]) -> int:
    """The commonest number of cells, among rows without words if there are any."""
    widths = Counter(len(row.record.cells) for row in [r for r in rows if not r.words] or rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _counts_columns(path: FilePath, first: Record, second: Record) -> bool:
    """Whether the first row is the header 0, 1, 2, … that pandas gives to unnamed columns."""
    labelled = not first.cells[0] and bool(second.cells[0])
    counts = first.cells[labelled:]
    if counts != [str(k) for k in range(len(counts))]:
        return False
    if not labelled and len(counts) > 1 and all("." in cell for cell in second.cells):
        cause = "the row 0, 1, … may be a header or data; remove it, name the columns, or write 0.0"
        raise file_error(path, cause, first.line)
    return labelled


def _layout(
    path: FilePath, separator: str, header: Record | None, body: list[Record], width: int
) -> Layout:
    if not body:
        raise file_error(path, "no row of numbers was found")
    names = header.cells if header else []
    width = max(width, len(names))
    used = [names, *(record.cells for record in body if len(record.cells) <= width)]
    columns = [j for j in range(width) if any(j < len(cells) and cells[j] for cells in used)]
    # pandas and R write row labels in a first column without a name.
    if len(columns) > 1 and columns[0] < len(names) and not names[columns[0]]:
        cells = [record.cells[columns[0]] for record in body if len(record.cells) > columns[0]]
        if all(cell.isdigit() or not is_number(cell) for cell in cells):
            return Layout(separator, header, body[0].line, columns[1:], columns[0])
    return Layout(separator, header, body[0].line, columns, None)
