"""Driving one of Echegaray's methods until its point passes the examination."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from thesis_lib.arrays import EPSILON, Vector, norm
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.derivative_free import derivative_free
from thesis_lib.methods.descent import daniel, fletcher_reeves, partan, steepest_descent
from thesis_lib.methods.quasi_newton import dfp, sr1
from thesis_lib.solvers.minimize.differences import TINY, sizes
from thesis_lib.solvers.minimize.measure import Iterate, Steps, examine
from thesis_lib.solvers.minimize.model import Model
from thesis_lib.solvers.minimize.stalls import STALLED, StallDetector, judge_stall

Method = Callable[[Model, Vector], Generator[Any, None, Ending]]

DESCENT_METHODS: dict[str, Method] = {
    "dfp": dfp,
    "sr1": sr1,
    "fletcher-reeves": lambda f, x: fletcher_reeves(f, x, restart=x.size + 1),
    "partan": lambda f, x: partan(f, x, restart=x.size + 1),
    "daniel": daniel,
    "steepest-descent": steepest_descent,
    "derivative-free": derivative_free,
}
_OFF_SADDLE = 1e-3  # the relative move along a direction of negative curvature
_SHORT_STEP = 100  # times tol: only after a step this short is a point worth examining
_LEAST_FALL, _MOST_FALL = 0.3, 1e-3  # of the slope, from one examination to the next


def descend(model: Model, method: Method, tol: float) -> Steps:
    """Run the method, and restart it with better differences for as long as that helps."""
    x, restarts = model.x0, StallDetector(patience=3)
    yield Iterate(x, model(x))
    while True:
        ending, x = yield from _until_stalled(model, method(model, x), tol)
        if ending.status is Status.UNBOUNDED:
            return ending
        found = examine(model, x, tol)
        yield Iterate(x, model(x), found)
        if restarts.stalled(model(x), found.optimality):
            return judge_stall(model, x, tol)
        if found.escape is not None and model(x + _OFF_SADDLE * found.escape) <= model(x):
            x = x + _OFF_SADDLE * found.escape


def _until_stalled(
    model: Model, states: Generator[Any, None, Ending], tol: float
) -> Generator[Iterate, None, tuple[Ending, Vector]]:
    x = next(states).x
    progress, next_examination = StallDetector(patience=10 + min(x.size, 100)), math.inf
    for _ in range(200 + 50 * x.size):  # by then a method's memory is more harm than help
        try:
            state = next(states)
        except StopIteration as end:
            return end.value, x
        x, step = state.x, float(np.abs((state.x - x) / sizes(x)).max())
        gradient = getattr(state, "gradient", None)
        slope = step if gradient is None else norm(gradient)
        if progress.stalled(state.fun, slope) or 0 < step <= EPSILON:
            break
        if step > _SHORT_STEP * tol or slope >= next_examination:
            yield Iterate(x, state.fun)
            continue
        found = examine(model, x, tol)
        yield Iterate(x, state.fun, found)
        needed = 3 * tol / (found.optimality + TINY)
        next_examination = slope * min(_LEAST_FALL, max(_MOST_FALL, needed))
        if gradient is not None and not np.abs(model.gradient(x) - gradient).max() <= slope / 2:
            break  # the method was following an error of the coarser differences
    return STALLED, x
