"""Seeded linear programs like those of López Mego (2019), section 4.3."""

import numpy as np

from thesis_lib.arrays import positive, whole
from thesis_lib.problems.linear import LinearProgram

# The block sizes of Tables 4.2 and 4.3. In Table 4.1 every column is a block.
FIVE_BLOCKS = (1, 1, 1, 22, 35)
FIFTEEN_BLOCKS = (4, 7, 1, 3, 8, 5, 2, 3, 1, 6, 10, 2, 3, 1, 4)


def random_linear_program(
    seed: int, rows: int = 20, columns: int = 60, *, free: bool = False, scale: float = 10.0
) -> LinearProgram:
    """Draw min cᵀx subject to Ax = b and x ≥ 0, where A = [B, I] is rows × columns.

    The thesis gives the shape and says only that the data are random. The distributions are
    fitted to its tables: B is uniform on (0, scale), c on (0, 1), and b = Au with u on (0, ½).
    So the program is feasible and bounded; with `free`, x has no sign and it is unbounded.
    """
    rows = whole("rows", rows, 1)
    columns = whole("columns", columns, rows + 1)
    random = np.random.default_rng(whole("seed", seed))
    B = positive("scale", scale) * random.random((rows, columns - rows))
    A = np.hstack([B, np.eye(rows)])
    c = random.random(columns)
    b = A @ (0.5 * random.random(columns))
    return LinearProgram(c, A_eq=A, b_eq=b, bounds=(None if free else 0, None))
