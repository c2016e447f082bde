"""What the subgradient, cutting-plane and bundle methods share: asking a function for a cut."""

import math
from typing import Any, NamedTuple

import numpy as np

from thesis_lib.arrays import EPSILON, Vector, as_point, norm
from thesis_lib.functions.protocols import Subdifferentiable
from thesis_lib.iteration import Ending, Status

CUT_ROUNDING = 2 * EPSILON  # the error of a cut's height, over the size of the terms in it
NOT_FINITE = Ending(Status.DIVERGED, "f or its subgradient is not finite at the next trial point")
NOT_CONVEX = Ending(
    Status.BREAKDOWN, "a cut lies above f: f is not convex, or a subgradient is wrong"
)


class Cut(NamedTuple):
    """value + ⟨slope, y − point⟩, which lies under a convex f; or several cuts, one in each row."""

    point: Vector
    value: Any
    slope: Vector

    def error_at(self, x: Vector, fun: float) -> Any:
        """The linearisation error: how far under f this cut passes at x, where f is `fun`."""
        return fun - self.value - (self.slope * (x - self.point)).sum(axis=-1)

    def size_at(self, x: Vector, fun: float) -> Any:
        """The size of the terms in that error, to which its rounding is proportional."""
        rise = np.abs(self.slope) * (np.abs(x) + np.abs(self.point))
        return abs(fun) + abs(self.value) + rise.sum(axis=-1)

    def is_above(self, x: Vector, fun: float, scale: float) -> bool:
        """Whether it passes above f by more than rounding explains, in a term as large as scale."""
        excess = -1e7 * self.error_at(x, fun) - scale  # seldom positive, which spares the sizes
        return bool(np.count_nonzero(excess > 0) and np.any(excess > self.size_at(x, fun)))


def stack(*cuts: Cut) -> Cut:
    points, values, slopes = (np.concatenate(part, axis=None) for part in zip(*cuts, strict=True))
    return Cut(points.reshape(len(values), -1), values, slopes.reshape(len(values), -1))


def cut_at(f: Subdifferentiable, y: Vector, steepest: float = math.inf) -> Cut | None:
    """Return the cut at y, or None if it is not finite or is too steep."""
    try:
        value = float(f(y))
        if not math.isfinite(value):
            return None
        slope = as_point(np.atleast_1d(f.subgradient(y)), y.size, "the subgradient")
    except OverflowError:  # Python's floats raise where NumPy's give inf
        return None
    return Cut(y, value, slope) if norm(slope) < steepest else None


def first_cut(f: Subdifferentiable, x0: Vector) -> Cut:
    cut = cut_at(f, x0)
    if cut is None:
        raise ValueError("f or its subgradient is not finite at x0")
    return cut
