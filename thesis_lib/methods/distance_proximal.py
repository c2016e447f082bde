"""The proximal point method on the orthant, with a distance in place of the squared norm."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector
from thesis_lib.functions.distances import Distance
from thesis_lib.functions.protocols import Smooth, as_start
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.steps import Step, step_schedule


class OrthantState(NamedTuple):
    x: Vector
    fun: float
    residual: float  # ‖min(x, ∇f(x))‖∞, which is zero exactly at the minimisers over x ≥ 0

    @property
    def optimality(self) -> float:
        return self.residual


def distance_proximal_point(
    f: Smooth, distance: Distance, x0: ArrayLike, *, step: Step
) -> Generator[OrthantState, None, Ending]:
    """Minimise a convex f over x ≥ 0 by x⁺ = argmin f(z) + distance(z, x) / step.

    Campos (2005), (2.1.8), whose λ is 1 / step. A function `step` gives it for k = 1, 2, ….
    """
    x, steps = as_start(x0, f), step_schedule(step)
    if (x <= 0 if distance.interior else x < 0).any():
        raise ValueError(f"x0 must be positive, but has the entry {x.min():g}")
    while True:
        yield OrthantState(x, f(x), float(np.abs(np.minimum(x, f.gradient(x))).max()))
        try:
            x = distance.prox(f, x, next(steps))
        except ArithmeticError as error:
            return Ending(Status.BREAKDOWN, str(error))
