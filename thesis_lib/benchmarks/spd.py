"""`solve_spd` beside SciPy's conjugate gradients, and at ten times the size."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import cg

from thesis_lib.arrays import Vector
from thesis_lib.benchmarks.measuring import Row, peak_bytes, timed
from thesis_lib.solvers.spd import solve_spd

OURS = "solve_spd"


def compare(*, tiny: bool = False, tol: float = 1e-8) -> list[Row]:
    """A row for each matrix, size and solver. Both solvers have the same preconditioner.

    `residual` is recomputed from x alone, and `ratio` is a solver's time over ours.
    """
    rows: list[Row] = []
    for side in (8,) if tiny else (100, 500):
        for name in ("grid", "renumbered", "scaled"):
            A, b = poisson(side, name)
            M = sparse.diags_array(1 / A.diagonal()) if name == "scaled" else None
            solve_spd(A, b, max_iter=1)  # compiles
            ours = timed(partial(solve_spd, A, b, tol=tol), repeats=9)
            peer = timed(partial(cg, A, b, rtol=tol, M=M), repeats=9)
            runs = (OURS, ours.answer.x, ours.seconds), ("SciPy cg", peer.answer[0], peer.seconds)
            for solver, x, seconds in runs:
                residual = float(np.linalg.norm(A @ x - b) / np.linalg.norm(b))
                rows.append(
                    {"problem": name, "unknowns": len(b), "solver": solver, "seconds": seconds}
                    | {"ratio": seconds / ours.seconds, "residual": residual}
                    | {"solved": residual <= tol}
                )
    return rows


def scaling(*, tiny: bool = False, iterations: int = 100) -> list[Row]:
    """Time per iteration, set-up included, and peak memory, at 1 and 10 times the size."""
    rows: list[Row] = []
    for size in (1, 10):
        A, b = poisson(round((16 if tiny else 500) * size**0.5))
        solve_spd(A, b, max_iter=1)  # compiles
        call = partial(solve_spd, A, b, max_iter=iterations)
        result, seconds = timed(call, repeats=3)
        rows.append(
            {"problem": "grid", "size": size, "nonzeros": A.nnz, "iterations": result.nit}
            | {"seconds": seconds, "seconds_per_iteration": seconds / result.nit}
            | {"peak_bytes": peak_bytes(call)}
        )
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
