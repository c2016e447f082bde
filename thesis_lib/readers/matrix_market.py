"""Real matrices in the Matrix Market format, as coordinates or as a dense array."""

import itertools
import os
import re
import warnings
from array import array
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Dense, Matrix
from thesis_lib.readers.text import FilePath, file_error, parse_number, quoted

MAX_ORDER = 20_000_000  # rows, and columns
MAX_ENTRIES = 50_000_000

_BANNER = re.compile(r"\s*%+ ?MatrixMarket([^\n]*)", re.IGNORECASE)
_CONTENT = re.compile(r"^[^\S\n]*+([^%\n]+)", re.MULTILINE)  # a line, up to its comment
_FIELDS = "real", "double", "integer", "unsigned-integer"  # the last is SciPy's own
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def is_matrix_market(path: FilePath, text: str) -> bool:
    """By its banner or by its name, so that a misplaced banner is not taken for a title."""
    named = os.fspath(path).lower().endswith((".mtx", ".mtx.gz"))
    return named or bool(_BANNER.match(text) or _BANNER.search(text, 0, 1000))


def parse_matrix_market(path: FilePath, text: str) -> Matrix:
    """Repeated coordinates are added. A symmetric file may hold either triangle."""
    coordinate, mirror = _banner(path, text)
    line, m, n, count = _sizes(path, text, coordinate, mirror)
    entries = _entries(path, text, 3 if coordinate else 1, count)
    if len(entries) > count:
        raise file_error(path, f"only {count} entries were declared", _line_of(text, count))
    if len(entries) < count:
        raise file_error(path, f"{count} entries are declared, but {len(entries)} follow", line)
    if coordinate:
        return _from_coordinates(path, text, entries, (m, n), mirror)
    if not mirror:
        return entries.reshape(n, m).T
    upper = np.zeros((n, n))
    upper[~np.tri(n, k=-(mirror > 0), dtype=bool)] = entries[:, 0]
    return upper.T + mirror * np.triu(upper, 1)


def _banner(path: FilePath, text: str) -> tuple[bool, int]:
    """Whether entries have coordinates, and the factor that gives the other triangle."""
    banner = _BANNER.match(text)
    line = text.count("\n", 0, banner.end()) + 1 if banner else 1
    words = banner[1].lower().split(maxsplit=4) if banner else []
    if len(words) != 4:
        cause = "a banner such as '%%MatrixMarket matrix coordinate real symmetric' must come first"
        raise file_error(path, cause, line)
    known = ["matrix"], ["coordinate", "array"], _FIELDS, _MIRROR
    for word, choices in zip(words, known, strict=True):
        if word not in choices:
            cause = f"{quoted(word)} cannot be read; the banner needs {' or '.join(choices)} there"
            raise file_error(path, cause, line)
    return words[1] == "coordinate", _MIRROR[words[3]]


def _sizes(path: FilePath, text: str, coordinate: bool, mirror: int) -> tuple[int, int, int, int]:
    """The line of sizes, and the numbers of rows, columns and entries that it declares."""
    line, sizes = next(_lines(text), (1, []))
    if len(sizes) != 2 + coordinate or not all(re.fullmatch("[0-9]{1,30}", size) for size in sizes):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise file_error(path, f"the numbers of {wanted} must follow the banner", line)
    m, n = int(sizes[0]), int(sizes[1])
    count = int(sizes[2]) if coordinate else m * n
    if not 0 < min(m, n) <= max(m, n) <= MAX_ORDER:
        raise file_error(path, f"rows and columns must number from 1 to {MAX_ORDER:,}", line)
    if count > MAX_ENTRIES:
        raise file_error(path, f"the matrix is beyond the limit of {MAX_ENTRIES:,} entries", line)
    if mirror and m != n:
        raise file_error(path, f"a symmetric matrix must be square, not {m} × {n}", line)
    return line, m, n, n * (n + mirror) // 2 if mirror and not coordinate else count


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the first fields of each line that has any. The first gives the sizes."""
    line, position = 1, 0
    for match in _CONTENT.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        yield line, match[1].split(maxsplit=3)


def _line_of(text: str, entry: int) -> int:
    return next(itertools.islice(_lines(text), entry + 1, None))[0]


def _entries(path: FilePath, text: str, width: int, count: int) -> Dense:
    """At most one more entry than was declared."""
    body = (match[1] for match in itertools.islice(_CONTENT.finditer(text), 1, count + 2))
    try:
        with warnings.catch_warnings(action="ignore"):  # that there may be no entries
            entries = np.loadtxt(
                (line[:1000] + "!" * (len(line) > 1000) for line in body), comments=None, ndmin=2
            )
        if entries.shape[1] == width and np.isfinite(entries).all():
            return entries
    except ValueError:
        pass
    # The slow way names the place of a fault, and reads Fortran's exponents.
    values = array("d")
    for line, fields in itertools.islice(_lines(text), 1, count + 2):
        if len(fields) != width:
            wanted = "a row, a column and a value" if width == 3 else "one value"
            raise file_error(path, f"the line must hold {wanted}, with spaces between fields", line)
        values.extend(parse_number(field, path, line, k) for k, field in enumerate(fields, 1))
    return np.array(values).reshape(-1, width)


def _from_coordinates(
    path: FilePath, text: str, entries: Dense, shape: tuple[int, int], mirror: int
) -> Matrix:
    places, values = entries[:, :2], entries[:, 2]
    if (wrong := (places < 1) | (places > shape) | (places != np.floor(places))).any():
        entry, axis = np.argwhere(wrong)[0].tolist()
        cause = (
            f"the index {places[entry, axis]:.15g} must be a whole number from 1 to {shape[axis]}"
        )
        raise file_error(path, cause, _line_of(text, entry), axis + 1)
    i, j = places.T.astype(np.int32) - 1
    if mirror:
        if (i < j).any():
            keys = np.maximum(i, j).astype(np.int64) * shape[0] + np.minimum(i, j)
            if (twice := (i < j) & np.isin(keys, keys[i > j])).any():
                cause = "the entry is given in both triangles; keep one, or declare 'general'"
                raise file_error(path, cause, _line_of(text, int(twice.argmax())))
        off = i != j
        i, j = np.concatenate((i, j[off])), np.concatenate((j, i[off]))
        values = np.concatenate((values, mirror * values[off]))
    return sparse.csr_array((values, (i, j)), shape=shape)
