"""Linear programs, and the errors by which any answer to one is judged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from thesis_lib.arrays import Matrix, Vector, as_floats, as_matrix, as_vector

# A sum this much smaller than its terms cannot be told from zero.
ROUNDING = 4e-15


class LinearProgram:
    """Minimise cᵀx + offset subject to A_ub x ≤ b_ub, A_eq x = b_eq and bounds on x.

    The arguments mean what they do in `scipy.optimize.linprog`: `bounds` is one (lower, upper)
    pair for all the variables or a pair for each, with None for no bound. A sparse matrix stays
    sparse, and a missing one has no rows. The bounds are kept as `lower` and `upper`.

    Multipliers are CVXPY's. The Lagrangian is ±cᵀx + ubᵀ(A_ub x − b_ub) + eqᵀ(A_eq x − b_eq),
    with ub ≥ 0 and with the minus sign if `maximize` is set.
    """

    def __init__(
        self,
        c: ArrayLike,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        bounds: Any = (0, None),
        offset: float = 0.0,
        maximize: bool = False,
        *,
        column_names: Sequence[str] | None = None,
        ub_names: Sequence[str] | None = None,
        eq_names: Sequence[str] | None = None,
    ) -> None:
        self.c = as_vector("c", c)
        if not (n := self.c.size):
            raise ValueError("c is empty; a program needs at least one variable")
        self.A_ub, self.b_ub = _rows("ub", A_ub, b_ub, n)
        self.A_eq, self.b_eq = _rows("eq", A_eq, b_eq, n)
        self.lower, self.upper = _bounds(bounds, n)
        self.offset: float = as_vector("offset", offset, 1).item()
        if maximize not in (True, False):
            raise ValueError(f"maximize must be True or False, not {maximize!r}")
        self.maximize = bool(maximize)
        self.column_names = _names("column_names", column_names, n)
        self.ub_names = _names("ub_names", ub_names, self.b_ub.size)
        self.eq_names = _names("eq_names", eq_names, self.b_eq.size)

    def __call__(self, x: Vector) -> float:
        """The objective, whether or not x is feasible."""
        return float(self.c @ x) + self.offset

    def __repr__(self) -> str:
        return (
            f"LinearProgram({'maximise' if self.maximize else 'minimise'}; "
            f"variables: {self.c.size:,}, inequalities: {self.b_ub.size:,}, "
            f"equalities: {self.b_eq.size:,})"
        )

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    def residuals(
        self, x: ArrayLike, ub: ArrayLike | None = None, eq: ArrayLike | None = None
    ) -> dict[str, float]:
        """Three relative errors of a point and its multipliers, all zero at a solution alone.

        primal: the violation of rows and bounds, over 1 + ‖b‖.
        dual: the reduced costs that no finite bound absorbs, and any ub < 0, over 1 + ‖c‖.
        gap: the distance between the two objectives, over 1 + the sum of their magnitudes.
        """
        x = as_vector("x", x, self.c.size)
        ub = np.zeros_like(self.b_ub) if ub is None else as_vector("ub", ub, self.b_ub.size)
        eq = np.zeros_like(self.b_eq) if eq is None else as_vector("eq", eq, self.b_eq.size)
        violation = _length(
            np.maximum(self.A_ub @ x - self.b_ub, 0),
            self.A_eq @ x - self.b_eq,
            x - np.clip(x, self.lower, self.upper),
        )
        reduced, terms = self.sign * self.c, np.abs(self.c)
        for A, y in (self.A_ub, ub), (self.A_eq, eq):
            if y.size:
                reduced, terms = reduced + A.T @ y, terms + abs(A).T @ np.abs(y)
        bound = np.where(reduced > 0, self.lower, self.upper)
        # Rounding noise times a bound of 1e12 would be a gap that no point could close.
        bound = np.where(np.abs(reduced) <= ROUNDING * terms, x, bound)
        absorbed = np.isfinite(bound)
        lower_bound = reduced[absorbed] @ bound[absorbed] - self.b_ub @ ub - self.b_eq @ eq
        primal, dual = self(x), self.sign * float(lower_bound) + self.offset
        return {
            "primal": violation / (1 + _length(self.b_ub, self.b_eq)),
            "dual": _length(reduced[~absorbed], np.minimum(ub, 0)) / (1 + _length(self.c)),
            "gap": abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        }

    def kkt_residual(
        self, x: ArrayLike, ub: ArrayLike | None = None, eq: ArrayLike | None = None
    ) -> float:
        """The largest of the three `residuals`."""
        return float(np.max(list(self.residuals(x, ub, eq).values())))


def _length(*parts: Vector) -> float:
    # SciPy's norm does not overflow on entries above 1e154, as NumPy's does.
    return float(norm(np.concatenate(parts), check_finite=False))


def _rows(kind: str, A: Any, b: ArrayLike | None, n: int) -> tuple[Matrix, Vector]:
    if (A is None) != (b is None):
        raise ValueError(f"A_{kind} and b_{kind} go together; give both or neither")
    if A is None or (isinstance(A, list | tuple) and not A):
        A = np.empty((0, n))
    matrix = as_matrix(f"A_{kind}", A)
    if matrix.shape[1] != n:
        raise ValueError(
            f"A_{kind} must have a column for each of the {n} entries of c, "
            f"but has shape {matrix.shape}"
        )
    if isinstance(matrix, np.ndarray):
        matrix = matrix.copy()
    return matrix, as_vector(f"b_{kind}", () if b is None else b, matrix.shape[0])


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = (0, None)
    elif hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = bounds if isinstance(bounds, np.ndarray) else np.array(bounds, dtype=object)
    if pairs.shape not in ((2,), (1, 2), (n, 2)):
        raise ValueError(f"bounds must be one (lower, upper) pair, or a list of {n} such pairs")
    if pairs.dtype == object:
        missing = np.array([entry is None for entry in pairs.flat]).reshape(pairs.shape)
        pairs = np.where(missing, [-np.inf, np.inf], pairs).tolist()
    lower, upper = np.broadcast_to(as_floats("bounds", pairs, allow_inf=True), (n, 2)).T
    if (lower == np.inf).any() or (upper == -np.inf).any():
        raise ValueError("bounds has a lower bound of +inf or an upper bound of -inf")
    return lower.copy(), upper.copy()


def _names(argument: str, names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is not None and (isinstance(names, str) or len(names) != count):
        raise ValueError(f"{argument} must be a list of {count} names")
    return None if names is None else tuple(map(str, names))
