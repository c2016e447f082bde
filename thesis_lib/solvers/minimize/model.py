"""The arguments of `minimize`, checked and gathered into one program."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from thesis_lib.arrays import Dense, Vector, as_floats, as_matrix
from thesis_lib.functions.sets import Box
from thesis_lib.solvers.minimize.differences import Differentiable, sizes

MAX_ENTRIES = 25_000_000  # of the constraints' Jacobian, which is held dense: 200 MB


class _Block(NamedTuple):
    function: Differentiable
    lower: Vector
    upper: Vector


class Model:
    """Minimise f(x) over a box, with c(x) ≤ 0 in the first `inequalities` rows and = 0 after.

    The user's variables are x times `unit`.
    """

    def __init__(
        self,
        fun: Any,
        x0: Vector,
        args: tuple[Any, ...],
        jac: Any,
        bounds: Any,
        constraints: list[Any],
    ) -> None:
        self.box, self.unit = _box(bounds, x0.size), np.ones(x0.size)
        self.x0 = self.box.project(x0)
        self.objective = Differentiable("fun", fun, jac, args, self.x0, self.box)
        if self.objective.size != 1:
            raise ValueError(f"fun must return one number, but returned {self.objective.size}")
        blocks = [
            _block(f"constraints[{i}]", each, self.x0, self.box)
            for i, each in enumerate(constraints)
        ]
        self._functions = [block.function for block in blocks]
        lower = np.concatenate([[], *(block.lower for block in blocks)])
        upper = np.concatenate([[], *(block.upper for block in blocks)])
        _require_room(lower.size, x0.size)
        limits = np.column_stack([lower, upper])
        sided, side = np.nonzero(np.isfinite(limits) & (lower < upper)[:, None])
        (equal,) = np.nonzero(lower == upper)
        self.inequalities, self.rows = sided.size, sided.size + equal.size
        self._source = np.concatenate([sided, equal])
        self._sign = np.concatenate([2.0 * side - 1, np.ones(equal.size)])
        self._limit = np.concatenate([limits[sided, side], lower[equal]])

        if self._undefined(self.x0):  # perhaps only on a bound, like a logarithm
            self.x0 = self.inside(self.x0, 1e-2)
        if name := self._undefined(self.x0):
            raise ValueError(f"{name} is not finite at x0; start inside its domain")
        self.first_value = self(self.x0)

    def __call__(self, x: Vector) -> float:
        return float(self.objective(x)[0])

    def gradient(self, x: Vector) -> Vector:
        return np.asarray(self.objective.jacobian(x)[0])

    def constraints(self, x: Vector) -> Vector:
        values = np.concatenate([[], *(function(x) for function in self._functions)])
        return np.asarray(self._sign * (values[self._source] - self._limit))

    def jacobian(self, x: Vector) -> Dense:
        rows = self._stacked(each.jacobian(x) for each in self._functions)
        return np.asarray(self._sign[:, None] * rows)

    def violations(self, c: Vector) -> Vector:
        return np.concatenate([np.maximum(c[: self.inequalities], 0), abs(c[self.inequalities :])])

    def refine(self, x: Vector) -> None:
        """Make the finite differences as accurate as they can be near x."""
        for function in (self.objective, *self._functions):
            function.refine(x)

    def gradient_error(self, y: Vector) -> Vector:
        """How far the finite differences may put ∇f + Jᵀy from its true value."""
        errors = self._stacked(each.error for each in self._functions)
        return np.asarray(self.objective.error[0] + np.abs(y[y != 0]) @ errors[y != 0])

    def without_objective(self) -> "Model":
        """The problem of finding any feasible point."""
        twin = copy.copy(self)
        twin.objective = Differentiable("0", lambda _: 0, np.zeros_like, (), self.x0, self.box)
        return twin

    def rescaled(self, x: Vector, factors: Vector) -> "Model":
        """The same problem started at x, with each variable's unit multiplied by its factor."""
        twin = copy.copy(self)
        twin.unit, twin.x0 = self.unit * factors, x / factors
        twin.box = Box(self.box.lower / factors, self.box.upper / factors)
        twin.objective, *twin._functions = (
            each.in_units(twin.unit, twin.box) for each in (self.objective, *self._functions)
        )
        return twin

    def has_run_away(self, x: Vector, factor: float) -> bool:
        return bool(np.abs(x).max() > factor * sizes(self.x0).max() and self(x) < self.first_value)

    def inside(self, x: Vector, margin: float) -> Vector:
        """Move x off the bounds by a relative margin, as far as the box allows."""
        room = np.minimum(margin * sizes(x), (self.box.upper - self.box.lower) / 2)
        return np.clip(x, self.box.lower + room, self.box.upper - room)

    def neighbour(self, x: Vector, distance: float, seed: int) -> Vector:
        """A point of the box at about that relative distance from x in every variable."""
        rng = np.random.default_rng(seed)
        move = distance * sizes(x) * rng.uniform(0.5, 1, x.size) * rng.choice([-1, 1], x.size)
        blocked = (x + move < self.box.lower) | (x + move > self.box.upper)
        return self.box.project(np.where(blocked, x - move, x + move))

    def _stacked(self, parts: Iterable[Dense]) -> Dense:
        return np.asarray(np.vstack([np.empty((0, self.x0.size)), *parts])[self._source])

    def _undefined(self, x: Vector) -> str | None:
        for function in (self.objective, *self._functions):
            if not np.isfinite(function(x)).all():
                return function.name
            if not np.isfinite(function.jacobian(x)).all():
                return f"the derivative of {function.name}"
        return None


def listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    single = isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable)
    return [constraints] if single else list(constraints)


def _box(bounds: Any, n: int) -> Box:
    if isinstance(bounds, Bounds):
        return Box(*_limits("bounds", bounds.lb, bounds.ub, n))
    try:
        pairs = [] if bounds is None else [(low, high) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or one (min, max) pair per variable") from None
    lower, upper = zip(*pairs or [(None, None)], strict=True)
    return Box(*_limits("bounds", lower, upper, n))


def _limits(name: str, lower: Any, upper: Any, size: int) -> tuple[Vector, Vector]:
    def side(limits: Any, missing: float) -> Vector:
        given = limits if isinstance(limits, tuple) else np.ravel(limits)
        entries = [missing if each is None else np.squeeze(each) for each in given]
        vector = as_floats(name, entries, allow_inf=True)
        if vector.shape not in ((1,), (size,)):
            raise ValueError(f"{name} must have limits for {size} entries, not {vector.size}")
        return np.broadcast_to(vector, size).copy()

    low, high = side(lower, -np.inf), side(upper, np.inf)
    for i in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError(f"{name} leaves entry {i} no value: from {low[i]:g} to {high[i]:g}")
    return low, high


def _block(name: str, given: Any, x0: Vector, box: Box) -> _Block:
    lower: Any
    upper: Any
    args: Any = ()
    if isinstance(given, Mapping):
        if unknown := set(given) - {"type", "fun", "jac", "args"}:
            raise ValueError(f"{name} has the key {unknown.pop()!r}; use type, fun, jac and args")
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
            raise ValueError(
                f"the type of {name} must be 'eq' or 'ineq', not {given.get('type')!r}"
            )
        fun, jac, args = given.get("fun"), given.get("jac"), given.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) else (args,)  # SciPy unpacks a list
        lower, upper = 0, 0 if kind == "eq" else np.inf
    elif isinstance(given, LinearConstraint | NonlinearConstraint):
        lower, upper = given.lb, given.ub
        if np.any(given.keep_feasible & np.not_equal(lower, upper)):
            raise ValueError(f"{name} asks for keep_feasible, which only bounds can have")
        if isinstance(given, LinearConstraint):
            A = _dense(name, given.A, x0.size)
            fun, jac = A.dot, lambda _: A
        elif given.finite_diff_rel_step is not None:
            raise ValueError(f"{name} sets finite_diff_rel_step, but minimize chooses the steps")
        else:
            fun, jac = given.fun, given.jac
    else:
        raise ValueError(
            f"{name} must be a dictionary, a LinearConstraint or a NonlinearConstraint, "
            f"not {type(given).__name__}"
        )
    function = Differentiable(name, fun, jac, args, x0, box)
    return _Block(function, *_limits(name, lower, upper, function.size))


def _dense(name: str, A: Any, n: int) -> Dense:
    if A.shape[1] != n:
        raise ValueError(f"{name}.A must have {n} columns, like x0, but has {A.shape[1]}")
    _require_room(*A.shape)
    matrix = as_matrix(f"{name}.A", A)
    return matrix.toarray() if isinstance(matrix, sparse.csr_array) else matrix


def _require_room(rows: int, n: int) -> None:
    if rows * n > MAX_ENTRIES:
        raise ValueError(
            f"constraints has {rows:,} rows of {n:,} variables, and minimize takes at most "
            f"{MAX_ENTRIES:,} entries; for a linear program, use solve_lp"
        )
