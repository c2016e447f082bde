"""A symmetric positive definite system, by conjugate gradients, proved by the true residual."""

import math
from collections.abc import Callable, Generator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.sparse.linalg import LinearOperator

from thesis_lib import compiling
from thesis_lib.arrays import Vector, as_matrix, as_vector, nonnegative, whole
from thesis_lib.arrays import norm as length
from thesis_lib.iteration import Ending, Result, Status
from thesis_lib.solvers.driving import drive, no_multipliers, starting_point
from thesis_lib.solvers.spd.steps import NOT_DEFINITE, CompiledSteps, ReadableSteps

_COMPILE_FROM = 1_000  # nonzeros; with fewer, NumPy ends before numba has loaded
_FACTOR_UP_TO = 300  # unknowns, for which a factorisation proves definiteness in no time
_ASYMMETRY = 1e-6  # relative to the diagonal; enough for a matrix computed in single precision
_STALLS = 3  # fresh starts that do not halve the residual, after which rounding is blamed
_BLOW_UP = 1e8  # a growth of the residual that takes a condition number of 1e16
_NULL = 1e-7  # how much A shrinks a null vector at least, beside a random one
_OUTSIDE = 1e-9  # the share of b along a null vector that is more than rounding


class SpdState(NamedTuple):
    x: Vector
    fun: float  # ½xᵀAx − bᵀx
    nit: int
    error: float  # ‖Ax − b‖ / ‖b‖, from a fresh product
    residuals: dict[str, float]
    multipliers: dict[str, Vector]  # empty, since nothing is constrained


def solve_spd(
    A: Any,
    b: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iter: int = 100_000,
    time_limit: float | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[SpdState], object] | None = None,
) -> Result:
    """Solve Ax = b for a symmetric positive definite array, sparse matrix or LinearOperator.

    `tol` bounds ‖Ax − b‖ / ‖b‖. A semidefinite A will do if b is in its range. A matrix that is
    seen not to be symmetric or semidefinite is refused; if only the iterations show it, the
    status is `unbounded`, and the certificate is a direction without positive curvature.
    """
    tol, max_iter = nonnegative("tol", tol), whole("max_iter", max_iter)
    A = A if isinstance(A, LinearOperator) else as_matrix("A", A)
    n = A.shape[0]
    if A.shape != (n, n) or n == 0:
        raise ValueError(f"A must be square and not empty, but has shape {A.shape}")
    b = as_vector("b", b, n)
    x = starting_point(x0, n)
    steps: ReadableSteps | CompiledSteps
    if isinstance(A, LinearOperator):
        steps = ReadableSteps(A, None)
    else:
        diagonal = _checked_diagonal(A)
        # Scaling by the diagonal changes the condition number by at most the diagonal's spread.
        least, most = float(diagonal.min()), float(diagonal.max())
        preconditioner = diagonal / (least**0.5 * most**0.5) if most > 2 * least else None
        if (
            not isinstance(A, np.ndarray)
            and A.size >= _COMPILE_FROM
            and compiling.numba_available()
        ):
            steps = CompiledSteps(A, preconditioner)
        else:
            steps = ReadableSteps(A, preconditioner)
    states = _states(A, b, x if b.any() else np.zeros(n), steps, tol, max_iter)
    return drive(states, tol, max_iter, time_limit, callback)


def _states(
    A: Any, b: Vector, x: Vector, steps: ReadableSteps | CompiledSteps, tol: float, max_iter: int
) -> Generator[SpdState, None, Ending]:
    """Yield at each tenfold fall of the residual. Begin afresh from the true residual whenever
    the recurrence has lost touch with it. A run that fails ends at its least residual."""
    size = _length(b) or 1.0
    unit_b = b / size

    def judged(x: Vector, nit: int) -> tuple[SpdState, Vector]:
        r = b - A @ x
        error, bx, rx = _length(r) / size, float(x @ unit_b), float(x @ (r / size))
        # The value of a sound x can overflow, and `run` would take −∞ for divergence.
        fun = max(-0.5 * (bx + rx) * size, -np.finfo(float).max) + 0.0
        gap = abs(rx) / (abs(bx) + abs(bx - rx) or 1)
        residuals = {"primal": error, "dual": error, "gap": gap}
        return SpdState(x, fun, nit, error, residuals, no_multipliers()), r

    steps.start(unit_b)  # refuses an operator that is not symmetric, or not finite
    state, r = judged(x, 0)
    yield state
    if x.any():
        steps.start(r / _length(r))
    root = 1.0 if steps.preconditioner is None else np.sqrt(steps.preconditioner)
    best, stalls, ending, blown = state, 0, None, False
    while stalls < _STALLS:
        base, ceiling, least, goal = state, _BLOW_UP * _length(r / root), best.error, 0.1
        while True:
            leg = steps.advance(max(goal, tol / base.error), max_iter - state.nit)
            if leg.steps:
                state, r = judged(base.x + leg.x * (base.error * size), state.nit + leg.steps)
                best = min(best, state, key=attrgetter("error"))
                blown = state.error > base.error and _length(r / root) > ceiling
            if (ending := leg.ending) or blown:
                break
            yield state
            expected, goal = leg.residual * base.error, min(goal, leg.residual / 10)
            if expected <= tol or expected < state.error / 4:
                break
        if ending or blown:
            break
        stalls += state.error > least / 2
        steps.start(r / _length(r))

    yield best._replace(nit=state.nit)
    if ending and ending.status is Status.BREAKDOWN:
        return ending
    # The method's own direction has no positive curvature. After a blow-up, x has run away.
    ray = ending.certificate if ending else None
    if blown or ray is not None:
        d = leg.x if ray is None else ray
        left = (b - A @ best.x) / size
        if proof := _unbounded(A, d / np.abs(d).max(), left, root, curved=ray is not None):
            return proof
    message = f"rounding errors keep the relative residual at {best.error:.1e}; loosen tol"
    return Ending(Status.STOPPED, message)


def _unbounded(
    A: Any, d: Vector, left: Vector, root: Vector | float, *, curved: bool
) -> Ending | None:
    """Does the value fall for ever along ±d? `left` is the least residual, over ‖b‖.

    A null vector shows it only if b has a part along it. It is told by comparison with a random
    one, in the variables that the preconditioner's `root` scales.
    """

    def stretch(v: Vector) -> float:
        return _length(A @ (v / _length(v) / root) / root)

    slope = float(left @ d) / _length(d)
    if not stretch(d * root) <= _NULL * stretch(np.random.default_rng(0).standard_normal(len(d))):
        return Ending(Status.UNBOUNDED, NOT_DEFINITE, d) if curved else None
    if abs(slope) <= _OUTSIDE:
        return None
    message = "A is singular and b is outside its range: A maps the certificate to 0, to rounding"
    return Ending(Status.UNBOUNDED, message, d * math.copysign(1, slope))


def _checked_diagonal(A: Any) -> Vector:
    """Refuse what is plainly not symmetric and semidefinite. A zero row gets the largest entry."""
    diagonal: Vector = A.diagonal()
    if diagonal.min() < 0:
        i = int(diagonal.argmin())
        raise ValueError(f"A is not positive definite: {_entry(A, i, i)}")
    if not diagonal.all():
        if (bare := (diagonal == 0) & (abs(A).sum(axis=1) > 0)).any():
            i = int(bare.argmax())
            raise ValueError(f"A is not positive definite: {_entry(A, i, i)}, and the row is not")
        diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    root = np.sqrt(diagonal)
    if pair := _asymmetric_pair(A, root):
        i, j = pair
        raise ValueError(f"A must be symmetric, but {_entry(A, i, j)} and {_entry(A, j, i)}")
    if len(root) <= _FACTOR_UP_TO:
        with np.errstate(over="ignore"):
            scaled = (A if isinstance(A, np.ndarray) else A.toarray()) / root / root[:, None]
        if order := linalg.lapack.dpotrf(scaled + _ASYMMETRY * np.eye(len(root)))[1]:
            raise ValueError(
                f"A is not positive definite: its first {order} rows and columns have a negative "
                "eigenvalue"
            )
    return diagonal


def _asymmetric_pair(A: Any, root: Vector) -> tuple[int, int] | None:
    if not isinstance(A, np.ndarray):
        skew = (A - A.T).tocoo()
        bad = np.flatnonzero(np.abs(skew.data) > _ASYMMETRY * root[skew.row] * root[skew.col])
        return (int(skew.row[bad[0]]), int(skew.col[bad[0]])) if len(bad) else None
    for start in range(0, len(A), 64):  # in strips, which need no second matrix
        strip = slice(start, start + 64)
        skew = A[strip, start:] - A[start:, strip].T
        if (
            skew.any()
            and (far := abs(skew) > _ASYMMETRY * np.outer(root[strip], root[start:])).any()
        ):
            i, j = np.argwhere(far)[0] + start
            return int(i), int(j)
    return None


def _entry(A: Any, i: int, j: int) -> str:
    """Rows and columns count from 1 here, as they do in a file."""
    return f"the entry in row {i + 1}, column {j + 1} is {A[i, j]:.9g}"


def _length(v: Vector) -> float:
    """The Euclidean norm, also where squares leave the range of floats."""
    squares = float(v @ v)
    return math.sqrt(squares) if 1e-250 < squares < math.inf else length(v)
