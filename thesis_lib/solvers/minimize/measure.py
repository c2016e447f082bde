"""How far a point is from the KKT conditions, in terms that the units of f do not change.

A small gradient means nothing until it is set against something. Set against its size at the
start, it flatters a distant start; against |f|, a shifted objective. Here it is set against the
curvature at the point itself, which turns it into a distance: the length of Newton's step.

Throughout, each variable is scaled by its size, so steps and errors are relative.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from thesis_lib.arrays import EPSILON, Dense, Vector, norm
from thesis_lib.iteration import Ending
from thesis_lib.solvers.minimize.differences import TINY, sizes
from thesis_lib.solvers.minimize.model import GROWN, NEAR, Model

FAR = 1e10  # beyond it, rounding can hide the slope of a valley that descends for ever
MAX_DIRECTIONS = 100  # along which the curvature is measured, at one gradient each
_STEEPEST = 1e5  # slope at which floats can still meet a constraint in its own units
_MOST_SLACK = 1e-3  # of a row that counts as active at an infeasible point
_ROUNDOFF = 16 * EPSILON  # the relative error of a short computation
_RANK = 1e-9  # unit normals that differ by less count as the same
_TANGENT = 1e-8  # the cosine below which a direction runs along a constraint
_SHORTEST = 1e-7  # step of a difference of gradients
_NEGATIVE = 1e-4  # of the largest curvature: a negative one below this is no rounding error


class Examination(NamedTuple):
    residuals: dict[str, float]
    y: Vector  # the multipliers of the rows
    multipliers: dict[str, Vector]  # and of the bounds, by name and in the user's units
    scale: Vector  # of each entry of the Lagrangian's gradient: its terms, and its change nearby
    noise: float  # the error of that gradient, over its scale
    escape: Vector | None  # at a saddle or a maximum, a feasible direction that curves down

    @property
    def optimality(self) -> float:
        largest = float(np.max(list(self.residuals.values())))
        return largest if self.escape is None and not math.isnan(largest) else math.inf


class Iterate(NamedTuple):
    """What the drivers of `minimize` yield. Only a promising point is worth an examination."""

    x: Vector
    fun: float
    examination: Examination | None = None


Steps: TypeAlias = Generator[Iterate, None, Ending]


class ActiveSet(NamedTuple):
    y: Vector  # the multipliers of the rows, then of the lower bounds, then of the upper ones
    binding: Dense  # the unit normals of the equalities, and of all that has a positive multiplier
    weak: Dense  # those of the other active constraints
    slack: Vector  # of the binding inequalities


def primal_residual(model: Model, x: Vector) -> float:
    return model.violation(_constraint_errors(model, x)[0])


def is_feasible(model: Model, x: Vector, tol: float) -> bool:
    """Within a relative distance, which unlike a row's own units suits a point of any size."""
    inside = np.array_equal(model.box.project(x), x)
    return inside and model.violation(_constraint_errors(model, x)[1]) <= tol


def examine(model: Model, x: Vector, tol: float, *, final: bool = False) -> Examination:
    """Fit multipliers to the constraints that are active within tol, and judge what is left.

    Unless `final`, the dual residual of a point that clearly fails is only a lower bound.
    """
    model.refine(x)
    active = active_set(model, x, tol)
    y, lower, upper = np.split(active.y, [model.rows, model.rows + x.size])
    # Where multipliers are huge, as at a cusp, a tiny violation buys a large change in f.
    products = y * model.constraints(x) / (norm(model.gradient(x) * sizes(x)) + TINY)
    gap = float(np.abs(np.append(active.slack, products)).max(initial=0))

    enough = math.inf if final else 10 * tol
    dual, scale, noise, downward = _stationarity(model, x, y, active.binding, enough)
    if dual < 1 and _is_in_endless_valley(model, x, scale, tol):
        dual = 1.0
    escape = None
    if downward is not None and dual <= tol:
        feasible = (d for d in (downward, -downward) if (active.weak @ d <= _TANGENT).all())
        escape = next((d * sizes(x) for d in feasible), None)

    multipliers = {"ub": y[: model.inequalities], "eq": y[model.inequalities :]}
    if model.is_bounded:
        multipliers |= {"lower": lower / model.unit, "upper": upper / model.unit}
    residuals = {"primal": primal_residual(model, x), "dual": dual, "gap": gap}
    return Examination(residuals, y, multipliers, scale, noise, escape)


def active_set(model: Model, x: Vector, tol: float) -> ActiveSet:
    n, m, rows, s = x.size, model.inequalities, model.rows, sizes(x)
    gradient, J = model.gradient(x) * s, model.jacobian(x) * s
    errors = _constraint_errors(model, x)[0]
    margin = max(tol, min(model.violation(errors), _MOST_SLACK), 4 * EPSILON)

    errors = np.concatenate([errors, (model.box.lower - x) / s, (x - model.box.upper) / s])
    is_active = errors >= -margin
    is_active[m:rows] = True
    is_active[:rows] &= J.any(axis=1)
    active = np.flatnonzero(is_active)
    general, bound = active[active < rows], active[active >= rows] - rows
    faces = np.where(bound < n, -1.0, 1.0)[:, None] * (bound[:, None] % n == np.arange(n))
    lengths = np.concatenate([np.linalg.norm(J[general], axis=1), s[bound % n]])
    normals = np.vstack([J[general] / lengths[: general.size, None], faces])

    is_equality = (m <= active) & (active < rows)
    weights = _least_squares_multipliers(gradient, normals, is_equality)
    y = np.zeros(errors.size)
    y[active] = weights / lengths
    binds = is_equality | (weights > _ROUNDOFF / 2 * norm(gradient))
    return ActiveSet(y, normals[binds], normals[~binds], errors[active[binds & ~is_equality]])


def _constraint_errors(model: Model, x: Vector) -> tuple[Vector, Vector]:
    """The error of each row, and its relative distance to c = 0, both with the sign of c.

    The error is c in its own units, or the distance if that is more. The own units give way
    where they would ask for more digits than a float has.
    """
    c, slopes = model.constraints(x), np.linalg.norm(model.jacobian(x) * sizes(x), axis=1)
    distances = c / np.maximum(slopes, np.abs(c) + TINY)
    own = c / np.maximum(1, slopes / _STEEPEST)
    return np.where(np.abs(own) < np.abs(distances), distances, own), distances


def _least_squares_multipliers(gradient: Vector, normals: Dense, free: NDArray[np.bool_]) -> Vector:
    """The multiples of the normals, negative only where `free`, that best cancel the gradient."""
    size = norm(gradient)
    if not (len(normals) and 0 < size < math.inf and np.isfinite(normals).all()):
        return np.zeros(len(normals))
    columns = np.vstack([normals, -normals[free]]).T
    k = columns.shape[1]
    # The small ridge keeps repeated constraints from pulling against each other.
    system = np.vstack([columns, _RANK * np.eye(k)])
    target = np.append(-gradient / size, np.zeros(k))
    found = size * optimize.nnls(system, target, maxiter=30 * k)[0]
    weights = found[: len(normals)]
    weights[free] -= found[len(normals) :]
    return weights


def _is_in_endless_valley(model: Model, x: Vector, scale: Vector, tol: float) -> bool:
    """Has x run out along a level floor, whose slope is too small to see beside the steep sides?"""
    ahead, behind = model.stretched(x, 2), model.stretched(x, 0.5)
    sides = scale[ahead != x].max(initial=0)
    return bool(
        sides > 0
        and model(ahead) - model(x) <= min(tol * sides, abs(model.first_value - model(x)) / GROWN)
        and model(behind) - model(x) <= tol * sides
        # Otherwise a constraint has sent x out there, or stops it.
        and all(is_feasible(model, z, tol) for z in (ahead, model.stretched(x, 1 / GROWN)))
    )


def _stationarity(
    model: Model, x: Vector, y: Vector, normals: Dense, enough: float
) -> tuple[float, Vector, float, Vector | None]:
    """The dual residual, the gradient's scale and noise, and a direction of negative curvature."""
    s = sizes(x)

    def gradient(z: Vector) -> Vector:
        return s * (model.gradient(z) + y @ model.jacobian(z))

    def change(distance: float) -> Vector:
        draws = (distance, 0), (-distance, 0), (distance, 1)
        changes = np.abs([gradient(model.neighbour(x, *draw)) - here for draw in draws])
        return np.asarray(changes.max(axis=0, where=np.isfinite(changes), initial=0))

    here = gradient(x)
    terms = s * (np.abs(model.gradient(x)) + np.abs(y) @ np.abs(model.jacobian(x)))
    if not (np.isfinite(here).all() and np.isfinite(normals).all()):
        return math.inf, terms, math.inf, None
    error = s * model.gradient_error(y) + change(_ROUNDOFF) + _ROUNDOFF * terms
    # The shorter move speaks where the longer one leaves the domain or a narrow well.
    scale = terms + np.maximum(change(NEAR), change(NEAR / 1000)) / NEAR
    Q = linalg.orth(normals.T, rcond=_RANK) if len(normals) else normals.T
    # An error across the constraints changes the multipliers, and hardly the point.
    tangential = np.sqrt(np.maximum(1 - (Q * Q).sum(axis=1), _TANGENT))
    noise = float((tangential * error / (scale + TINY)).max())
    if not noise < 1:
        return 1.0, scale, 1.0, None

    h = min(max(_SHORTEST, math.sqrt(noise)), NEAR)
    base = model.inside(x, h)
    at_base = gradient(base)
    step, downward = _newton_step(
        lambda v: (gradient(base + h * s * v) - at_base) / h, here, error, Q, h, enough, s.max()
    )
    return max(step, noise), scale, noise, downward


def _newton_step(
    hessian_times: Callable[[Vector], Vector],
    gradient: Vector,
    error: Vector,
    Q: Dense,
    h: float,
    enough: float,
    size: float,
) -> tuple[float, Vector | None]:
    """The length of Newton's step orthogonal to Q's columns, and a direction that curves down.

    The Hessian is explored as Lanczos does, starting along the gradient, so that a point whose
    step exceeds `enough` is usually found out after one product. The gradient's error counts in
    the point's favour, unless its `size` is FAR.
    """
    n = gradient.size
    count = min(n - Q.shape[1], MAX_DIRECTIONS)
    V, T = np.zeros((count, n)), np.zeros((count, count))

    def orthogonalised(v: Vector) -> Vector:
        for _ in range(2):
            v = v - Q @ (v @ Q)
            v = v - (V[:k] @ v) @ V[:k]
        return v

    k, step, downward = 0, 0.0, None
    residual = w = orthogonalised(gradient)
    while k < count and step <= enough:
        v = orthogonalised(w)
        if not norm(v) > 30 * _ROUNDOFF * norm(w):  # an invariant subspace, so go on at random
            v = orthogonalised(np.random.default_rng(k).standard_normal(n))
        V[k] = v / norm(v)
        w, k = hessian_times(V[k]), k + 1
        if not np.isfinite(w).all():
            return math.inf, None
        T[k - 1, :k] = V[:k] @ w
        if k == count or k.bit_count() == 1:  # at powers of 2, to spare eigenvalue problems
            curvatures, rotation = np.linalg.eigh(T[:k, :k])
            axes = rotation.T @ V[:k]
            margin = np.abs(axes) @ error + _ROUNDOFF * norm(residual)
            slopes = np.maximum(np.abs(axes @ residual) + (-margin if size < FAR else margin), 0)
            step = norm(slopes / np.maximum(np.abs(curvatures), slopes + TINY))
            is_negative = -curvatures[0] > _NEGATIVE * curvatures[-1] + 100 * norm(error) / h
            downward = axes[0] if is_negative else None
    return step, downward
