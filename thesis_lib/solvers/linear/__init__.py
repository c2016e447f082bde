"""A certified solver for linear programs, built on López Mego's Algorithm 14."""

import functools
import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thesis_lib import compiling
from thesis_lib.arrays import Vector, whole
from thesis_lib.iteration import Ending, Result, Status
from thesis_lib.problems.linear import Conditions, LinearProgram
from thesis_lib.solvers.driving import drive, starting_point
from thesis_lib.solvers.linear.rays import (
    best_direction,
    descent_ray,
    infeasibility_ray,
    least_violation,
)
from thesis_lib.solvers.linear.scaling import Scaling
from thesis_lib.solvers.linear.steps import (
    Balance,
    HalpernState,
    Saddle,
    restarted_halpern,
    stepper,
)

FEASIBLE = 1e-10  # the error of a point that, with a ray, proves a program unbounded
SETTLED = 1e-12  # a unit-free error that is little more than rounding
LARGE, GROWTH = 1e3, 1.1  # a size in natural units, and a rise between looks, that hint at a ray
LOOK_AGAIN = 1.25  # once the iterations have grown by this factor


class LinearState(NamedTuple):
    x: Vector
    nit: int
    fun: float
    multipliers: dict[str, Vector]
    residuals: dict[str, float]
    error: float  # what tol bounds


def solve_lp(
    program: LinearProgram,
    *,
    tol: float = 1e-8,
    max_iter: int = 1_000_000,
    time_limit: float | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[LinearState], object] | None = None,
) -> Result:
    """Solve a linear program, or prove it infeasible or unbounded.

    `tol` bounds the three errors of `program.residuals`, and three like them that do not depend
    on the data's units. The multipliers `ub` and `eq` have CVXPY's signs.

    If `infeasible`, `certificate` holds a weight for each row of A_ub (≥ 0) and then of A_eq;
    the weighted sum of the rows is an inequality that no x within the bounds meets.
    If `unbounded`, x is feasible and the objective improves for ever along x + t·certificate.
    """
    if not isinstance(program, LinearProgram):
        raise ValueError(
            f"program must be a LinearProgram, such as read_mps(path), "
            f"not a {type(program).__name__}"
        )
    max_iter = whole("max_iter", max_iter)
    start = starting_point(x0, program.c.size)
    if compiling.numba_available():
        _compile()
    states = _states(program, start, max_iter)
    return drive(states, tol, max_iter, time_limit, callback)


@functools.cache
def _compile() -> None:
    """Load the kernel before the clock of time_limit starts."""
    z = np.ones(2)
    stepper(Saddle(sparse.csr_array([[1.0]]), z, z, z))(z, z, z, 0, 1)


def _states(
    program: LinearProgram, x0: Vector, max_iter: int
) -> Generator[LinearState, None, Ending]:
    if (crossed := np.flatnonzero(program.lower > program.upper)).size:
        yield LinearState(x0, 0, program(x0), {}, program.residuals(x0), math.inf)
        j = crossed[0]
        name = repr(program.column_names[j]) if program.column_names else f"x[{j}]"
        no_rows = np.zeros(program.b_ub.size + program.b_eq.size)
        return Ending(Status.INFEASIBLE, f"the lower bound of {name} is above its upper", no_rows)
    return (yield from _Solver(program, max_iter).states(x0))


class _Solver:
    """Iterate in natural units, and judge in the user's.

    Multipliers that keep growing hint at an infeasible program, and a growing x at an unbounded
    one. Either hint hands some iterations to a second program, whose solution is the ray.
    """

    def __init__(self, program: LinearProgram, max_iter: int) -> None:
        self.program, self.max_iter, self.nit = program, max_iter, 0
        self.conditions = Conditions(program)
        self.scaling = Scaling(self.conditions)
        self.settled = math.inf
        self.feasible: Vector | None = None
        self.violations = self.iterates(least_violation(self.scaling.saddle))
        self.directions = self.iterates(best_direction(self.scaling.saddle))

    def states(self, x0: Vector) -> Generator[LinearState, None, Ending]:
        iterates = self.iterates(self.scaling.saddle, x0 / self.scaling.x_unit)
        looked, sizes = 0, np.zeros(2)
        while True:
            self.last = self.judge(state := next(iterates))
            yield self.last
            if state.nit < LOOK_AGAIN * looked:
                continue
            before, sizes = sizes, np.array([np.abs(v).max(initial=0) for v in (state.x, state.y)])
            looked, (x_grows, y_grows) = state.nit, sizes > np.maximum(GROWTH * before, LARGE)
            if y_grows and (ending := (yield from self.seek_point(until=2 * looked))):
                return ending
            if x_grows and (ending := (yield from self.seek_direction(until=2 * looked))):
                return ending

    def iterates(self, saddle: Saddle, x0: Vector | None = None) -> Iterator[HalpernState]:
        """Count the iterations, and pass on some states: the start too, if it is the user's."""
        balance, z = Balance(saddle), np.zeros(saddle.costs.size)
        z[: saddle.n] = 0 if x0 is None else x0
        counted, due = 0, float(x0 is None)
        for state in restarted_halpern(
            saddle, z, balance.first_steps, balance, left=lambda: self.max_iter - self.nit
        ):
            self.nit, counted = self.nit + state.nit - counted, state.nit
            if state.nit >= due or self.nit == self.max_iter:
                yield state
                # This spacing evens out the cost of judging and that of stopping late.
                due = state.nit + min(math.sqrt(100 * state.nit), saddle.burst)

    def judge(self, state: HalpernState) -> LinearState:
        x, y = self.scaling.restore(state)
        defects = self.conditions.defects(x, y)
        residuals = self.conditions.errors(defects)
        error = float(self.scaling.errors(state, defects).max())
        # In huge units a zero b, c or optimum leaves a residual absolute, and rounding alone may
        # keep it large. It is waived once nothing but rounding has been left for a long time.
        self.settled = min(self.settled, state.nit) if error <= SETTLED else math.inf
        counted = list(residuals.values())
        if state.nit > 2 * self.settled + 1000:
            terms = self.conditions.terms(x, y, defects)
            counted = [value for name, value in residuals.items() if value > SETTLED * terms[name]]
        error = float(np.max([error, *counted]))
        split = self.program.b_ub.size
        multipliers = {"ub": y[:split], "eq": y[split:]}
        return LinearState(x, self.nit, self.program(x), multipliers, residuals, error)

    def seek_point(self, until: float) -> Generator[LinearState, None, Ending | None]:
        """Work towards a feasible point, or a ray that shows that there is none."""
        while self.feasible is None:
            x, _ = self.scaling.restore(state := next(self.violations))
            ray = infeasibility_ray(self.conditions, state.y, self.scaling.y_unit, x)
            if ray is not None:
                yield self.unsolved(x)
                return Ending(Status.INFEASIBLE, "no point meets all the constraints", ray)
            defects = self.conditions.defects(x, np.zeros_like(state.y))
            if self.scaling.errors(state, defects)[0] <= FEASIBLE:
                self.feasible = x
            yield self.last._replace(nit=self.nit)
            if state.nit >= until:
                break
        return None

    def seek_direction(self, until: float) -> Generator[LinearState, None, Ending | None]:
        """Work towards a ray of endless descent, which shows nothing without a feasible point."""
        for state in self.directions:
            y = state.y * self.scaling.y_unit
            ray = descent_ray(self.conditions, state.x, self.scaling.x_unit, y)
            yield self.last._replace(nit=self.nit)
            if ray is not None:
                infeasible = yield from self.seek_point(until=math.inf)
                if self.feasible is None:
                    return infeasible
                yield self.unsolved(self.feasible)
                return Ending(Status.UNBOUNDED, "the objective improves without end", ray)
            if state.nit >= until:
                break
        return None

    def unsolved(self, x: Vector) -> LinearState:
        residuals = {"primal": self.program.residuals(x)["primal"]}
        return LinearState(x, self.nit, self.program(x), {}, residuals, self.last.error)
