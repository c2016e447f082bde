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
from thesis_lib.solvers.minimize.descent import STALLED
from thesis_lib.solvers.minimize.measure import Examination, Iterate
from thesis_lib.solvers.minimize.model import Model

_SMALL = 2.0**-7  # a unit above this is near enough to 1
_SMALLEST = 1e-100
_LADDER = _SMALL * 0.125 ** np.arange(20)  # down to 1e-19
_SHARE = 0.1  # of the objective's magnitude, which one unit of a variable may change
_CHANGES = 3  # of units in a run; an answer found in bad units may suggest only better ones


class MinimizeState(NamedTuple):
    x: Vector  # in the user's units
    fun: float
    error: float  # what tol bounds; infinite at a point that was not examined
    examination: Examination | None
    model: Model


def in_fitting_units(
    model: Model, steps: Callable[[Model], Generator[Iterate, None, Ending]], tol: float
) -> Generator[MinimizeState, None, Ending]:
    """Pass on a method's states, but hold back a verdict that smaller units might overturn."""
    states, changes = steps(model), 0
    while True:
        try:
            x, fun, found = next(states)
            ending, error = None, found.measure if found else math.inf
        except StopIteration as end:
            ending = Ending(*end.value)
        doubtful = error <= tol if ending is None else _depends_on_units(ending)
        if doubtful and changes < _CHANGES and (finer := in_smaller_units(model, x)) is not model:
            model, states, changes = finer, steps(finer), changes + 1
        elif ending is None:
            yield MinimizeState(x * model.unit, fun, error, found, model)
        elif ending.status is Status.UNBOUNDED and ending.certificate is not None:
            return ending._replace(certificate=ending.certificate * model.unit / model.unit.max())
        else:
            return ending


def in_smaller_units(model: Model, x: Vector) -> Model:
    """The model started at x in the units that suit it there; itself, if its own will do."""
    span = np.maximum(np.abs(x), np.abs(model.x0))
    if not (small := span < _SMALL).any():
        return model
    fun, pattern = model(x), np.random.default_rng(0).uniform(0.5, 1, x.size)

    def change(move: Vector) -> float:
        return float(np.fmax(abs(model(x + move) - fun), abs(model(x - move) - fun)))

    # The last term speaks where the run began at a solution whose value is 0.
    magnitude = np.nanmax([abs(fun), abs(model.first_value), change(0.1 * pattern * span)])
    if magnitude == 0:  # as at x = 0 with f(0) = 0; then a fall nearby is all there is to go by
        moves = np.multiply.outer([*_LADDER, *-_LADDER], pattern * small)
        magnitude = -np.nanmin([0, *(model(x + move) for move in moves)])
    reach = np.maximum(np.abs(model.box.lower), np.abs(model.box.upper))
    factors = np.where(small & (reach > 0) & (reach < _SMALL), reach, 1.0)
    if magnitude > 0 and not change(_SMALL * pattern * small) <= _SHARE * magnitude:
        for j in np.flatnonzero(small):
            move, least = _SMALL * (np.arange(x.size) == j), max(span[j], _SMALLEST)
            while move[j] > least and not change(move) <= _SHARE * magnitude:
                move /= 4
                factors[j] = min(factors[j], max(move[j], least))
    factors = 2.0 ** np.ceil(np.log2(np.maximum(factors, _SMALLEST)))  # which scale exactly
    return model if (factors == 1).all() else model.rescaled(x, factors)


def _depends_on_units(ending: Ending) -> bool:
    return ending.message == STALLED.message or ending.status is Status.INFEASIBLE
