"""`solve_lasso` beside scikit-learn, celer and skglm, and at ten times the size."""

import importlib
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Vector
from thesis_lib.benchmarks.measuring import Row, cost, installed, race, timed
from thesis_lib.problems.lasso import Lasso
from thesis_lib.solvers.lasso import solve_lasso


class Shape(NamedTuple):
    rows: int
    columns: int
    correlation: float = 0.0  # of neighbouring columns
    per_column: int | None = None  # nonzeros, on average, if A is sparse


SHAPES = {
    "small": Shape(100, 500),
    "wide": Shape(1_000, 5_000),
    "correlated": Shape(1_000, 5_000, correlation=0.6),
    "tall": Shape(5_000, 500),
    "sparse": Shape(10_000, 50_000, per_column=10),
}
_TINY = {"small": Shape(20, 40, correlation=0.6), "sparse": Shape(40, 80, per_column=4)}
_PEERS = {"scikit-learn": "sklearn.linear_model", "celer": "celer", "skglm": "skglm"}


def compare(
    *, tiny: bool = False, peers: bool = True, tol: float = 1e-6, seed: int = 0
) -> list[Row]:
    """A row for each shape, each γ (a `fraction` of the largest useful one) and each solver.

    `gap` is recomputed from x alone. A peer gets the loosest power of ten, as its own tolerance,
    that brings the gap within `tol`. `ratio` is a solver's time over ours.
    """
    present = {n: m for n, m in _PEERS.items() if peers and installed(m.partition(".")[0])}
    rows: list[Row] = []
    for name, shape in (_TINY if tiny else SHAPES).items():
        A, b = regression(shape, seed)
        facts: Row = {"problem": name, "rows": shape.rows, "columns": shape.columns}
        for fraction in (0.1, 0.01):
            problem = Lasso(A, b, fraction * np.abs(A.T @ b).max())
            ours = partial(solve_lasso, A, b, problem.gamma, tol=tol)
            ours()  # compiles
            runs = {"solve_lasso": timed(ours, repeats=1 if tiny else 15)}
            for peer, module in present.items():
                runs[peer] = timed(_tuned(module, A, problem, tol), repeats=15)
            for row in race(runs, problem.relative_gap, tol, "gap"):
                rows.append(facts | {"fraction": fraction} | row)
    return rows


def scaling(*, tiny: bool = False, tol: float = 1e-6) -> list[Row]:
    """Time per iteration and peak memory, for a dense and a sparse A at 1 and 10 times the size."""
    m, rows = 20 if tiny else 1_000, []
    for name, size in itertools.product(("dense", "sparse"), (1, 10)):
        dense = Shape(round(m * size**0.5), round(5 * m * size**0.5))
        A, b = regression(dense if name == "dense" else Shape(10 * m * size, 50 * m * size, 0, 10))
        solve = partial(solve_lasso, A, b, 0.1 * np.abs(A.T @ b).max(), tol=tol)
        rows.append(cost(solve, problem=name, size=size, nonzeros=A.size))
    return rows


def regression(shape: Shape, seed: int = 0) -> tuple[Any, Vector]:
    """Gaussian columns of unit length, in column order as the peers like them. One true coefficient
    for every ten rows is not zero, and the noise is a fifth of the signal."""
    rng, (m, n, correlation, per_column) = np.random.default_rng(seed), shape
    A: Any
    if per_column:
        places = rng.integers(0, [[m], [n]], (2, n * per_column), dtype=np.int32)
        A = sparse.csc_array((rng.standard_normal(n * per_column), tuple(places)), shape=(m, n))
        A.data /= np.repeat(np.sqrt((A * A).sum(axis=0)), np.diff(A.indptr))
    else:
        A = rng.standard_normal((n, m)).T
        for j in range(1, n):
            A[:, j] += correlation * A[:, j - 1]
        A /= np.sqrt(np.einsum("ij,ij->j", A, A))
    x, count = np.zeros(n), min(m // 10, n)
    x[rng.choice(n, count, replace=False)] = rng.standard_normal(count)
    clean, noise = A @ x, rng.standard_normal(m)
    return A, clean + noise * np.linalg.norm(clean) / (5 * np.linalg.norm(noise))


def _tuned(module: str, A: Any, problem: Lasso, tol: float) -> Callable[[], Vector]:
    """The peers divide the squares by the number of rows, and each means another thing by tol."""
    estimator, alpha = importlib.import_module(module).Lasso, problem.gamma / len(problem.b)

    def fit(own_tol: float) -> Vector:
        with warnings.catch_warnings(action="ignore"):
            model = estimator(alpha=alpha, fit_intercept=False, tol=own_tol, max_iter=10_000)
            return np.asarray(model.fit(A, problem.b).coef_)

    for power in range(4, 15):
        if problem.relative_gap(fit(10.0**-power)) <= tol:
            break
    return partial(fit, 10.0**-power)
