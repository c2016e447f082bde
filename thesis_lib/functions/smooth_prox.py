"""The prox of a smooth function, which has no formula and is found by iteration."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from thesis_lib.arrays import EPSILON, Vector, as_point, norm, positive

_MAX_STEPS = 10_000


def smooth_prox(f: Any, v: Vector, step: float) -> Vector:
    v, step = as_point(v, np.size(v), "v"), positive("step", step)
    return minimise_with(f, lambda x: (x - v) / step, v, step)


def minimise_with(f: Any, slope: Callable[[Vector], Vector], x: Vector, t: float) -> Vector:
    """Minimise a convex f plus a quadratic with the gradient `slope`, from x and the step t.

    These are conjugate gradients whose line search uses only slopes, since values lose half the
    digits of the minimiser.
    """

    def gradient(x: Vector) -> Vector:
        return f.gradient(x) + slope(x) if math.isfinite(f(x)) else np.full_like(x, math.nan)

    with np.errstate(all="ignore"):
        g = gradient(x)
        if not np.isfinite(g).all():
            raise ValueError("the prox starts where f or its gradient is not finite")
        d, goal = -g, 1e-13 * norm(g)
        for _ in range(_MAX_STEPS):
            if norm(g) <= goal:
                return x
            t, following = _level_point(gradient, x, g, d, t)
            if t * norm(d) <= 4 * EPSILON * norm(x):
                return x + t * d
            beta = max(float(following @ (following - g) / (g @ g)), 0.0)  # Polak and Ribière's
            x, g, d = x + t * d, following, beta * d - following
            if g @ d >= 0:
                d = -g
    raise ValueError("the prox did not settle; check that f is convex and its gradient is right")


def _level_point(
    gradient: Callable[[Vector], Vector], x: Vector, g: Vector, d: Vector, t: float
) -> tuple[float, Vector]:
    """Find a step along d where the slope has all but vanished, and the gradient there."""
    low, high, at_low, first = 0.0, math.inf, g, float(g @ d)
    for trial in range(400):
        at_t = gradient(x + t * d)
        slope = float(at_t @ d)
        if abs(slope) <= -1e-3 * first:
            return t, at_t
        secant = float(low - (t - low) * (at_low @ d) / (slope - at_low @ d))
        if slope < 0:
            low, at_low = t, at_t
        else:
            high = t
        if (high - low) * norm(d) <= EPSILON * norm(x + low * d):
            break
        halfway = (low + high) / 2 if high < math.inf else 4 * t
        t = secant if low < secant < high and trial % 3 < 2 else halfway
    return low, at_low
