"""Finding the table in a delimited file: its header, its first row of numbers and its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from thesis_lib.readers.numerals import is_missing, is_number, is_word
from thesis_lib.readers.records import Record, rows_with_numbers, sample, usual_width
from thesis_lib.readers.text import FilePath, file_error

_QUANTITY = re.compile(r"(?<![\w^])(?<![\w^]-)[0-9]")  # as in "about 5", but not in m2 or s^-1


class Layout(NamedTuple):
    header: Record | None
    certain: bool  # that the header is one
    body: list[Record]  # the first rows of data
    start: int  # every row from this line on is data
    columns: list[int]  # those in use, counted from 0
    labels: list[int]  # the column of row labels, if there is one


def folded(name: str) -> str:
    """A name without its letter case, its spacing or the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_layout(
    path: FilePath, text: str, separator: str, has_header: bool | None, wanted: Sequence[str]
) -> Layout:
    """`wanted` are the columns that the user named: a row that holds one of them is the header."""
    records = sample(path, text, separator)
    rows = [record for record in records if not record.comment]
    if not rows_with_numbers(rows):
        raise file_error(path, "no row of numbers was found, apart from any comments after #")
    shape = _Shape(rows, wanted)
    header = None
    if has_header is not False:
        rows = _align_header(path, rows, shape, separator)
        header = _written_header(rows, shape) or _implied_header(records, rows, shape, has_header)
    start = _start(header, rows, shape)
    body = [row for row in rows if row.line >= start]
    if not body:
        raise file_error(path, "no row of numbers was found under the header")
    certain = bool(header and shape.is_certain(header))
    return Layout(header, certain, body, start, *_columns(header, body, shape.width))


class _Shape:
    """What the rows of data look like, by which any other row is judged."""

    def __init__(self, rows: list[Record], wanted: Sequence[str]) -> None:
        data = rows_with_numbers(rows)
        self.wanted = {folded(name) for name in wanted}
        self.width = usual_width(data)
        self.filled = max(sum(map(bool, row.cells)) for row in data if len(row.cells) == self.width)
        counts = Counter(j for row in data for j, cell in enumerate(row.cells) if is_number(cell))
        most = max(counts.values())
        self.numeric = [j for j, count in counts.items() if 2 * count >= most]

    def values(self, row: Record) -> list[str]:
        """The cells that would be numbers in a row of data. An id is not among them."""
        return [row.cells[j] for j in self.numeric if j < len(row.cells)]

    def names(self, row: Record) -> int:
        """How many of those cells are text. Alone, a cell such as 5kg is more likely a number."""
        cells = self.values(row)
        if len(cells) == 1:
            return is_word(cells[0])
        return sum(not is_number(c) and _has_letters(c) and not is_missing(c) for c in cells)

    def is_full(self, row: Record) -> bool:
        filled = sum(map(bool, row.cells))
        return len(row.cells) >= self.width and 2 * filled >= self.filled + (self.filled > 2)

    def is_units(self, row: Record) -> bool:
        """Whether a row cannot be data: it holds no number, and no sign for a lost one."""
        cells = self.values(row)
        if any(map(is_number, cells)) or all(map(is_missing, cells)):
            return False
        if len(cells) > 1 and len(set(cells)) == 1 and cells[0].isalpha() and len(cells[0]) > 4:
            return False  # one long word throughout may be somebody's own word for "missing"
        lost = any(is_missing(cell) and _has_letters(cell) for cell in cells)
        return not lost and not any(map(_QUANTITY.search, cells))

    def is_data(self, row: Record) -> bool:
        return not self.names(row) and not self.is_units(row)

    def is_title(self, row: Record) -> bool:
        if self.is_full(row):
            return False
        is_text = is_word(row.cells[-1]) and not any(map(is_number, self.values(row)))
        return is_text or not self.is_data(row)

    def is_named(self, row: Record) -> bool:
        """A wanted number may be a position, so it counts only beside some text."""
        found = self.wanted.intersection(map(folded, row.cells))
        return any(self.names(row) or not is_number(name) for name in found)

    def is_certain(self, header: Record) -> bool:
        names = list(filter(None, self.values(header)))
        plain = not header.comment and all(map(is_word, names))
        return plain or self.is_named(header) or _is_pandas_header(header, self)


def counts_from(origin: int, cells: list[str]) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, origin))


def _has_letters(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _align_header(
    path: FilePath, rows: list[Record], shape: _Shape, separator: str
) -> list[Record]:
    """Give R's header, which is one cell short, an empty name for the column of row labels."""
    k = next((k for k, row in enumerate(rows) if shape.is_full(row)), 0)
    if not k or not shape.is_data(rows[k]):
        return rows
    above, body = rows[k - 1], rows_with_numbers(rows[k:])
    if len(above.cells) == shape.width - 1 and not any(map(is_number, above.cells)):
        if _has_row_labels(above, body, separator):
            return [*rows[: k - 1], above._replace(cells=["", *above.cells]), *rows[k:]]
        if all(is_word(row.cells[-1]) for row in body):  # the text in the last column has no name
            return [*rows[: k - 1], above._replace(cells=[*above.cells, ""]), *rows[k:]]
    if 1 < len(above.cells) < shape.width and all(map(is_word, above.cells)):
        cause = f"the header has {len(above.cells)} names, but the rows have {shape.width} cells"
        if separator == ",":
            cause += "; if commas are also decimal marks, save the file with semicolons"
        raise file_error(path, f"{cause}; if the line is a title, give --header no", above.line)
    return rows


def _has_row_labels(header: Record, body: list[Record], separator: str) -> bool:
    labels = [row.cells[0] for row in body]
    is_quoted = all(row.source.startswith('"') for row in [header, *body])
    # Unquoted 1, 2, 3 may also be data under a title, or the whole parts before decimal commas.
    is_numbered = counts_from(1, labels) and separator != "," and len(header.cells) > 1
    return all(map(is_word, labels)) or is_numbered or (is_quoted and _are_labels(labels))


def _written_header(rows: list[Record], shape: _Shape) -> Record | None:
    """Above the data, the row with a wanted name; or else the first with the most names."""
    full = list(filter(shape.is_full, rows))
    above = list(takewhile(lambda row: not shape.is_data(row), full))
    named = next(filter(shape.is_named, full[: len(above) + 1]), None)
    worded = [row for row in above if shape.names(row) > sum(map(is_number, shape.values(row)))]
    return named or max(worded, key=shape.names, default=None)


def _implied_header(
    records: list[Record], rows: list[Record], shape: _Shape, has_header: bool | None
) -> Record | None:
    """NumPy's header, which is a comment; or a row of numbers that pandas or the user calls one."""
    first = next(row for row in rows if not shape.is_title(row))
    for record in reversed(records):
        fits = record.comment and record.line < first.line and len(record.cells) == shape.width
        if fits and (all(map(is_word, record.cells)) or shape.is_named(record)):
            return record
    if has_header:
        return next(filter(shape.is_full, rows))
    return first if _is_pandas_header(first, shape) and rows[-1].cells[0] else None


def _is_pandas_header(row: Record, shape: _Shape) -> bool:
    """An empty name for the row labels, and then 0, 1, 2, …."""
    return len(row.cells) == shape.width and not row.cells[0] and counts_from(0, row.cells[1:])


def _start(header: Record | None, rows: list[Record], shape: _Shape) -> int:
    """The first line after the titles, the header and any units."""
    if not header:
        return next(row.line for row in rows if not shape.is_title(row))
    under = (row for row in rows if row.line > header.line and shape.is_full(row))
    above_data = takewhile(lambda row: not shape.is_data(row), under)
    return [header, *filter(shape.is_units, above_data)][-1].line + 1


def _are_labels(cells: list[str]) -> bool:
    return all(cell.isdigit() or not is_number(cell) for cell in cells)


def _columns(header: Record | None, body: list[Record], width: int) -> tuple[list[int], list[int]]:
    """The columns that are not empty, and apart from them the one of row labels."""
    names = header.cells if header else []
    width = max(width, len(names))
    rows = [names, *(row.cells for row in body if len(row.cells) <= width)]
    columns = sorted({j for cells in rows for j, cell in enumerate(cells) if cell}) or [0]
    first = columns[0]
    # pandas and R write row labels in a first column without a name.
    unnamed = len(columns) > 1 and first < len(names) and not names[first]
    if unnamed and _are_labels([row.cells[first] for row in body if len(row.cells) > first]):
        return columns[1:], [first]
    return columns, []
