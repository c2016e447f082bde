"""Driving Campos's multiplier method, in units that follow the iterate.

The cubic method is at its best when slopes and multipliers are near 1, and the units that suit a
distant start do not suit the solution. So each of its steps is taken on a freshly scaled program.
"""

import math
import time
from collections.abc import Generator
from itertools import product
from typing import TypeAlias

import numpy as np

from thesis_lib.arrays import Dense, Vector
from thesis_lib.functions.lagrangian import AugmentedLagrangian
from thesis_lib.functions.sets import Box
from thesis_lib.iteration import Ending, Result, Status, run
from thesis_lib.methods.multipliers import multiplier_method
from thesis_lib.solvers.minimize.descent import STALLED, Progress, endless
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.inner import ScaledProgram, boxed_quasi_newton
from thesis_lib.solvers.minimize.measure import Iterate, constraint_errors, examine
from thesis_lib.solvers.minimize.model import Model

Steps: TypeAlias = Generator[Iterate, None, Ending]

MAX_VARIABLES = 2_000  # each inner step factorises a dense matrix of this order
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7
_REACH = 100.0  # of one outer step, in sizes of x; it stops a nonconvex f from running away
_RUNAWAY = 1e15  # times the size of the start: a feasible x so far out shows endless descent
_ATTEMPTS = 5  # each after the first starts beside a saddle, or beyond a local contradiction
_PATIENCE = 6  # outer steps without progress


def multiplier_steps(model: Model, tol: float, deadline: float) -> Steps:
    yield Iterate(model.x0, model(model.x0))
    ending = yield from _attempts(model, tol, deadline)
    if ending.status is not Status.UNBOUNDED or _primal(model, model.x0) <= tol:
        return ending
    # Far away, any fixed violation looks like rounding. So look for a feasible point near x0.
    search = run(
        _attempts(model.without_objective(), tol, deadline),
        optimality=lambda state: _primal(model, state.x),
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
    model, progress = stepper.model, Progress(_PATIENCE)
    while True:
        previous, inner = stepper.x, stepper.step()
        x, y, units = stepper.x, stepper.y, stepper.units
        if inner is None:
            yield Iterate(x, model(x))
            continue
        moved, primal = np.abs((x - previous) / sizes(previous)).max(), _primal(model, x)
        found, stuck = None, inner.status is Status.STOPPED
        if primal <= tol and (moved <= math.sqrt(tol) or stuck):
            found = examine(model, x, tol)
        elif stuck:
            model.refine(x)
        yield Iterate(x, model(x), found)

        if found and found.escape is not None:
            return model.box.project(x + 1e-2 * found.escape)
        if model.has_run_away(x, _RUNAWAY) and _violation(model, x, units) <= tol:
            return endless(x)
        if inner.status is Status.UNBOUNDED and not model.rows:
            return Ending(inner.status, inner.message, inner.certificate)
        if primal > tol and _contradictory(model, x, y, units):
            return _infeasible(model, x, y / np.abs(y).max(), units)
        if moved > 1e-3 or (inner.status is Status.MAX_ITER and moved > tol):
            progress = Progress(_PATIENCE)
        elif progress.stalled(found.measure if found else math.inf, primal) and stepper.is_exact:
            return STALLED


class _Stepper:
    """Takes the method's steps and tunes them. x, the multipliers y and B are not scaled."""

    def __init__(self, model: Model, x: Vector, deadline: float) -> None:
        self.model, self.x, self._deadline = model, x, deadline
        self._trust = 1.0
        self._unit, self.units = _units(model, x, self._trust)
        self._one_sided = np.arange(model.rows) < model.inequalities
        self.y = np.where(self._one_sided, 0.1 * self._unit / self.units, 0.0)
        self._B, self._unit_of_B = np.empty(0), math.inf
        self._penalty, self._reach, self._error = _FIRST_PENALTY, _REACH, math.inf
        self._accuracy = 1e-2 if model.rows else 1e-4

    @property
    def is_exact(self) -> bool:
        """Do the inner solves go on until rounding stops them?"""
        return self._accuracy < 1e-12

    def step(self) -> Result | None:
        """Advance, and return the inner solve; or refuse the step, and stiffen the walls."""
        self._rescale()
        x, y, B, inner = self._solve()
        before, after = (_violation(self.model, point, self.units) for point in (self.x, x))
        stiffer = min(10 * self._penalty, _LAST_PENALTY)
        if after > max(1.0, 2 * before) and self._reach > 0.1:
            self._penalty, self._reach = stiffer, self._reach / 10
            return None
        # The change of a multiplier over its wall's stiffness measures slack as well as violation.
        shift = np.abs((y - self.y) * self.units / self._unit).max(initial=0)
        error = max(after, shift / (100 * self._penalty))
        if error > max(0.05 * self._error, 1e-13) and inner.status is not Status.MAX_ITER:
            if self._penalty == stiffer:  # perhaps a row's slope vanishes at the solution
                self._trust = max(self._trust / 10, 1e-8)
            self._penalty = stiffer
        if inner.status is Status.STOPPED and inner.nit == 0:
            self._unit_of_B = math.inf  # the estimate may be to blame
        self._accuracy = min(self._accuracy / 10, max(error, self._accuracy / 100))
        self.x, self.y, self._B, self._error = x, y, B, error
        self._reach = min(3 * self._reach, _REACH)
        return inner

    def _rescale(self) -> None:
        (unit, fresh), old = _units(self.model, self.x, self._trust), self.units
        self.units = np.where((fresh < 3 * old) & (old < 3 * fresh), old, fresh)
        # A large multiplier on a slack row would drive x away from it, whatever f says.
        slack = self._one_sided & (self.model.constraints(self.x) < -1e-2 * self.units)
        self.y = np.where(slack, np.minimum(self.y, unit / self.units), self.y)
        # Redundant rows can keep huge multipliers from a distant start, which cancel and drown f.
        huge = (np.abs(self.y * self.units) > 1e3 * unit).any()
        if huge and _primal(self.model, self.x) <= 1e-6:
            fitted = examine(self.model, self.x, 1e-6).multipliers
            self.y = np.concatenate([fitted["ub"], fitted["eq"]])
        # This keeps the scaled multipliers at most 1. If the constraints contradict each other it
        # grows without end, f fades, and y turns into the certificate.
        self._unit = max(unit, np.abs(self.y * self.units).max(initial=0))
        if not 1e-3 < self._unit / self._unit_of_B < 1e3:
            self._B, self._unit_of_B = np.diag(self._unit / sizes(self.x) ** 2), self._unit

    def _solve(self) -> tuple[Vector, Vector, Dense, Result]:
        model, x, unit, room = self.model, self.x, self._unit, self._reach * sizes(self.x)
        mu, nu = np.split(self.y * self.units / unit, [model.inequalities])
        program = ScaledProgram(model, unit, self.units, nu, self._B / unit)
        box = Box(np.maximum(model.box.lower, x - room), np.minimum(model.box.upper, x + room))
        solved = Result(x, Status.STOPPED, "the augmented Lagrangian is not finite", 0)

        def inner(L: AugmentedLagrangian, start: Vector) -> Result:
            nonlocal solved
            solved = run(
                boxed_quasi_newton(L, program, start, box),
                optimality=lambda state: state.slope,
                tol=self._accuracy,
                max_iter=100 + 2 * x.size,
                time_limit=max(self._deadline - time.perf_counter(), 0),
            )
            return solved

        mu, penalty = np.maximum(mu, 1e-100), self._penalty
        states = multiplier_method(program, x, mu, penalty=penalty, inner=inner, cap=100 * penalty)
        state = run(states, max_iter=1).state
        y = np.concatenate([state.mu, nu + state.nu]) * unit / self.units
        return state.x, y, program.B * unit, solved


def _units(model: Model, x: Vector, trust: float) -> tuple[float, Vector]:
    """How much f and each row change when x changes by its own size.

    Neighbours have a say, since a slope may vanish at x; for the rows, `trust` is its weight.
    """
    points = x, model.neighbour(x, 0.1, 0), model.neighbour(x, 1e-3, 0)
    here, far, near = (
        np.abs(np.vstack([model.gradient(z), model.jacobian(z)]) * sizes(x)).max(axis=1)
        for z in points
    )
    around = np.fmin(far, 100 * near)
    around[1:] *= trust
    slopes = np.fmax(here, around)
    slopes = np.where(np.isfinite(slopes), slopes, here)
    slopes = np.where(slopes > 0, slopes, 1.0)
    return float(slopes[0]), slopes[1:]


def _primal(model: Model, x: Vector) -> float:
    return float(model.violations(constraint_errors(model, x)).max(initial=0))


def _violation(model: Model, x: Vector, units: Vector) -> float:
    return float((model.violations(model.constraints(x)) / units).max(initial=0))


def _contradictory(model: Model, x: Vector, y: Vector, units: Vector) -> bool:
    """Is yᵀc positive and stationary over the box? At a feasible point it is at most zero."""
    slope, s = y @ model.jacobian(x), sizes(x)
    room = np.where(slope > 0, x - model.box.lower, model.box.upper - x)
    descent = np.abs(slope) @ np.minimum(room, 1e3 * s)
    return bool(descent < min(y @ model.constraints(x), 1e-4 * np.abs(y) @ units) / 2)


def _infeasible(model: Model, x: Vector, y: Vector, units: Vector) -> Ending | Vector:
    """Look around for a point that shows the contradiction to be only local."""
    points = [model.neighbour(x, *draw) for draw in product((0.03, 0.3, 1, 3, 10), range(12))]
    values = np.array([y @ model.constraints(z) for z in points])
    if (lower := values < 0.99 * (y @ model.constraints(x))).any():
        usable = (
            z for z, low in zip(points, lower, strict=True) if low and math.isfinite(model(z))
        )
        return min(usable, key=lambda z: _violation(model, z, units), default=STALLED)
    message = (
        f"the violation, {model.violations(model.constraints(x)).max():.3g}, cannot be removed "
        "near x; if the constraints are convex, the certificate shows that no point meets them"
    )
    return Ending(Status.INFEASIBLE, message, y)
