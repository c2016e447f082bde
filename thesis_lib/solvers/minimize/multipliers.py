"""Driving Campos's multiplier method, in units that follow the iterate.

The cubic method is at its best when slopes and multipliers are near 1, and the units that suit a
distant start do not suit the solution. So each of its steps is taken on a freshly scaled program.
"""

import math
import time
from collections.abc import Generator
from itertools import product

import numpy as np

from thesis_lib.arrays import Dense, Vector
from thesis_lib.functions.lagrangian import AugmentedLagrangian
from thesis_lib.functions.sets import Box
from thesis_lib.iteration import RUNAWAY, Ending, Result, Status, run
from thesis_lib.methods.multipliers import multiplier_method
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.inner import ScaledProgram, projected_quasi_newton
from thesis_lib.solvers.minimize.measure import Iterate, Steps, active_set, examine, primal_residual
from thesis_lib.solvers.minimize.model import NEAR, Model
from thesis_lib.solvers.minimize.stalls import STALLED, StallDetector, judge_stall, look_ahead

MAX_VARIABLES = 2_000  # each inner step factorises a dense matrix of this order
_ATTEMPTS = 5  # each after the first starts beside a saddle, or beyond a local contradiction
_PATIENCE = 6  # outer steps without progress
_STUCK = Status.STOPPED, Status.BREAKDOWN  # how an inner solve ends when rounding stops it
_LONG_MOVE = 1e-3  # an outer step of this relative length is progress, whatever the residuals do

# The thresholds below apply to the scaled program, whose slopes and multipliers are near 1.
_FIRST_MULTIPLIER, _LEAST_MULTIPLIER, _HUGE_MULTIPLIER = 0.1, 1e-100, 1e3
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7
_CAP = 100  # the most curvature of a row's penalty term, in multiples of the penalty
_CONTRACTION = 0.05  # unless a step shrinks the error by this factor, the penalty grows
_LEAST_RADIUS, _MOST_RADIUS = 0.1, 100.0  # of a step; it stops a nonconvex f from running away
_EXACT = 1e-12  # an inner tolerance or an error below this is at the level of rounding
_NEARLY_FEASIBLE = 1e-6
_LEAST_WEIGHT = 1e-8  # of the slopes around x in the rows' units
_STALE = 1e3  # when the unit of f has changed by this factor, B starts afresh
_STATIONARY = 1e-4  # the most that yᵀc may fall, to first order, in a certificate of infeasibility
_CERTIFIED_RADIUS = 1e3  # over a move of this relative length
_NEAR_SAMPLES = list(product((0.03, 0.3, 1, 3, 10), range(12)))  # distances and seeds, to test it
_FAR_SAMPLES = list(product(np.logspace(2, 20, 19), range(6)))
_LOWER = 0.99  # a sample refutes it by a value below this share


def multiplier_steps(model: Model, tol: float, deadline: float) -> Steps:
    yield Iterate(model.x0, model(model.x0))
    ending = yield from _attempts(model, tol, deadline)
    if ending.status is not Status.UNBOUNDED or primal_residual(model, model.x0) <= tol:
        return ending
    # Far away, any fixed violation looks like rounding. So look for a feasible point near x0.
    search = run(
        _attempts(model.without_objective(), tol, deadline),
        optimality=lambda state: primal_residual(model, state.x),
        tol=tol,
        max_iter=50,
    )
    if search.success:
        return ending
    yield Iterate(search.x, model(search.x))
    if search.status is Status.INFEASIBLE:
        return Ending(search.status, search.message, search.certificate)
    return STALLED


def _attempts(model: Model, tol: float, deadline: float) -> Steps:
    x = model.x0
    for _ in range(_ATTEMPTS):
        outcome = yield from _attempt(_Stepper(model, x, deadline), tol)
        if isinstance(outcome, Ending):
            return outcome
        x = outcome
    return STALLED


def _attempt(stepper: "_Stepper", tol: float) -> Generator[Iterate, None, Ending | Vector]:
    """Iterate until there is a verdict, or a better point from which to begin again."""
    model, progress = stepper.model, StallDetector(_PATIENCE)
    while np.abs(stepper.x).max() < RUNAWAY:
        previous, inner = stepper.x, stepper.step()
        x, y, units = stepper.x, stepper.y, stepper.units
        if inner is None:
            yield Iterate(x, model(x))
            continue
        moved, primal = np.abs((x - previous) / sizes(previous)).max(), primal_residual(model, x)
        found = None
        if primal <= tol and (moved <= math.sqrt(tol) or inner.status in _STUCK):
            found = examine(model, x, tol)
        elif inner.status in _STUCK:
            model.refine(x)
        yield Iterate(x, model(x), found)

        if found and found.escape is not None:
            return model.box.project(x + NEAR * found.escape)
        if ending := look_ahead(model, x, tol):
            return ending
        if inner.status is Status.UNBOUNDED and not model.rows:
            return Ending(inner.status, inner.message, inner.certificate)
        if primal > tol and stepper.has_certificate():
            return _infeasible(model, x, y / np.abs(y).max(), units)
        if moved > (tol if inner.status is Status.MAX_ITER else _LONG_MOVE):
            progress = StallDetector(_PATIENCE)
        elif progress.stalled(found.optimality if found else math.inf, primal) and stepper.is_exact:
            break
    return judge_stall(model, stepper.x, tol)


class _Stepper:
    """Takes the method's steps and tunes them. x, the multipliers y and B are not scaled."""

    def __init__(self, model: Model, x: Vector, deadline: float) -> None:
        self.model, self.x, self._deadline = model, x, deadline
        self._weight = 1.0
        self._unit, self.units = _units(model, x, self._weight)
        self._is_inequality = np.arange(model.rows) < model.inequalities
        self.y = np.where(self._is_inequality, _FIRST_MULTIPLIER * self._unit / self.units, 0.0)
        self._B, self._unit_of_B = np.empty(0), math.inf
        self._penalty, self._radius, self._error = _FIRST_PENALTY, _MOST_RADIUS, math.inf
        self._inner_tol = 1e-2 if model.rows else 1e-4

    @property
    def is_exact(self) -> bool:
        """Do the inner solves go on until rounding stops them?"""
        return self._inner_tol < _EXACT

    def step(self) -> Result | None:
        """Advance, and return the inner solve; or refuse the step, and raise the penalty."""
        self._rescale()
        x, y, B, inner = self._solve()
        before, after = (_violation(self.model, point, self.units) for point in (self.x, x))
        higher = min(10 * self._penalty, _LAST_PENALTY)
        if after > max(1.0, 2 * before) and self._radius > _LEAST_RADIUS:
            self._penalty, self._radius = higher, self._radius / 10
            return None
        # The change of a multiplier over its term's curvature measures slack as well as violation.
        shift = np.abs((y - self.y) * self.units / self._unit).max(initial=0)
        error = max(after, shift / (_CAP * self._penalty))
        is_slow = error > max(_CONTRACTION * self._error, _EXACT / 10)
        if is_slow and inner.status is not Status.MAX_ITER:
            if self._penalty == _LAST_PENALTY:  # perhaps a row's slope vanishes at the solution
                self._weight = max(self._weight / 10, _LEAST_WEIGHT)
            self._penalty = higher
        if inner.status in _STUCK and inner.nit == 0:
            self._unit_of_B = math.inf  # the estimate may be to blame
        self._inner_tol = min(self._inner_tol / 10, max(error, self._inner_tol / 100))
        self.x, self.y, self._B, self._error = x, y, B, error
        self._radius = min(3 * self._radius, _MOST_RADIUS)
        return inner

    def has_certificate(self) -> bool:
        """Does y show that the rows contradict each other, also to the best differences?"""
        model, x = self.model, self.x
        if not _is_contradiction(model, x, self.y, self.units):
            return False
        model.refine(x)
        return _is_contradiction(model, x, self.y, _units(model, x, self._weight)[1])

    def _rescale(self) -> None:
        model, x, old = self.model, self.x, self.units
        unit, fresh = _units(model, x, self._weight)
        self.units = np.where((fresh < 3 * old) & (old < 3 * fresh), old, fresh)
        # A large multiplier on a slack row would drive x away from it, whatever f says.
        slack = self._is_inequality & (model.constraints(x) < -NEAR * self.units)
        self.y = np.where(slack, np.minimum(self.y, unit / self.units), self.y)
        # From a distant start, redundant rows can keep huge multipliers. Their terms cancel, and
        # f is lost in their rounding.
        huge = (np.abs(self.y * self.units) > _HUGE_MULTIPLIER * unit).any()
        if huge and primal_residual(model, x) <= _NEARLY_FEASIBLE:
            model.refine(x)
            self.y = active_set(model, x, _NEARLY_FEASIBLE).y[: model.rows]
        # This keeps the scaled multipliers at most 1. If the constraints contradict each other it
        # grows without end, f fades, and y turns into the certificate.
        self._unit = max(unit, np.abs(self.y * self.units).max(initial=0))
        if not 1 / _STALE < self._unit / self._unit_of_B < _STALE:
            self._B, self._unit_of_B = np.diag(self._unit / sizes(x) ** 2), self._unit

    def _solve(self) -> tuple[Vector, Vector, Dense, Result]:
        model, x, unit, room = self.model, self.x, self._unit, self._radius * sizes(self.x)
        mu, nu = np.split(self.y * self.units / unit, [model.inequalities])
        program = ScaledProgram(model, unit, self.units, nu, self._B / unit)
        box = Box(np.maximum(model.box.lower, x - room), np.minimum(model.box.upper, x + room))
        solved = Result(x, Status.STOPPED, "the augmented Lagrangian is not finite", 0)

        def inner(L: AugmentedLagrangian, start: Vector) -> Result:
            nonlocal solved
            seconds = max(self._deadline - time.perf_counter(), 0)
            steps = projected_quasi_newton(L, program, start, box)
            solved = run(steps, tol=self._inner_tol, max_iter=100 + 2 * x.size, time_limit=seconds)
            return solved

        mu, penalty = np.maximum(mu, _LEAST_MULTIPLIER), self._penalty
        states = multiplier_method(program, x, mu, penalty=penalty, inner=inner, cap=_CAP * penalty)
        state = run(states, max_iter=1).state
        y = np.concatenate([state.mu, nu + state.nu]) * unit / self.units
        return state.x, y, program.B * unit, solved


def _units(model: Model, x: Vector, weight: float) -> tuple[float, Vector]:
    """How much f and each row change when x changes by its own size.

    A slope may vanish at x, so the slopes around x count too; those of the rows times `weight`.
    """
    points = x, model.neighbour(x, 0.1, 0), model.neighbour(x, 1e-3, 0)
    here, far, near = (
        np.abs(np.vstack([model.gradient(z), model.jacobian(z)]) * sizes(x)).max(axis=1)
        for z in points
    )
    around = np.fmin(far, 100 * near)
    around[1:] *= weight
    slopes = np.fmax(here, around)
    slopes = np.where(np.isfinite(slopes), slopes, here)
    slopes = np.where(slopes > 0, slopes, 1.0)
    return float(slopes[0]), slopes[1:]


def _violation(model: Model, x: Vector, units: Vector) -> float:
    return model.violation(model.constraints(x) / units)


def _is_contradiction(model: Model, x: Vector, y: Vector, units: Vector) -> bool:
    """Is yᵀc positive and stationary over the box? At a feasible point it is at most zero."""
    slope, s = y @ model.jacobian(x), sizes(x)
    room = np.where(slope > 0, x - model.box.lower, model.box.upper - x)
    descent = np.abs(slope) @ np.minimum(room, _CERTIFIED_RADIUS * s)
    return bool(descent < min(y @ model.constraints(x), _STATIONARY * np.abs(y) @ units) / 2)


def _infeasible(model: Model, x: Vector, y: Vector, units: Vector) -> Ending | Vector:
    """Look around for a point that shows the contradiction to be only local."""
    c = model.constraints(x)
    near = (model.neighbour(x, *sample) for sample in _NEAR_SAMPLES)
    lower = [z for z in near if y @ model.constraints(z) < _LOWER * (y @ c)]
    # Differences see no slope in a variable that is huge by nature and starts at 0.
    far = (model.neighbour(x, *sample) for sample in _FAR_SAMPLES)
    lower += [z for z in far if _violation(model, z, units) < _LOWER * model.violation(c / units)]
    if lower:
        usable = [z for z in lower if math.isfinite(model(z))]
        return min(usable, key=lambda z: _violation(model, z, units), default=STALLED)
    message = (
        f"the violation, {model.violation(c):.3g}, cannot be removed "
        "near x; if the constraints are convex, the certificate shows that no point meets them"
    )
    return Ending(Status.INFEASIBLE, message, y)
