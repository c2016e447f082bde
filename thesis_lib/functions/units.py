"""The natural units of an objective, read off its data, so that defaults suit any scale."""

import math
from typing import NamedTuple

import numpy as np

from thesis_lib.arrays import Vector, norm
from thesis_lib.functions.quadratic import LeastSquares
from thesis_lib.functions.sums import Sum, offers


class Units(NamedTuple):
    length: float  # about the distance to a solution
    slope: float  # about the size of a subgradient on the way

    @property
    def value(self) -> float:
        return self.length * self.slope


def natural_units(objective: Sum, *points: Vector) -> Units:
    """Judge from the first of the points at which the terms are finite and have a slope."""
    terms = [t for t in objective.terms if not t.is_set and not Sum([t]).lacks("subgradient")]
    sets = [term for term in objective.terms if term.is_set and term.norm]
    length = 0.0
    for x in points:
        length = max(length, norm(x), *(t.f.distance(t.image(x)) / t.norm for t in sets), 0.0)
        with np.errstate(all="ignore"):
            if not math.isfinite(Sum(terms)(x)):
                continue
            # A penalty with its kink at x would stop the walk before it starts.
            moving = Sum(t for t in terms if offers(t.f, "gradient") or t.subgradient(x).any())
            slope = norm(moving.subgradient(x))
            if 0 < slope < math.inf:
                return Units(max(length, _half_slope_distance(moving, x)) or 1.0, slope)
    return Units(length or 1.0, 1.0)


def column_sizes(objective: Sum, n: int) -> Vector:
    """How the units of the variables differ, by the columns of the data. The largest size is 1."""
    sizes = np.ones(n)
    for term in objective.terms:
        A = term.f.A if isinstance(term.f, LeastSquares) and term.M is None else term.M
        if hasattr(A, "sum") and not term.is_set:  # an operator does not show its columns
            columns = abs(A).sum(axis=0)
            columns = np.where(columns > 0, columns / (columns.max() or 1.0), 1.0)
            sizes = min(sizes, columns, key=np.min)
    return sizes


def _half_slope_distance(f: Sum, x: Vector) -> float:
    """How far downhill the slope falls to half, within a factor of 2; zero if it never does."""
    g = f.subgradient(x)
    down = -g / norm(g)

    def is_steep(t: float) -> bool:
        point = x + t * down
        return math.isfinite(f(point)) and -float(f.subgradient(point) @ down) > norm(g) / 2

    t, outward = 1.0, is_steep(1.0)
    for _ in range(130):
        t = 2 * t if outward else t / 2
        if is_steep(t) != outward:
            return t if outward else 2 * t
    return 0.0
