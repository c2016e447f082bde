"""Real matrices in the Matrix Market format, as coordinates or as a dense array."""

import os
import re
import warnings
from array import array
from contextlib import suppress
from itertools import islice

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Dense, Matrix
from thesis_lib.readers.text import TextFile, quoted

MAX_ORDER = 20_000_000  # rows, and columns
MAX_ENTRIES = 50_000_000

_BANNER = re.compile(r"%++ ?MatrixMarket(.*)", re.IGNORECASE)
_CONTENT = re.compile(r"^[^\S\n]*+[^%\n]+", re.MULTILINE)  # a line, up to its comment
_FIELDS = "real", "double", "integer", "unsigned-integer"  # the last is SciPy's own
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def is_matrix_market(file: TextFile) -> bool:
    """By its banner or by its name, so that a misplaced banner is not taken for a title."""
    named = os.fspath(file.path).lower().endswith((".mtx", ".mtx.gz"))
    return named or bool(_BANNER.search(file.text.lstrip(), 0, 1000))


def parse_matrix_market(file: TextFile) -> Matrix:
    """Repeated coordinates are added. A symmetric file may hold either triangle."""
    coordinate, mirror = _banner(file)
    m, n, count = _sizes(file, coordinate, mirror)
    entries = _entries(file, 3 if coordinate else 1, count)
    if len(entries) > count:
        raise file.error(f"only {count} entries were declared", _line_of(file, count))
    if len(entries) < count:
        cause = f"{count} entries are declared, but {len(entries)} follow"
        raise file.error(cause, _line_of(file, -1))
    if coordinate:
        return _from_coordinates(file, entries, (m, n), mirror)
    if not mirror:
        return entries.reshape(n, m).T
    upper = np.zeros((n, n))
    upper[~np.tri(n, k=-(mirror > 0), dtype=bool)] = entries[:, 0]
    return upper.T + mirror * np.triu(upper, 1)


def _banner(file: TextFile) -> tuple[bool, int]:
    """Whether entries have coordinates, and the factor that gives the other triangle."""
    banner = _BANNER.match(next(file.lines(re.compile(r"\S.*"))))
    words = banner[1].lower().split(maxsplit=4) if banner else []
    if len(words) != 4:
        example = "%%MatrixMarket matrix coordinate real symmetric"
        raise file.error(f"a banner such as {example!r} must come first")
    known = ["matrix"], ["coordinate", "array"], _FIELDS, _MIRROR
    for word, choices in zip(words, known, strict=True):
        if word not in choices:
            raise file.error(f"{quoted(word)} cannot be read; it must be {' or '.join(choices)}")
    return words[1] == "coordinate", _MIRROR[words[3]]


def _sizes(file: TextFile, coordinate: bool, mirror: int) -> tuple[int, int, int]:
    """The numbers of rows, columns and entries that the file declares."""
    sizes = next(file.lines(_CONTENT), "").split(maxsplit=3)
    if len(sizes) != 2 + coordinate or not all(re.fullmatch("[0-9]{1,30}", size) for size in sizes):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise file.error(f"the numbers of {wanted} must follow the banner")
    m, n = int(sizes[0]), int(sizes[1])
    count = int(sizes[2]) if coordinate else m * n
    if not 0 < min(m, n) <= max(m, n) <= MAX_ORDER:
        raise file.error(f"rows and columns must number from 1 to {MAX_ORDER:,}")
    file.check_limit(count, MAX_ENTRIES, "entries")
    if mirror and m != n:
        raise file.error(f"a symmetric matrix must be square, not {m} × {n}")
    return m, n, n * (n + mirror) // 2 if mirror and not coordinate else count


def _line_of(file: TextFile, entry: int) -> int:
    """Entries count from 0, so -1 is the line of sizes."""
    return next(file.line for _ in islice(file.lines(_CONTENT), entry + 1, None))


def _entries(file: TextFile, width: int, count: int) -> Dense:
    """At most one more entry than was declared."""
    lines = (match[0] for match in islice(_CONTENT.finditer(file.text), 1, count + 2))
    short = (line if len(line) <= 1000 else "too long for NumPy" for line in lines)
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # that there is no entry
        entries = np.loadtxt(short, comments=None, ndmin=2)
        if entries.shape[1] == width and np.isfinite(entries).all():
            return entries
    # The slow way names the place of a fault, and reads Fortran's exponents.
    values = array("d")
    for line in islice(file.lines(_CONTENT), 1, count + 2):
        fields = line.split(maxsplit=3)
        if len(fields) != width:
            wanted = "a row, a column and a value" if width == 3 else "one value"
            raise file.error(f"the line must hold {wanted}, with spaces between fields")
        values.extend(file.number(field, k) for k, field in enumerate(fields, 1))
    return np.array(values).reshape(-1, width)


def _from_coordinates(file: TextFile, table: Dense, shape: tuple[int, int], mirror: int) -> Matrix:
    places, values = table[:, :2], table[:, 2]
    if (wrong := (places < 1) | (places > shape) | (places != np.floor(places))).any():
        k, axis = np.argwhere(wrong)[0].tolist()
        cause = f"the index {places[k, axis]:.15g} must be a whole number from 1 to {shape[axis]}"
        raise file.error(cause, _line_of(file, k), axis + 1)
    i, j = places.T.astype(np.int32) - 1
    if mirror and (i < j).any():
        keys = np.maximum(i, j).astype(np.int64) * shape[0] + np.minimum(i, j)
        if (twice := (i < j) & np.isin(keys, keys[i > j])).any():
            cause = "the entry is given in both triangles; keep one, or declare 'general'"
            raise file.error(cause, _line_of(file, int(twice.argmax())))
    if mirror:
        off = i != j
        i, j = np.concatenate((i, j[off])), np.concatenate((j, i[off]))
        values = np.concatenate((values, mirror * values[off]))
    return sparse.csr_array((values, (i, j)), shape=shape)
