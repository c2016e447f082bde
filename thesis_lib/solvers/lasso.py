"""The LASSO on a user's data: proximal gradient steps on a working set, proved by the gap."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from thesis_lib import compiling
from thesis_lib.arrays import Vector, as_matrix, as_vector, nonnegative, whole
from thesis_lib.iteration import Ending, Result, Status, run
from thesis_lib.solvers.lasso_columns import Columns, DenseColumns, SparseColumns
from thesis_lib.solvers.lasso_steps import Descent, newton_steps, relative_gap, violations

_COMPILE_FROM = 2_000  # entries of A; with fewer, NumPy ends before numba has loaded
_SINGLE_FROM = 200_000  # entries of A; with fewer, single precision saves nothing
_PAUSE = 0.025  # estimated seconds of work between states
_EPSILON = float(np.finfo(float).eps)


class LassoState(NamedTuple):
    x: Vector
    intercept: float
    fun: float
    nit: int
    error: float  # the duality gap over the objective
    residuals: dict[str, float]


def solve_lasso(
    A: Any,
    b: ArrayLike,
    gamma: float,
    intercept: bool = False,
    *,
    tol: float = 1e-8,
    max_iter: int = 100_000,
    time_limit: float | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[LassoState], object] | None = None,
) -> Result:
    """Minimise ½‖Ax + c − b‖² + γ‖x‖₁, for a dense or sparse A; c is 0 without `intercept`.

    scikit-learn's alpha is γ / rows. `x` has an entry for each column, and c is
    `result.state.intercept`. `tol` bounds the duality gap over the objective. A γ at or near 0
    leaves no gap that floats can show; it then counts as 0 once the optimality conditions hold
    to rounding error.
    """
    if intercept not in (True, False):
        raise ValueError(f"intercept must be True or False, not {intercept!r}")
    tol, max_iter = nonnegative("tol", tol), whole("max_iter", max_iter)
    search = _Search(_design(A), b, nonnegative("gamma", gamma), bool(intercept), x0)
    return run(
        search.states(tol, max_iter),
        optimality=lambda state: state.error,
        tol=tol,
        record=("nit", "error"),
        max_iter=max_iter,
        time_limit=time_limit,
        callback=callback,
    )


def _design(A: Any) -> Any:
    """Return A, dense or by columns, uncopied where possible. Its entries are not yet checked."""
    if sparse.issparse(A):
        ready = A.format == "csc" and A.dtype == float
        if not (ready and (A := sparse.csc_array(A)).has_canonical_format):
            A = sparse.csc_array(as_matrix("A", A))
    else:
        if not (type(A) is np.ndarray and A.dtype == float and A.ndim == 2):
            A = as_matrix("A", A)
        if A.itemsize not in A.strides or min(A.strides) <= 0:  # BLAS cannot read it in place
            A = A.copy()
    if 0 in A.shape:
        raise ValueError(f"A must have a row and a column, but has shape {A.shape}")
    return A


class _Search:
    """The rounds of the solver, in units where b is centred and about 1 long."""

    def __init__(self, A: Any, b: ArrayLike, gamma: float, centre: bool, x0: Any) -> None:
        b = as_vector("b", b, A.shape[0])
        self.level = float(b[0] + (b - b[0]).mean()) if centre else 0.0
        b -= self.level
        self.unit = 2.0 ** (math.frexp(linalg.blas.dnrm2(b))[1] - 1)
        self.b, self.gamma = b / self.unit, gamma / self.unit
        if centre:
            self.b -= self.b.mean()
        with np.errstate(all="ignore"):
            self.g = A.T @ self.b
        self.gamma_max = float(np.abs(self.g).max())
        # That product shows a bad entry without a pass of its own, unless BLAS skipped a zero of b.
        if not (self.gamma_max < math.inf and self.b.all()):
            as_matrix("A", A)
        if not self.gamma_max < math.inf:
            raise ValueError("A or b is too large for floats; rescale it")
        self.gamma = min(self.gamma, 1e300)
        self.faint = self.gamma <= 1e-5 * self.gamma_max  # the gap may drown in rounding

        compiled = A.size >= _COMPILE_FROM and compiling.numba_available()
        self.columns: Columns
        if sparse.issparse(A):
            self.columns = SparseColumns(A, centre, compiled)
        else:
            self.columns = DenseColumns(A, centre, compiled, self.faint or A.size < _SINGLE_FROM)
        self.x, self.r, self.nit, self.L = np.zeros(A.shape[1]), self.b, 0, 1.5
        self.factored = False  # whether x comes from a direct least-squares solve
        if x0 is not None:
            start = as_vector("x0", x0, A.shape[1]) / self.unit
            self.columns.update(np.empty(0, bool), np.flatnonzero(start))
            self._move(start[self.columns.index] * self.columns.norms)

    def states(self, tol: float, max_iter: int) -> Generator[LassoState, None, Ending]:
        yield (state := self._state())
        if (
            self.x.any()
            and self.r @ self.r + 2 * self.gamma * np.abs(self.x).sum() >= self.b @ self.b
        ):
            self._move(np.zeros(len(self.columns.index)))  # the start was no better than zero
            yield (state := self._state())
        stalls, best = 0, math.inf
        while stalls < 4:
            grown = self._choose_columns()
            goal = 0.03 * state.error * min(1, 10 * state.error) if grown else 0
            solved = False
            for solved in self._round(max(goal, 0.5 * tol), max_iter):  # noqa: B007
                yield (state := self._state())
            # A working set that is complete and solved should have ended the run.
            if not solved:
                weights, u, g = self._scaled()
                solved = violations(u, g, weights).max(initial=0) <= self._rounding()
            stalled = solved and not grown and state.error > 0.5 * best
            if (stalled or not solved) and not self.columns.precise:
                self._use_double_precision()
            elif stalled:
                stalls += 1
            best = min(best, state.error)
        advice = "loosen tol, or raise gamma" if self.faint else "loosen tol"
        message = f"rounding errors keep the relative gap at {state.error:.1e}; {advice}"
        return Ending(Status.STOPPED, message)

    def _choose_columns(self) -> bool:
        """Keep the columns in use or nearly so, and add those that most want to enter."""
        columns, pull, gamma = self.columns, np.abs(self.g), self.gamma
        nearly = 0.9 * gamma - self._rounding() * columns.norms if self.faint else 0.9 * gamma
        wanted = (self.x[columns.index] != 0) | (pull[columns.index] >= nearly)
        pull[columns.index] = 0
        new = np.flatnonzero(pull > (0.95 * gamma if pull.max() > gamma else math.inf))
        room = max(10, len(self.b) // 10, int(np.count_nonzero(wanted)) // 2)
        if gamma and len(new) > room:
            new = np.sort(new[np.argpartition(pull[new], -room)[-room:]])
        columns.update(wanted, new)
        return len(new) > 0

    def _round(self, goal: float, max_iter: int) -> Iterator[bool]:
        """Solve on the working set, pausing to say whether that is done.

        Once gradient steps have cost several factorisations, Newton steps end the round.
        """
        columns, (weights, u, g) = self.columns, self._scaled()
        descent = Descent(columns, weights, u, g, 0.5 * float(self.r @ self.r), self.L)
        patience = self._newton_cost(len(u)) * (4 if columns.precise else 10)
        while patience > 0:
            cost = columns.prepare(self.nit) + 5e-9 * len(u) + (1e-6 if columns.compiled else 3e-5)
            count = min(max(int(min(_PAUSE, patience) / cost), 4), max_iter - self.nit)
            done, solved = descent.advance(goal, self._rounding() / 8, count)
            self.nit, self.L, patience = self.nit + done, descent.L, patience - done * cost
            self._move(descent.u)
            yield solved
            if solved:
                return
        if columns.precise:
            weights, u, g = self._scaled()
            self.factored = isinstance(columns, DenseColumns) and not self.gamma
            pause, moved = max(1, int(_PAUSE / (1e-4 + 1e-8 * len(u) ** 2))), None
            for done, moved in enumerate(newton_steps(columns, weights, u, self.r, g), 1):
                self.nit += 1
                if done % pause == 0 or self.nit == max_iter:
                    self._move(moved)
                    yield False
            if moved is not None and done % pause:
                self._move(moved)
                yield False

    def _newton_cost(self, k: int) -> float:
        """Estimated seconds, or infinity where the factor would outgrow the data."""
        A = self.columns.A
        if isinstance(self.columns, DenseColumns) and not self.gamma:
            return 2e-4 + 3e-10 * A.size * min(A.shape)
        return 2e-4 + 1e-8 * k * k + 1e-11 * k**3 if k * k <= 1e6 + 2 * A.size else math.inf

    def _use_double_precision(self) -> None:
        old = self.columns
        self.columns = DenseColumns(old.A, old.centre, old.compiled, precise=True)
        self.columns.update(np.empty(0, bool), old.index)
        self._move(self.x[old.index] * self.columns.norms)

    def _scaled(self) -> tuple[Vector, Vector, Vector]:
        """The weights, the point and its correlations, for columns of unit length."""
        index, norms = self.columns.index, self.columns.norms
        return np.minimum(self.gamma / norms, 1e100), self.x[index] * norms, self.g[index] / norms

    def _move(self, u: Vector) -> None:
        self.x[self.columns.index] = x = u / self.columns.norms
        self.r = self.columns.residual(self.b, x)
        self.g = self.columns.correlations(self.r)

    def _rounding(self) -> float:
        """The error to expect in the residual's product with a column of unit length."""
        u = self.x[self.columns.index] * self.columns.norms
        return 16 * _EPSILON * (1 + math.sqrt(u @ u))

    def _optimal_to_rounding(self, objective: float) -> bool:
        weights, u, g = self._scaled()
        excess, rounding = violations(u, g, weights), self._rounding()
        # Nearly dependent columns make u, and so the rounding, large enough to hide a wrong
        # point. That much is forgiven only beside a far larger weight, or after a direct solve.
        allowed = rounding if self.factored else np.minimum(rounding, 1e-13 + 1e-4 * weights)
        return objective <= min(rounding, 1e-11) ** 2 or bool(
            (excess <= allowed).all()
            and np.abs(u) @ np.minimum(excess, weights) <= 1e-4 * objective
            and np.abs(np.delete(self.g, self.columns.index)).max(initial=0) <= self.gamma
        )

    def _state(self) -> LassoState:
        index, gamma, pull = self.columns.index, self.gamma, np.abs(self.g)
        x, largest = self.x[index], float(pull.max())
        loss, penalty = 0.5 * float(self.r @ self.r), gamma * float(np.abs(x).sum())
        gap = relative_gap(
            loss, penalty, x @ self.g[index], gamma / largest if largest > gamma else 1
        )
        if self.faint and self._optimal_to_rounding(loss + penalty):
            gap = 0.0
        return LassoState(
            x=self.x * self.unit + 0.0,
            intercept=self.level - self.unit * float(self.columns.means @ x),
            fun=(loss + penalty) * self.unit * self.unit,
            nit=self.nit,
            error=gap,
            residuals={"dual": max(largest - gamma, 0) / (self.gamma_max or 1), "gap": gap},
        )
