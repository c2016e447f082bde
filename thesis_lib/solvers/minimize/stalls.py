"""When a run makes no more progress, and whether that is because x ran away."""

import math

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.iteration import RUNAWAY, Ending, Status
from thesis_lib.methods.line_search import ran_away
from thesis_lib.solvers.minimize.differences import sizes
from thesis_lib.solvers.minimize.measure import FAR, examine, is_feasible
from thesis_lib.solvers.minimize.model import Model

# Within `minimize`, a breakdown means this and nothing else. The user is told `stopped`, and why.
STALLED = Ending(Status.BREAKDOWN, "no further progress is possible")

_LOWER_VALUE, _LOWER_SLOPE = 1e-13, 1e-2  # the relative falls that count as progress
_LONG_STEP = 0.1  # a Newton step of this relative length shows that no minimiser is near


class StallDetector:
    """Tells descent from wandering in the rounding, by new lows of the value or of the slope."""

    def __init__(self, patience: int) -> None:
        self.patience, self._idle, self._fun, self._slope = patience, 0, math.inf, math.inf

    def stalled(self, fun: float, slope: float) -> bool:
        self._idle += 1
        if fun + _LOWER_VALUE * abs(fun) < self._fun:
            self._idle, self._fun = 0, fun
        if slope < (1 - _LOWER_SLOPE) * self._slope:
            self._idle, self._slope = 0, slope
        return self._idle >= self.patience


def look_ahead(model: Model, x: Vector, tol: float) -> Ending | None:
    """Spare a far run the steps to RUNAWAY, if f still falls there and nothing is in the way."""
    if not _is_far(model, x):
        return None
    size = np.abs(x).max()
    halfway, end = (model.stretched(x, share * RUNAWAY / size) for share in (0.5, 1))
    if model(end) < model(x) and is_feasible(model, end, tol):
        return ran_away(x / size, model(end), model(halfway) - model(end))
    return None


def judge_stall(model: Model, x: Vector, tol: float) -> Ending:
    """Far from the start, rounding may have stopped a descent that has no end."""
    if not _is_far(model, x):
        return STALLED
    found, onward = examine(model, x, tol), model.stretched(x, 2)
    # Along a curved constraint, either f or the Lagrangian shows the fall.
    value = model.lagrangian(x, found.y)
    fall = np.fmax(model(x) - model(onward), value - model.lagrangian(onward, found.y))
    if fall > 0 and is_feasible(model, x, tol) and found.residuals["dual"] >= _LONG_STEP:
        return ran_away(x / np.abs(x).max(), max(value, model(x)), fall)
    return STALLED


def _is_far(model: Model, x: Vector) -> bool:
    return bool(np.abs(x).max() > FAR * sizes(model.x0).max())
