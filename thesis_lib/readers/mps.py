"""Linear programs in the MPS format."""

import re

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Dense, Vector
from thesis_lib.problems.linear import LinearProgram
from thesis_lib.readers.mps_parser import Parser
from thesis_lib.readers.text import FilePath, file_error, read_text

MAX_LINES = 10_000_000  # which bounds the rows, the columns and the nonzeros too


def read_mps(path: FilePath) -> LinearProgram:
    """Read a linear program from an MPS file, fixed or free, plain or gzipped.

    A row of type G is negated into A_ub, and a ranged row gives two rows of A_ub. Integer and
    quadratic programs are refused. A warning names each line that is left out, and the rule that
    was followed where readers of the format disagree.
    """
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise file_error(path, f"the file has more than the limit of {MAX_LINES:,} lines")
    file = _parsed(path, text)
    if not file.maximize and re.match(r"(?i)\*SENSE:\s*Max", text):  # as PuLP writes it
        cause = "a comment asks to maximise, which only OBJSENSE MAX does; the program minimises"
        file.notes.add("PuLP", cause, 1)
    program = _program(file)
    file.notes.warn()
    return program


def _parsed(path: FilePath, text: str) -> Parser:
    """Read as free MPS or, if names hold spaces, as fixed. The reading that got further errs."""
    failures = []
    for fixed in False, True:
        parser = Parser(path, fixed=fixed)
        try:
            parser.read(text)
            return parser
        except ValueError as error:
            failures.append((parser.line, error))
    raise max(failures, key=lambda failure: failure[0])[1] from None


def _program(file: Parser) -> LinearProgram:
    m, n, names = len(file.rows), len(file.columns), list(file.rows)
    starts = np.array([*file.starts, len(file.values)], np.int32)
    A = sparse.csc_array((np.array(file.values), np.array(file.indices), starts), (m, n)).tocsr()
    A.eliminate_zeros()
    c, offset = np.zeros(n), 0.0
    if file.objective is not None:
        c, offset = A[[file.objective]].toarray()[0], 0.0 - file.rhs.get(file.objective, 0.0)

    sides = _sides(file)
    equal = sides[:, 0] == -sides[:, 1]
    binding = np.isfinite(sides) & ~equal[:, None]
    row, side = np.nonzero(binding)
    ranged, suffixes = binding.all(axis=1), (" (upper)", " (lower)")
    A_ub = A[row]
    A_ub.data *= np.repeat(1 - 2 * side, np.diff(A_ub.indptr))
    return LinearProgram(
        c,
        A_ub,
        sides[row, side] + 0.0,  # no negative zeros
        A[equal],
        sides[equal, 0],
        np.column_stack([_filled(n, 0, file.lower), _filled(n, np.inf, file.upper)]),
        offset,
        bool(file.maximize),
        column_names=list(file.columns),
        ub_names=[names[i] + suffixes[k] * int(ranged[i]) for i, k in np.argwhere(binding)],
        eq_names=[names[i] for i in np.flatnonzero(equal)],
    )


def _sides(file: Parser) -> Dense:
    """For each row a, the upper limits of aᵀx and of −aᵀx."""
    kinds, rhs = np.array(file.kinds), _filled(len(file.rows), 0, file.rhs)
    upper = np.where(np.isin(kinds, ["L", "E"]), rhs, np.inf)
    lower = np.where(np.isin(kinds, ["G", "E"]), rhs, -np.inf)
    for i, width in file.ranges.items():
        if kinds[i] == "L" or (kinds[i] == "E" and width < 0):
            lower[i] = rhs[i] - abs(width)
        else:
            upper[i] = rhs[i] + abs(width)
    return np.column_stack([upper, -lower])


def _filled(size: int, default: float, given: dict[int, float]) -> Vector:
    vector = np.full(size, float(default))
    vector[list(given)] = list(given.values())
    return vector
