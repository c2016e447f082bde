"""Linear programs in the MPS format."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from thesis_lib.problems.linear import LinearProgram
from thesis_lib.readers.mps_scan import Scan
from thesis_lib.readers.text import FilePath, file_error, read_text

MAX_LINES = 10_000_000  # which bounds the rows, the columns and the nonzeros too


def read_mps(path: FilePath) -> LinearProgram:
    """Read a linear program from an MPS file, fixed or free, plain or gzipped.

    A row of type G is negated into A_ub, and a ranged row gives two rows of A_ub. Integer and
    quadratic programs are refused. Where readers of the format disagree, a warning says which
    rule was followed.
    """
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise file_error(path, f"the file has more than the limit of {MAX_LINES:,} lines")
    scan, clean = _scanned(path, text)
    if not scan.maximize and re.match(r"(?i)\*SENSE:\s*Max", text):  # as PuLP writes it
        cause = "a comment asks to maximise, which only OBJSENSE MAX does; the program minimises"
        scan.notices["sense"] = str(file_error(path, cause, 1))
    program = _program(scan, _assembled(scan, clean))
    for notice in scan.notices.values():
        warnings.warn(notice, stacklevel=2)
    return program


def _scanned(path: FilePath, text: str) -> tuple[Scan, str]:
    """Read as free MPS or, if names hold spaces, as fixed. The reading that got further errs."""
    failures = []
    for fixed in False, True:
        scan = Scan(path, fixed=fixed)
        try:
            return scan, scan.read(text)
        except ValueError as error:
            failures.append((scan.line, error))
    raise max(failures, key=lambda failure: failure[0])[1] from None


def _assembled(scan: Scan, clean: str) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for limit in "large_matrix_value", "infinite_cost":
        highs.setOptionValue(limit, np.inf)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "clean.mps")).write_text(clean, encoding="ascii")
        status = highs.readModel(str(file))
    lp = highs.getLp()
    shape = len(scan.rows), len(scan.columns)
    if status == highspy.HighsStatus.kError or (lp.num_row_, lp.num_col_) != shape:
        raise file_error(scan.path, "HiGHS cannot make a program of it; look for infinite RANGES")
    return lp


def _program(scan: Scan, lp: Any) -> LinearProgram:
    matrix, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    entries = np.array(matrix.value_, float), np.array(matrix.index_, np.int32), matrix.start_
    A = sparse.csc_array(entries, shape=shape).tocsr()
    if scan.tiny:
        rows, columns, values = zip(*scan.tiny, strict=True)
        A = A + sparse.csr_array((values, (rows, columns)), shape=shape)

    sides = np.column_stack([lp.row_upper_, np.negative(lp.row_lower_)])
    equal = sides[:, 0] == -sides[:, 1]
    binding = np.isfinite(sides) & ~equal[:, None]
    row, side = np.nonzero(binding)
    ranged, suffixes = binding.all(axis=1), (" (upper)", " (lower)")
    A_ub = A[row]
    A_ub.data *= np.repeat(1 - 2 * side, np.diff(A_ub.indptr))

    bounds = np.tile([0, np.inf], (shape[1], 1))
    for k, given in enumerate([scan.lower, scan.upper]):
        bounds[list(given), k] = list(given.values())
    return LinearProgram(
        lp.col_cost_,
        A_ub,
        sides[row, side] + 0.0,  # no negative zeros
        A[equal],
        sides[equal, 0],
        bounds,
        lp.offset_ + 0.0,
        scan.maximize,
        column_names=list(scan.columns),
        ub_names=[scan.rows[i] + suffixes[k] * int(ranged[i]) for i, k in np.argwhere(binding)],
        eq_names=[scan.rows[i] for i in np.flatnonzero(equal)],
    )
