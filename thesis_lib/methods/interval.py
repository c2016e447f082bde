"""Minimising a function of one variable from its values. Echegaray Castillo (1990), chapter III.

The arithmetic is that of the points given, so mpmath numbers give a run in extended precision.
"""

import math
from collections.abc import Callable, Generator, Sequence
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

from thesis_lib.iteration import Ending, Status

Scalar: TypeAlias = Callable[[float], float]
Triple: TypeAlias = tuple[float, float, float]

GOLDEN = (math.sqrt(5) - 1) / 2


class IntervalState(NamedTuple):
    x: float
    fun: float
    lower: float
    upper: float
    nfev: int


class ParabolaState(NamedTuple):
    x: float
    fun: float
    points: Triple
    values: Triple
    nfev: int


def golden_section(f: Scalar, lower: float, upper: float) -> Generator[IntervalState, None, Ending]:
    """Shrink an interval around the minimiser of a unimodal f, with one new value a step.

    `upper - lower` bounds the error of x for as long as rounding can tell the values apart.
    f is never evaluated outside the interval, and NaN counts as +∞.
    """
    a, b = _increasing("lower and upper", (lower, upper), 2)
    x1, x2 = b - GOLDEN * (b - a), a + GOLDEN * (b - a)
    f1, f2, nfev = _height(f, x1), _height(f, x2), 2
    while True:
        yield IntervalState(*((x1, f1) if f1 < f2 else (x2, f2)), a, b, nfev)
        keep_left = f1 < f2
        if f1 == f2 == math.inf:  # both are outside the domain, so ask an end where it lies
            keep_left, nfev = _height(f, b) == math.inf, nfev + 1
        if keep_left:
            b, x2, f2 = x2, x1, f1
            x1 = b - GOLDEN * (b - a)
            f1 = _height(f, x1)
        else:
            a, x1, f1 = x1, x2, f2
            x2 = a + GOLDEN * (b - a)
            f2 = _height(f, x2)
        nfev += 1
        if not a < x1 < x2 < b:
            return Ending(Status.STOPPED, "rounding leaves no room for two points in the interval")


def quadratic_interpolation(
    f: Scalar,
    points: Sequence[float],
    *,
    keep: Literal["bracket", "latest"] = "bracket",
    derivative: Scalar | None = None,
) -> Generator[ParabolaState, None, Ending]:
    """Move to the vertex of the parabola through three points, and drop one of the four.

    "bracket" is the thesis's rule: the middle point stays lowest. It is safe, and often only
    linear. "latest" drops the oldest point: it has order 1.32 near a minimiser, and no safeguard.
    With `derivative`, a vertex that falls on the middle point of a bracket becomes a double point.
    """
    if keep not in ("bracket", "latest"):
        raise ValueError(f"keep must be 'bracket' or 'latest', not {keep!r}")
    x1, x2, x3 = _increasing("points", points, 3)
    xs, fs, nfev = (x1, x2, x3), (_height(f, x1), _height(f, x2), _height(f, x3)), 3
    if math.inf in fs:
        raise ValueError("f must be finite at the three points")
    if keep == "bracket" and fs[1] > min(fs[0], fs[2]):
        raise ValueError("points must bracket a minimum: f must be lowest at the middle one")
    best, slope = (1 if keep == "bracket" else 2), math.nan
    while True:
        yield ParabolaState(xs[best], fs[best], xs, fs, nfev)
        x = vertex(xs, fs, slope)
        if x == xs[1] and keep == "bracket" and derivative and (slope := derivative(x)):
            i, j = (0, 1) if slope > 0 else (1, 2)
            if xs[0] < x < xs[2]:
                xs, fs = (xs[i], x, xs[j]), (fs[i], fs[1], fs[j])
                continue
        if x in xs:
            return Ending(Status.STOPPED, "the vertex is one of the three points")
        if x != x or (keep == "bracket" and not xs[0] < x < xs[2]):
            return Ending(Status.BREAKDOWN, "the parabola through the three points has no minimum")
        fx, nfev = _height(f, x), nfev + 1
        if fx == math.inf:
            return Ending(Status.BREAKDOWN, "f is not finite at the vertex of the parabola")
        if keep == "bracket":
            xs, fs = narrowed(xs, fs, x, fx)
        else:
            xs, fs = (*xs[1:], x), (*fs[1:], fx)


def vertex(xs: Triple, fs: Triple, slope: float = math.nan) -> float:
    """Minimise the interpolating parabola, or return NaN. `slope` is f′ at a double point."""
    left, right = (
        slope if xs[i] == xs[i + 1] else (fs[i + 1] - fs[i]) / (xs[i + 1] - xs[i]) for i in (0, 1)
    )
    curvature = (right - left) / (xs[2] - xs[0])
    return (xs[0] + xs[1]) / 2 - left / (2 * curvature) if 0 < curvature < math.inf else math.nan


def narrowed(xs: Triple, fs: Triple, x: float, fx: float) -> tuple[Triple, Triple]:
    """Put an inner point into a bracket, so that the middle point is still the lowest."""
    (x1, x2, x3), (f1, f2, f3) = xs, fs
    if x < x2:
        return ((x1, x, x2), (f1, fx, f2)) if fx < f2 else ((x, x2, x3), (fx, f2, f3))
    return ((x2, x, x3), (f2, fx, f3)) if fx < f2 else ((x1, x2, x), (f1, f2, fx))


def _height(f: Scalar, x: float) -> float:
    value = f(x)
    return value if value == value else math.inf


def _increasing(name: str, points: Sequence[float], count: int) -> list[float]:
    xs = list(points)
    if len(xs) != count or not all(isinstance(x, Real) and abs(x) < math.inf for x in xs):
        raise ValueError(f"{name} must be {count} finite numbers, not {points!r}")
    if sorted(set(xs)) != xs:
        raise ValueError(f"{name} must be in increasing order, not {points!r}")
    return xs
