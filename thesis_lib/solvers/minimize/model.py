"""The arguments of `minimize`, checked and gathered into one program."""

import copy
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint

from thesis_lib.arrays import Dense, Vector, as_floats, as_matrix, as_point, to_dense
from thesis_lib.functions.sets import Box
from thesis_lib.problems.nonlinear import differenced_hessian
from thesis_lib.solvers.minimize.differences import Differentiable, sizes

MAX_ENTRIES = 25_000_000  # of the constraints' Jacobian, which is held dense: 200 MB
NEAR = 1e-2  # the relative distance at which a point's surroundings are sampled
GROWN = 1e3  # times its size at the start: such a variable may be running away


class Model:
    """Minimise f(x) over a box, with c(x) ≤ 0 in the first `inequalities` rows and = 0 after.

    The user's variables are x times `unit`.
    """

    def __init__(
        self, fun: Any, x0: Vector, args: Any, jac: Any, hess: Any, bounds: Any, rows: list[Any]
    ) -> None:
        self.box, self.unit = _box(bounds, x0.size), np.ones(x0.size)
        self.is_bounded = bool(np.isfinite([self.box.lower, self.box.upper]).any())
        self.x0 = self.box.project(x0)
        self._args, self._hess = args if isinstance(args, tuple) else (args,), hess
        self.objective = Differentiable("fun", fun, jac, self._args, self.x0, self.box)
        if self.objective.size != 1:
            raise ValueError(f"fun must return one number, but returned {self.objective.size}")
        if not (callable(hess) or isinstance(hess, HessianUpdateStrategy | str | None)):
            raise ValueError(f"hess must be a function that returns the Hessian, not {hess!r}")

        self._functions, lower, upper = [], np.empty(0), np.empty(0)
        for i, given in enumerate(rows):
            function, low, high = _constraint(f"constraints[{i}]", given, self.x0, self.box)
            self._functions.append(function)
            lower, upper = np.append(lower, low), np.append(upper, high)
        _require_room(lower.size, x0.size)
        # Each finite side of each entry is a row: sign · (entry − limit).
        limits = np.column_stack([lower, upper])
        sided, side = np.nonzero(np.isfinite(limits) & (lower < upper)[:, None])
        (equal,) = np.nonzero(lower == upper)
        self.inequalities, self.rows = sided.size, sided.size + equal.size
        self._source = np.concatenate([sided, equal])
        self._sign = np.concatenate([2.0 * side - 1, np.ones(equal.size)])
        self._limit = np.concatenate([limits[sided, side], lower[equal]])

        if self._undefined(self.x0):  # perhaps only on a bound, like a logarithm
            self.x0 = self.inside(self.x0, NEAR)
        if name := self._undefined(self.x0):
            raise ValueError(f"{name} is not finite at x0; start inside its domain")
        self.first_value = self(self.x0)

    def __call__(self, x: Vector) -> float:
        return float(self.objective(x)[0])

    def gradient(self, x: Vector) -> Vector:
        return np.asarray(self.objective.jacobian(x)[0])

    def hessian(self, x: Vector) -> Dense:
        if not callable(self._hess):
            return differenced_hessian(self.gradient, x)
        given = self._hess(x * self.unit, *self._args)
        H = as_point(given @ np.eye(x.size) if hasattr(given, "matvec") else to_dense(given))
        if H.size != x.size**2:
            raise ValueError(f"hess must return a matrix of order {x.size}, not shape {H.shape}")
        return H.reshape(x.size, x.size) * np.outer(self.unit, self.unit)

    def constraints(self, x: Vector) -> Vector:
        values = np.concatenate([[], *(function(x) for function in self._functions)])
        return np.asarray(self._sign * (values[self._source] - self._limit))

    def jacobian(self, x: Vector) -> Dense:
        parts = [np.empty((0, x.size)), *(function.jacobian(x) for function in self._functions)]
        return np.asarray(self._sign[:, None] * np.concatenate(parts)[self._source])

    def violation(self, c: Vector) -> float:
        """The largest, given the rows' values."""
        return float(np.append(c, -c[self.inequalities :]).max(initial=0))

    def lagrangian(self, x: Vector, y: Vector) -> float:
        return self(x) + float(y[y != 0] @ self.constraints(x)[y != 0])

    def weighted(self, y: Vector) -> list[tuple[Differentiable, Vector]]:
        """Each function, with the size of each of its entries' weights in the Lagrangian."""
        ends = np.cumsum([1, *(function.size for function in self._functions)])
        weights = np.bincount(np.append(0, self._source + 1), np.append(1, np.abs(y)), ends[-1])
        parts = np.split(weights.astype(float), ends[:-1])
        return list(zip([self.objective, *self._functions], parts, strict=True))

    def refine(self, x: Vector) -> None:
        """Make the finite differences as accurate as they can be near x."""
        for function in (self.objective, *self._functions):
            function.refine(x)

    def gradient_error(self, y: Vector) -> Vector:
        """How far the finite differences may put ∇f + Jᵀy from its true value."""
        return np.asarray(sum(w[w > 0] @ function.error[w > 0] for function, w in self.weighted(y)))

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

    def stretched(self, x: Vector, factor: float) -> Vector:
        """Multiply the variables that have grown far beyond their start, and keep the others."""
        return np.where(np.abs(x) > GROWN * sizes(self.x0), factor * x, x)

    def inside(self, x: Vector, margin: float) -> Vector:
        """Move x off the bounds by a relative margin, as far as the box allows."""
        room = np.minimum(margin * sizes(x), (self.box.upper - self.box.lower) / 2)
        return np.clip(x, self.box.lower + room, self.box.upper - room)

    def neighbour(self, x: Vector, distance: float, seed: int) -> Vector:
        """A point of the box at about that relative distance from x in every variable."""
        move = distance * sizes(x) * pattern(x.size, seed)
        blocked = (x + move < self.box.lower) | (x + move > self.box.upper)
        return self.box.project(np.where(blocked, x - move, x + move))

    def _undefined(self, x: Vector) -> str | None:
        for function in (self.objective, *self._functions):
            if not np.isfinite(function(x)).all():
                return function.name
            if not np.isfinite(function.jacobian(x)).all():
                return f"the derivative of {function.name}"
        return None


@lru_cache(maxsize=16)
def pattern(n: int, seed: int) -> Vector:
    """A fixed direction that no problem is likely to be special along. Do not change it."""
    rng = np.random.default_rng(seed)
    return np.asarray(rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n))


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
        hint = "; pass hess by name, since bounds follows jac here" if callable(bounds) else ""
        raise ValueError(f"bounds must be a Bounds, or a (min, max) pair per entry{hint}") from None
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


def _constraint(name: str, c: Any, x0: Vector, box: Box) -> tuple[Differentiable, Vector, Vector]:
    lower: Any
    upper: Any
    args: Any = ()
    if isinstance(c, Mapping):
        if unknown := set(c) - {"type", "fun", "jac", "args"}:
            raise ValueError(f"{name} has the key {unknown.pop()!r}; use type, fun, jac and args")
        kind = str(c.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {kind!r}")
        fun, jac, args = c.get("fun"), c.get("jac"), c.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) else (args,)  # SciPy unpacks a list
        lower, upper = 0, 0 if kind == "eq" else np.inf
    elif isinstance(c, LinearConstraint | NonlinearConstraint):
        lower, upper = c.lb, c.ub
        if np.any(c.keep_feasible & np.not_equal(lower, upper)):
            raise ValueError(f"{name} asks for keep_feasible, which only bounds can have")
        if isinstance(c, LinearConstraint):
            A = _dense(name, c.A, x0.size)
            fun, jac = A.dot, lambda _: A
        elif c.finite_diff_rel_step is not None:
            raise ValueError(f"{name} sets finite_diff_rel_step, but minimize chooses the steps")
        else:
            fun, jac = c.fun, c.jac
    else:
        raise ValueError(
            f"{name} must be a dictionary, a LinearConstraint or a NonlinearConstraint, "
            f"not {type(c).__name__}"
        )
    function = Differentiable(name, fun, jac, args, x0, box)
    return function, *_limits(name, lower, upper, function.size)


def _dense(name: str, A: Any, n: int) -> Dense:
    if A.shape[1] != n:
        raise ValueError(f"{name}.A must have {n} columns, like x0, but has {A.shape[1]}")
    _require_room(*A.shape)
    return np.asarray(to_dense(as_matrix(f"{name}.A", A)))


def _require_room(rows: int, n: int) -> None:
    if rows * n > MAX_ENTRIES:
        raise ValueError(
            f"constraints has {rows:,} rows of {n:,} variables, and minimize takes at most "
            f"{MAX_ENTRIES:,} entries; for a linear program, use solve_lp"
        )
