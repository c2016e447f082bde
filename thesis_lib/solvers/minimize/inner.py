"""Minimising an augmented Lagrangian over a box, without second derivatives.

The penalty terms, which make the problem stiff, have a known Hessian. Only the curvature of the
ordinary Lagrangian is estimated, and it changes little from one outer step to the next.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from thesis_lib.arrays import EPSILON, Dense, Vector
from thesis_lib.functions.constraints import Constraints
from thesis_lib.functions.lagrangian import AugmentedLagrangian
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.sets import Box
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.line_search import Line, SlopeSearch, ends_with_failed_search
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.model import Model
from thesis_lib.solvers.minimize.stalls import StallDetector

Mask = NDArray[np.bool_]

_LONGEST_GUESS = 10  # relative length of a line search's first trial
_SHORTEST_SECANT = 1e-11  # a shorter relative step measures mostly noise, so B is not updated
_ARMIJO = 0.01  # the share of the promised fall that a projected Newton step must deliver
_SHORTENINGS = 0.25 ** np.arange(25)
_RIDGES = 1e-15, 1e-12, 1e-8, 1e-4, 1.0  # shares of the diagonal, tried until Cholesky succeeds
_DAMPING = 0.2  # the least share of its curvature along a step that an update leaves to B


class ScaledProgram:
    """The model with f divided by `unit` and each row by its entry of `units`.

    The multiplier method starts its ν at zero, so the equalities' multipliers so far are part of f.
    `B` stands for the Lagrangian's Hessian.
    """

    def __init__(self, model: Model, unit: float, units: Vector, nu: Vector, B: Dense) -> None:
        def rows(part: slice) -> Constraints:
            return Constraints(
                lambda x: model.constraints(x)[part] / units[part],
                lambda x: model.jacobian(x)[part] / units[part, None],
            )

        self.g, self.h = rows(slice(model.inequalities)), rows(slice(model.inequalities, None))
        self.f = SmoothFunction(
            lambda x: model(x) / unit + float(nu @ self.h(x)),
            lambda x: model.gradient(x) / unit + nu @ self.h.jacobian(x),
        )
        self.B = B

    def derivatives(self, x: Vector) -> Dense:
        return np.vstack([self.f.gradient(x), self.g.jacobian(x), self.h.jacobian(x)])

    def lagrangian_gradient(self, x: Vector, mu: Vector, nu: Vector) -> Vector:
        return np.asarray(np.concatenate([[1.0], mu, nu]) @ self.derivatives(x))

    def lagrangian_hessian(self, x: Vector, mu: Vector, nu: Vector) -> Dense:
        return self.B


class InnerState(NamedTuple):
    x: Vector
    optimality: float  # the largest entry of the projected gradient, times sizes(x)


@ends_with_failed_search
def projected_quasi_newton(
    L: AugmentedLagrangian, program: ScaledProgram, x: Vector, box: Box
) -> Generator[InnerState, None, Ending]:
    """Search towards the minimiser over the box of a quadratic model, and update `program.B`."""
    fun, gradient, derivatives = L(x), L.gradient(x), program.derivatives(x)
    progress = StallDetector(patience=10)
    while True:
        below, above = box.lower - x, box.upper - x
        slope = np.abs(gradient * sizes(x))[_free(gradient, below, above)].max(initial=0)
        yield InnerState(x, float(slope))
        d = _box_step(L.hessian(x), gradient, below, above)
        lost = not (np.abs(d) > 2 * EPSILON * np.abs(x)).any()
        if lost or not gradient @ d < 0 or progress.stalled(fun, slope):
            return Ending(Status.STOPPED, "rounding stops the descent")
        reach = np.where(d > 0, above, below)[d != 0] / d[d != 0]
        line = Line(L, x, d, fun, gradient)
        guess = min(1.0, _LONGEST_GUESS / np.abs(d / sizes(x)).max())
        t = line.search(SlopeSearch(accuracy=0.5, max_step=max(1.0, reach.min())), guess)
        fun, gradient, previous = line(t), line.gradient(t), derivatives
        x = np.where(t * d <= below, box.lower, np.where(t * d >= above, box.upper, line.point(t)))
        derivatives = program.derivatives(x)
        change = np.concatenate([[1.0], *L.multipliers(x)]) @ (derivatives - previous)
        if (np.abs(t * d) > _SHORTEST_SECANT * np.minimum(sizes(x), np.abs(x).max())).any():
            program.B = _damped_bfgs_update(program.B, t * d, change)


def _free(gradient: Vector, below: Vector, above: Vector) -> Mask:
    return np.where(gradient > 0, below < 0, above > 0)


def _box_step(H: Dense, gradient: Vector, below: Vector, above: Vector) -> Vector:
    """Minimise gᵀd + ½dᵀHd over below ≤ d ≤ above, by projected Newton steps."""
    d, slope = np.zeros_like(gradient), gradient
    for _ in range(50):
        free = _free(slope, below - d, above - d)
        move, moving = _newton_move(H, slope, free, d <= below, d >= above)
        for t in _SHORTENINGS:
            trial = np.clip(d + t * move, below, above)
            step = trial - d
            if step @ H @ step / 2 < (_ARMIJO - 1) * (slope @ step):
                break
        else:
            return d
        whole = t == 1 and np.array_equal(trial, d + move) and np.array_equal(moving, free)
        d, slope = trial, gradient + H @ trial
        if whole and not (_free(slope, below - d, above - d) & ~free).any():
            break
    return d


def _newton_move(
    H: Dense, slope: Vector, free: Mask, at_lower: Mask, at_upper: Mask
) -> tuple[Vector, Mask]:
    """Newton's step in the free variables, less those that it would send across their bound."""
    while True:
        move = np.zeros_like(slope)
        if free.any():
            move[free] = _solve(H[np.ix_(free, free)], -slope[free])
        blocked = ((move < 0) & at_lower) | ((move > 0) & at_upper)
        if not blocked.any():
            return move, free
        free = free & ~blocked


def _solve(H: Dense, right: Vector) -> Vector:
    for ridge in _RIDGES:
        _, solution, failed = lapack.dposv(H + np.diag(ridge * H.diagonal()), right)
        if not failed and np.isfinite(solution).all():
            return np.asarray(solution)
    return np.zeros_like(right)


def _damped_bfgs_update(B: Dense, s: Vector, q: Vector) -> Dense:
    """Powell's damping mixes Bs into q where needed to keep B positive definite."""
    Bs = B @ s
    expected, seen = s @ Bs, s @ q
    if not (0 < expected < math.inf and math.isfinite(seen)):
        return B
    if seen < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - seen)
        q = share * q + (1 - share) * Bs
    return np.asarray(B + np.outer(q, q / (s @ q)) - np.outer(Bs, Bs / expected))
