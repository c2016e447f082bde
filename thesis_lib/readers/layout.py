"""Finding the table in a delimited file: its header, its first row of numbers and its columns."""

import re
import unicodedata
from collections import Counter
from itertools import dropwhile, takewhile

from thesis_lib.readers.numerals import is_missing, is_number, is_word
from thesis_lib.readers.records import Record, rows_with_numbers, sample, usual_width
from thesis_lib.readers.text import TextFile

IF_HEADER = "if the line names the columns, give --header yes (header=True)"
IF_DATA = "if it is data, give --header no (header=False)"

_QUANTITY = re.compile(r"(?<![\w^])(?<![\w^]-)[0-9]")  # as in "about 5", but not in m2 or s^-1


class Layout:
    """Where the table lies. Each of the first rows is judged by the shape of the rows of numbers.

    `names` are the columns that the user named: a row that holds one of them is the header.
    Every row from line `start` on is data, and `body` has the first of them. `columns` and `labels`
    count from 0. `doubt` is the note to give if neither the file nor the user settles the header.
    """

    def __init__(
        self, file: TextFile, separator: str, header: bool | None, names: set[str]
    ) -> None:
        records = sample(file, separator)
        rows, data = [row for row in records if not row.comment], rows_with_numbers(records)
        if not data:
            raise file.error("no row of numbers was found, apart from any comments after #")
        self._wanted, self._width = set(map(folded, names)), usual_width(data)
        self._filled = max(_filled(row) for row in data if len(row.cells) == self._width)
        counts = Counter(j for row in data for j, cell in enumerate(row.cells) if is_number(cell))
        most = max(counts.values())
        self._numeric = [j for j, count in counts.items() if 2 * count >= most]

        self.header: Record | None = None
        self.start = next(dropwhile(self._is_title, rows)).line
        if header is not False:
            self.header = self._written_header(rows) or self._short_header(file, rows, separator)
            self.header = self.header or self._implied_header(records, bool(header))
        if self.header:
            under = (row for row in rows if row.line > self.header.line and self._is_full(row))
            units = filter(self._is_units, takewhile(self._is_heading, under))
            self.start = [self.header, *units][-1].line + 1
        self.body = [row for row in rows if row.line >= self.start]
        if not self.body:
            raise file.error("no row of numbers was found under the header")
        self.columns, self.labels = self._columns()
        self.doubt = self._doubt(declared=header is not None)

    def _values(self, row: Record) -> list[str]:
        """The cells that would be numbers in a row of data. An id is not among them."""
        return [row.cells[j] for j in self._numeric if j < len(row.cells)]

    def _numbers(self, row: Record) -> int:
        return sum(map(is_number, self._values(row)))

    def _names(self, row: Record) -> int:
        """How many of those cells are text. Alone, a cell such as 5kg is more likely a number."""
        cells = self._values(row)
        if len(cells) == 1:
            return is_word(cells[0])
        return sum(not is_number(c) and _has_letters(c) and not is_missing(c) for c in cells)

    def _is_full(self, row: Record) -> bool:
        enough = self._filled + (self._filled > 2)
        return len(row.cells) >= self._width and 2 * _filled(row) >= enough

    def _is_units(self, row: Record) -> bool:
        """Whether a row holds no number, and no sign for a lost one."""
        cells = self._values(row)
        if self._numbers(row) or all(map(is_missing, cells)):
            return False
        if len(cells) > 1 and len(set(cells)) == 1 and cells[0].isalpha() and len(cells[0]) > 4:
            return False  # one long word throughout may be somebody's own word for "missing"
        return not any(_QUANTITY.search(c) or (is_missing(c) and _has_letters(c)) for c in cells)

    def _is_heading(self, row: Record) -> bool:
        return self._names(row) > 0 or self._is_units(row)

    def _is_title(self, row: Record) -> bool:
        is_text = is_word(row.cells[-1]) and not self._numbers(row)
        return not self._is_full(row) and (is_text or self._is_heading(row))

    def _is_named(self, row: Record) -> bool:
        """Whether it holds a wanted name. A number may be a position, so it needs text too."""
        found = self._wanted.intersection(map(folded, row.cells))
        return any(self._names(row) or not is_number(name) for name in found)

    def _written_header(self, rows: list[Record]) -> Record | None:
        """Above the data, the row with a wanted name; or else the first with the most names."""
        full = list(filter(self._is_full, rows))
        above = list(takewhile(self._is_heading, full))
        named = next(filter(self._is_named, full[: len(above) + 1]), None)
        worded = [row for row in above if self._names(row) > self._numbers(row)]
        return named or max(worded, key=self._names, default=None)

    def _short_header(self, file: TextFile, rows: list[Record], separator: str) -> Record | None:
        """R's header, which has no cell above the row labels. Any other short header is refused."""
        k = next(k for k, row in enumerate(rows) if self._is_full(row))
        if not k or self._is_heading(rows[k]):
            return None
        above, names = rows[k - 1], rows[k - 1].cells
        header = above._replace(cells=["", *names])
        fits = len(names) == self._width - 1 and not any(map(is_number, names))
        labelled = fits and _has_row_labels(above, rows_with_numbers(rows[k:]), separator)
        if labelled and self._written_header([header]):
            return header
        if labelled or (1 < len(names) < self._width and all(map(is_word, names))):
            cause = f"the header has {len(names)} names, but the rows have {self._width} cells"
            if separator == ",":
                cause += "; if commas are also decimal marks, save the file with semicolons"
            raise file.error(f"{cause}; name every column, or give --header no", above.line)
        return None

    def _implied_header(self, records: list[Record], declared: bool) -> Record | None:
        """NumPy's header, which is a comment; or numbers that the user or pandas calls a header."""
        for row in reversed(records):
            fits = row.comment and row.line < self.start and len(row.cells) == self._width
            if fits and (all(map(is_word, row.cells)) or self._is_named(row)):
                return row
        rows = [row for row in records if not row.comment and row.line >= self.start]
        if declared:
            return next(filter(self._is_full, rows))
        return rows[0] if self._is_from_pandas(rows[0]) and rows[-1].cells[0] else None

    def _is_from_pandas(self, row: Record) -> bool:
        """An empty name for the row labels, and then 0, 1, 2, …."""
        return len(row.cells) == self._width and not row.cells[0] and counts_from(0, row.cells[1:])

    def _columns(self) -> tuple[list[int], list[int]]:
        """The columns that are not empty, and apart from them the one of row labels."""
        names = self.header.cells if self.header else []
        width = max(self._width, len(names))
        rows = [names, *(row.cells for row in self.body if len(row.cells) <= width)]
        first, *rest = sorted({j for cells in rows for j, cell in enumerate(cells) if cell}) or [0]
        # pandas and R write row labels in a first column without a name.
        unnamed = rest and first < len(names) and not names[first]
        if unnamed and _are_labels([row.cells[first] for row in self.body if row.cells[first:]]):
            return rest, [first]
        return [first, *rest], []

    def _doubt(self, declared: bool) -> str:
        header = self.header
        if not header:
            return "" if declared else f"no header was found, so this is data; {IF_HEADER}"
        if self._is_named(header) or self._is_from_pandas(header):
            return ""
        if header.comment:
            return f"the comment is taken as the header, so line {self.body[0].line} is data"
        is_plain = all(is_word(name) for name in self._values(header) if name)
        return "" if declared or is_plain else f"the line is taken as the header, but {IF_DATA}"


def folded(name: str) -> str:
    """A name without its letter case, its spacing or the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def counts_from(origin: int, cells: list[str]) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, origin))


def _filled(row: Record) -> int:
    return sum(map(bool, row.cells))


def _has_letters(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _has_row_labels(header: Record, body: list[Record], separator: str) -> bool:
    labels = [row.cells[0] for row in body]
    is_quoted = all(row.source.startswith('"') for row in [header, *body])
    # Unquoted 1, 2, 3 may also be data under a title, or the whole parts before decimal commas.
    is_numbered = counts_from(1, labels) and separator != "," and len(header.cells) > 1
    return all(map(is_word, labels)) or is_numbered or (is_quoted and _are_labels(labels))


def _are_labels(cells: list[str]) -> bool:
    return all(cell.isdigit() or not is_number(cell) for cell in cells)
