"""`solve_spd` beside SciPy's conjugate gradients, and at ten times the size."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import cg

from thesis_lib.arrays import Vector, norm
from thesis_lib.benchmarks.measuring import Row, cost, race, timed
from thesis_lib.solvers.spd import solve_spd


def compare(*, tiny: bool = False, tol: float = 1e-8) -> list[Row]:
    """A row for each matrix, size and solver. Both solvers have the same preconditioner.

    `residual` is recomputed from x alone, and `ratio` is a solver's time over ours.
    """
    sides, kinds = (8,) if tiny else (100, 500), ("grid", "renumbered", "scaled")
    return [row for side in sides for kind in kinds for row in _rows(side, kind, tol)]


def _rows(side: int, kind: str, tol: float) -> list[Row]:
    A, b = poisson(side, kind)
    M = sparse.diags_array(1 / A.diagonal()) if kind == "scaled" else None
    solve_spd(A, b, max_iter=1)  # compiles
    runs = {"solve_spd": timed(lambda: solve_spd(A, b, tol=tol).x, repeats=9)}
    runs["SciPy cg"] = timed(lambda: cg(A, b, rtol=tol, M=M)[0], repeats=9)
    rows = race(runs, lambda x: norm(A @ x - b) / norm(b), tol, "residual")
    return [row | {"problem": kind, "unknowns": len(b)} for row in rows]


def scaling(*, tiny: bool = False, iterations: int = 100) -> list[Row]:
    """Time per iteration, set-up included, and peak memory, at 1 and 10 times the size."""
    rows = []
    for size in (1, 10):
        A, b = poisson(round((16 if tiny else 500) * size**0.5))
        solve = partial(solve_spd, A, b, max_iter=iterations)
        rows.append(cost(solve, problem="grid", size=size, nonzeros=A.nnz))
    return rows


def poisson(side: int, kind: str = "grid") -> tuple[Any, Vector]:
    """The five-point Laplacian on a square grid, with a Gaussian right-hand side.

    "renumbered" orders the unknowns as a mesh generator might, which breaks up the five diagonals.
    "scaled" gives each unknown its own unit, which calls for the preconditioner.
    """
    rng, line = np.random.default_rng(0), sparse.eye_array(side) - sparse.eye_array(side, k=1)
    A: Any = sparse.csr_array(sparse.kronsum(line + line.T, line + line.T))
    if kind == "renumbered":
        order = reverse_cuthill_mckee(A, symmetric_mode=True)
        A = A[order][:, order]
    if kind == "scaled":
        units = sparse.diags_array(10 ** rng.uniform(-1, 1, side**2))
        A = sparse.csr_array(units @ A @ units)
    A.sort_indices()
    return A, rng.standard_normal(side**2)
