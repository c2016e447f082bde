"""How far a point is from the KKT conditions, in terms that the units of f do not change.

A small gradient means nothing until it is set against something. Set against its size at the
start, it flatters a distant start; against |f|, a shifted objective. Here it is set against the
curvature at the point itself, which turns it into a distance: the length of Newton's step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from thesis_lib.arrays import EPSILON, Dense, Vector
from thesis_lib.arrays import norm as length
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.model import Model

MAX_DIRECTIONS = 100  # along which the curvature is measured, at one gradient each
_STEEPEST = 1e5  # slope at which floats can still meet a constraint in its own units
_FAR = 1e10  # beyond it, rounding would excuse the slope of a valley that descends for ever


class Examination(NamedTuple):
    residuals: dict[str, float]
    multipliers: dict[str, Vector]
    blur: float  # the part of the dual residual that the gradient's own error accounts for
    escape: Vector | None  # at a saddle or a maximum, a feasible direction that curves down

    @property
    def measure(self) -> float:
        largest = float(np.max(list(self.residuals.values())))
        return largest if self.escape is None and not math.isnan(largest) else math.inf


class Iterate(NamedTuple):
    """What the drivers of `minimize` yield. Only a promising point is worth an examination."""

    x: Vector
    fun: float
    examination: Examination | None = None


def constraint_errors(model: Model, x: Vector) -> Vector:
    """Each c(x) in its own units or as a relative distance to c = 0, whichever is the larger.

    The own units give way where they would ask for more digits than a float has.
    """
    c, slopes = model.constraints(x), np.linalg.norm(model.jacobian(x) * sizes(x), axis=1)
    distances = np.abs(c) / np.maximum(slopes, np.abs(c) + 1e-300)
    own = np.abs(c) / np.maximum(1, slopes / _STEEPEST)
    return np.asarray(np.copysign(np.maximum(distances, own), c))


def examine(model: Model, x: Vector, tol: float, *, final: bool = False) -> Examination:
    """Fit multipliers to the constraints that are active within tol, and judge what is left.

    Unless `final`, the dual residual of a point that clearly fails is only a lower bound.
    """
    model.refine(x)
    n, m, s = x.size, model.inequalities, sizes(x)
    gradient, J = model.gradient(x) * s, model.jacobian(x) * s
    errors = constraint_errors(model, x)
    primal = float(model.violations(errors).max(initial=0))

    # From here on the bounds are rows too: the lower ones, then the upper ones.
    errors = np.concatenate([errors, (model.box.lower - x) / s, (x - model.box.upper) / s])
    near = errors >= -max(tol, min(primal, 1e-3), 4 * EPSILON)
    near[m : model.rows] = True
    near[: model.rows] &= J.any(axis=1)
    (active,) = np.nonzero(near)
    general, bound = active[active < model.rows], active[active >= model.rows] - model.rows
    walls = np.where(bound < n, -1.0, 1.0)[:, None] * (bound[:, None] % n == np.arange(n))
    lengths = np.concatenate([np.linalg.norm(J[general], axis=1), s[bound % n]])
    normals = np.vstack([J[general] / lengths[: general.size, None], walls])
    signed = (m <= active) & (active < model.rows)
    forces = _balancing(gradient, normals, signed)
    y = np.zeros(errors.size)
    y[active] = forces / lengths
    mu, nu, lower, upper = np.split(y, [m, model.rows, model.rows + n])

    held = signed | (forces > 8 * EPSILON * length(gradient))
    enough = math.inf if final else 10 * tol
    dual, blur, escape = _stationarity(model, x, y[: model.rows], normals[held], enough)
    if dual > tol:
        escape = None
    elif escape is not None:
        feasible = (d for d in (escape, -escape) if (normals[~held] @ d <= 1e-8).all())
        escape = next((d * s for d in feasible), None)
    # Where multipliers are huge, as at a cusp, a tiny violation buys a large change in f.
    bought = np.abs(y[: model.rows] * model.constraints(x)) / (length(gradient) + 1e-300)
    gap = float(np.abs(np.append(errors[active[held & ~signed]], bought)).max(initial=0))
    multipliers = {"ub": mu, "eq": nu}
    if np.isfinite([model.box.lower, model.box.upper]).any():
        multipliers |= {"lower": lower / model.unit, "upper": upper / model.unit}
    return Examination({"primal": primal, "dual": dual, "gap": gap}, multipliers, blur, escape)


def _balancing(gradient: Vector, normals: Dense, signed: NDArray[np.bool_]) -> Vector:
    """The multiples of the normals, negative only where `signed`, that best cancel the gradient."""
    size = length(gradient)
    if not (len(normals) and 0 < size < math.inf and np.isfinite(normals).all()):
        return np.zeros(len(normals))
    columns = np.vstack([normals, -normals[signed]]).T
    k = columns.shape[1]
    # The small ridge keeps repeated constraints from pulling against each other.
    system, target = (
        np.vstack([columns, 1e-9 * np.eye(k)]),
        np.append(-gradient / size, np.zeros(k)),
    )
    found = size * optimize.nnls(system, target, maxiter=30 * k)[0]
    forces = found[: len(normals)]
    forces[signed] -= found[len(normals) :]
    return forces


def _stationarity(
    model: Model, x: Vector, y: Vector, normals: Dense, enough: float
) -> tuple[float, float, Vector | None]:
    """The dual residual, the blur and a direction of negative curvature, along the constraints."""
    s = sizes(x)

    def slope(z: Vector) -> Vector:
        return s * (model.gradient(z) + y @ model.jacobian(z))

    def change(distance: float) -> Vector:
        draws = (distance, 0), (-distance, 0), (distance, 1)
        changes = np.abs([slope(model.neighbour(x, *draw)) - here for draw in draws])
        return np.asarray(changes.max(axis=0, where=np.isfinite(changes), initial=0))

    if not (np.isfinite(here := slope(x)).all() and np.isfinite(normals).all()):
        return math.inf, math.inf, None
    terms = s * (np.abs(model.gradient(x)) + np.abs(y) @ np.abs(model.jacobian(x)))
    error = s * model.gradient_error(y) + change(16 * EPSILON) + 16 * EPSILON * terms
    scale = terms + np.maximum(change(1e-2) / 1e-2, change(1e-5) / 1e-2)
    Q = linalg.orth(normals.T, rcond=1e-9) if len(normals) else normals.T
    # An error across the constraints changes the multipliers, and hardly the point.
    freedom = np.sqrt(np.maximum(1 - (Q * Q).sum(axis=1), 1e-8))
    blur = float((freedom * error / (scale + 1e-300)).max())
    if not blur < 1:
        return 1.0, 1.0, None

    h = min(max(1e-7, math.sqrt(blur)), 1e-2)
    base = model.inside(x, h)
    at_base = slope(base)
    excused = s.max() < _FAR
    step, escape = _newton_step(
        lambda v: (slope(base + h * s * v) - at_base) / h, here, error, excused, Q, h, enough
    )
    return max(step, blur), blur, escape


def _newton_step(
    hessian_times: Callable[[Vector], Vector],
    slope: Vector,
    error: Vector,
    excused: bool,
    Q: Dense,
    h: float,
    enough: float,
) -> tuple[float, Vector | None]:
    """The size of Newton's step across Q's columns, for the slope less its error if `excused`.

    The Hessian is explored as Lanczos does, starting along the slope, so that a point which
    fails is usually found out after one product.
    """
    n, rng = slope.size, np.random.default_rng(0)
    count = min(n - Q.shape[1], MAX_DIRECTIONS)
    V, T = np.zeros((count, n)), np.zeros((count, count))

    def across(v: Vector) -> Vector:
        for _ in range(2):
            v = v - Q @ (v @ Q)
            v = v - (V[:k] @ v) @ V[:k]
        return v

    k, step, escape = 0, 0.0, None
    residual = w = across(slope)
    while k < count and step <= enough:
        if not length(v := across(w)) > 1e-13 * length(w):
            v = across(rng.standard_normal(n))
        V[k], k = v / length(v), k + 1
        if not np.isfinite(w := hessian_times(V[k - 1])).all():
            return math.inf, None
        T[k - 1, :k] = V[:k] @ w
        if k == count or k & (k - 1) == 0:  # at powers of 2, to spare eigenvalue problems
            curvatures, turn = np.linalg.eigh(T[:k, :k])
            axes = turn.T @ V[:k]
            doubt = np.abs(axes) @ error + 16 * EPSILON * length(residual)
            excess = np.maximum(np.abs(axes @ residual) + (-doubt if excused else doubt), 0)
            step = length(excess / np.maximum(np.abs(curvatures), excess + 1e-300))
            downward = -curvatures[0] > 1e-4 * curvatures[-1] + 100 * length(error) / h
            escape = axes[0] if downward else None
    return step, escape
