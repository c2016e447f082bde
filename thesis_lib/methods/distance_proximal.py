"""The proximal point method on the orthant, with a distance in place of the squared norm."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector, positive
from thesis_lib.functions.distances import Distance
from thesis_lib.functions.protocols import Smooth
from thesis_lib.iteration import Ending, Status


class OrthantState(NamedTuple):
    x: Vector
    fun: float
    residual: float  # ‖min(x, ∇f(x))‖∞, which is zero exactly at the minimisers over x ≥ 0


def distance_proximal_point(
    f: Smooth, distance: Distance, x0: ArrayLike, *, step: float
) -> Generator[OrthantState, None, Ending]:
    """Minimise a convex f over x ≥ 0 by x⁺ = argmin f(z) + distance(z, x) / step.

    Campos (2005), (2.1.8), whose λ is 1 / step.
    """
    x, step = as_vector("x0", x0), positive("step", step)
    if (x <= 0 if distance.interior else x < 0).any():
        raise ValueError(f"x0 must be positive, but has the entry {x.min():g}")
    while True:
        yield OrthantState(x, f(x), float(np.abs(np.minimum(x, f.gradient(x))).max()))
        try:
            x = distance.prox(f, x, step)
        except ArithmeticError as error:
            return Ending(Status.BREAKDOWN, str(error))
