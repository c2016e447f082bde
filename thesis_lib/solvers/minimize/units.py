"""Going on in smaller units, where a variable turns out to be far below 1 by nature.

A tolerance cannot be relative to x alone, since the solution may be 0. So the methods measure in
units of max(1, |xⱼ|), which would pass any answer in nanometres. The objective tells the cases
apart: around a variable that is merely near 0, a hundredth of a unit changes it little.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.iteration import Ending, Status
from thesis_lib.solvers.minimize.measure import Examination, Steps, active_set
from thesis_lib.solvers.minimize.model import Model, pattern

_SMALL = 2.0**-7  # a unit above this is near enough to 1
_SMALLEST = 1e-100
_TRIAL_MOVES = _SMALL * 0.125 ** np.arange(20)  # down to 1e-19
_SHARE = 0.1  # of the objective's magnitude, which one unit of a variable may change
_CHANGES = 3  # of units in a run; an answer found in bad units may suggest only better ones


class MinimizeState(NamedTuple):
    x: Vector  # in the user's units
    fun: float
    optimality: float  # what tol bounds; infinite at a point that was not examined
    examination: Examination | None
    model: Model

    @property
    def error(self) -> float:
        return self.optimality


def in_fitting_units(
    model: Model, steps: Callable[[Model], Steps], tol: float
) -> Generator[MinimizeState, None, Ending]:
    """Pass on a method's states, but hold back a verdict that smaller units might overturn."""
    states, changes = steps(model), 0
    while True:
        try:
            x, fun, found = next(states)
            ending, optimality = None, found.optimality if found else math.inf
            is_verdict = optimality <= tol
        except StopIteration as end:
            ending = Ending(*end.value)
            is_verdict = ending.status in (Status.BREAKDOWN, Status.INFEASIBLE)
        finer = in_smaller_units(model, x, tol) if is_verdict and changes < _CHANGES else model
        if finer is not model:
            model, states, changes = finer, steps(finer), changes + 1
        elif ending is None:
            yield MinimizeState(x * model.unit, fun, optimality, found, model)
        elif ending.status is Status.UNBOUNDED and ending.certificate is not None:
            return ending._replace(certificate=ending.certificate * model.unit / model.unit.max())
        else:
            return ending


def in_smaller_units(model: Model, x: Vector, tol: float) -> Model:
    """The model started at x in the units that suit it there; itself, if its own will do."""
    span = np.maximum(np.abs(x), np.abs(model.x0))
    small = span < _SMALL
    if not small.any():
        return model
    fun, direction = model(x), np.abs(pattern(x.size, 0))

    def change(move: Vector) -> float:
        return float(np.fmax(abs(model(x + move) - fun), abs(model(x - move) - fun)))

    # f may be 0 both at the start and here. Then what a move changes shows its magnitude: in f
    # itself, or in the rows that hold it, as in "minimise u subject to u ≥ c(x)".
    move = _SHARE * direction * span
    y = active_set(model, x, tol).y[: model.rows]
    through_rows = np.abs(y) @ np.abs(model.constraints(x + move) - model.constraints(x))
    magnitude = np.nanmax([abs(fun), abs(model.first_value), change(move), through_rows])
    if magnitude == 0:  # as at x = 0 with f(0) = 0; then a fall nearby is all there is to go by
        moves = np.multiply.outer([*_TRIAL_MOVES, *-_TRIAL_MOVES], direction * small)
        magnitude = -np.nanmin([0, *(model(x + move) for move in moves)])

    reach = np.maximum(np.abs(model.box.lower), np.abs(model.box.upper))
    factors = np.where(small & (reach > 0) & (reach < _SMALL), reach, 1.0)
    if magnitude > 0 and not change(_SMALL * direction * small) <= _SHARE * magnitude:
        for j in np.flatnonzero(small):
            move, least = _SMALL * (np.arange(x.size) == j), max(span[j], _SMALLEST)
            while move[j] > least and not change(move) <= _SHARE * magnitude:
                move /= 4
                factors[j] = min(factors[j], max(move[j], least))
    factors = 2.0 ** np.ceil(np.log2(np.maximum(factors, _SMALLEST)))  # which scale exactly
    return model if (factors == 1).all() else model.rescaled(x, factors)
