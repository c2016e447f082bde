"""Driving one of Echegaray's methods until its point passes the examination."""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np

from thesis_lib.arrays import EPSILON, Vector
from thesis_lib.arrays import norm as length
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.derivative_free import derivative_free
from thesis_lib.methods.descent import daniel, fletcher_reeves, partan, steepest_descent
from thesis_lib.methods.quasi_newton import dfp, sr1
from thesis_lib.problems.nonlinear import NonlinearProgram
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.measure import Iterate, examine
from thesis_lib.solvers.minimize.model import Model

Method = Callable[[Model, Vector], Generator[Any, None, Ending]]


def _daniel(f: Model, x: Vector) -> Generator[Any, None, Ending]:
    hessian = partial(NonlinearProgram(f).lagrangian_hessian, mu=np.empty(0), nu=np.empty(0))
    return daniel(SmoothFunction(f, f.gradient, hessian), x)


DESCENT_METHODS: dict[str, Method] = {
    "dfp": dfp,
    "sr1": sr1,
    "fletcher-reeves": lambda f, x: fletcher_reeves(f, x, restart=x.size + 1),
    "partan": lambda f, x: partan(f, x, restart=x.size + 1),
    "daniel": _daniel,
    "steepest-descent": steepest_descent,
    "derivative-free": derivative_free,
}
STALLED = Ending(Status.STOPPED, "no further progress is possible")
_RUNAWAY = 1e12  # times the size of the start: a stall so far out is taken for endless descent
_NUDGE = 1e-3  # the relative move off a saddle point


def endless(x: Vector) -> Ending:
    message = "fun seems unbounded below: it kept falling as x ran away along the certificate"
    return Ending(Status.UNBOUNDED, message, x / np.abs(x).max())


class Progress:
    """Tells descent from wandering in the rounding, by new lows of the value or of the slope."""

    def __init__(self, patience: int) -> None:
        self.patience, self._idle, self._fun, self._slope = patience, 0, math.inf, math.inf

    def stalled(self, fun: float, slope: float) -> bool:
        self._idle += 1
        if fun + 1e-13 * abs(fun) < self._fun:
            self._idle, self._fun = 0, fun
        if slope < 0.99 * self._slope:
            self._idle, self._slope = 0, slope
        return self._idle >= self.patience


def descend(model: Model, method: Method, tol: float) -> Generator[Iterate, None, Ending]:
    """Run the method, and start it afresh with better differences for as long as that helps."""
    x, rounds = model.x0, Progress(3)
    yield Iterate(x, model(x))
    while True:
        ending, x = yield from _round(model, method(model, x), tol)
        if ending.status is Status.UNBOUNDED:
            return ending
        found = examine(model, x, tol)
        yield Iterate(x, model(x), found)
        if rounds.stalled(model(x), found.measure):
            return endless(x) if model.has_run_away(x, _RUNAWAY) else STALLED
        if found.escape is not None and model(x + _NUDGE * found.escape) <= model(x):
            x = x + _NUDGE * found.escape


def _round(
    model: Model, states: Generator[Any, None, Ending], tol: float
) -> Generator[Iterate, None, tuple[Ending, Vector]]:
    x = next(states).x
    progress, worth = Progress(10 + min(x.size, 100)), math.inf
    for _ in range(200 + 50 * x.size):  # by then a method's memory is more harm than help
        try:
            state = next(states)
        except StopIteration as end:
            return end.value, x
        x, step = state.x, float(np.abs((state.x - x) / sizes(x)).max())
        slope = length(state.gradient) if hasattr(state, "gradient") else step
        if progress.stalled(state.fun, slope) or (0 < step <= EPSILON):
            return STALLED, x
        found = None
        if step <= 100 * tol and slope < worth:
            found = examine(model, x, tol)
            worth = slope * min(0.3, max(1e-3, 3 * tol / (found.measure + 1e-300)))
        yield Iterate(x, state.fun, found)
        refined = found and model.objective.differenced and hasattr(state, "gradient")
        if refined and not np.abs(model.gradient(x) - state.gradient).max() <= slope / 2:
            return STALLED, x  # the method was following an error of the coarser differences
    return STALLED, x
