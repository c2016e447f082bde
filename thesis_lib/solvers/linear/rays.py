"""Rays that prove a program infeasible or unbounded, checked against the user's own data.

Every test compares a sum with the magnitudes of its own terms. So it does not depend on units,
and a program is not called infeasible merely because its solutions are far away.
"""

from collections.abc import Iterator

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.problems.linear import Conditions
from thesis_lib.solvers.linear.steps import Saddle

EXACT = 1e-12  # a ray is exact for a matrix whose entries differ from A's by this fraction
CLEAR = 1e-9  # and it gains at least this fraction of the terms that make up its gain


def least_violation(saddle: Saddle) -> Saddle:
    """Minimise the sum of the rows' violations. It ends at a feasible x, or with a ray in y."""
    A, costs, lower, upper = saddle
    is_y = np.arange(costs.size) >= saddle.n
    return Saddle(A, costs * is_y, np.where(is_y, lower.clip(-1), lower), np.where(is_y, 1, upper))


def best_direction(saddle: Saddle) -> Saddle:
    """Minimise cᵀx over the directions in the unit cube that no row or bound ever blocks."""
    A, costs, lower, upper = saddle
    is_x = np.arange(costs.size) < saddle.n
    lower, upper = (np.where(is_x, np.sign(v) * np.isinf(v), v) for v in (lower, upper))
    return Saddle(A, costs * is_x, lower, upper)


def infeasibility_ray(lp: Conditions, guess: Vector, units: Vector, x: Vector) -> Vector | None:
    """Make of a guess a y with yᵀ(Ax − b) > 0 for every x within the bounds, if possible."""
    for y in _cleaned(guess, units):
        row, terms = lp.pull(y)
        noise = np.abs(row) <= EXACT * terms
        bound = np.where(noise, 0, np.where(row > 0, lp.lower, lp.upper))
        if np.isinf(bound).any():
            continue
        gain = row @ bound - lp.b @ y
        margin = CLEAR * (terms @ np.abs(bound) + np.abs(lp.b) @ np.abs(y))
        # What was taken for noise must not explain the gain at the best point known.
        if gain > margin + 10 * np.abs(row * noise) @ np.abs(x):
            return y
    return None


def descent_ray(lp: Conditions, guess: Vector, units: Vector, y: Vector) -> Vector | None:
    """Make of a guess that no bound blocks a direction of endless descent, if possible."""
    for d in _cleaned(guess, units):
        violation = np.abs(np.maximum(lp.A @ d, lp.y_lower))
        margin = CLEAR * np.abs(lp.c) @ np.abs(d) + 10 * violation @ np.abs(y)
        if -lp.c @ d > margin and (violation <= EXACT * (lp.magnitudes @ np.abs(d))).all():
            return d
    return None


def _cleaned(guess: Vector, units: Vector) -> Iterator[Vector]:
    """The guess in the user's units, less ever more of the small entries that may be transient."""
    sizes = np.abs(guess)
    largest = sizes.max(initial=0)
    if not 0 < largest < np.inf:
        return
    masks = (sizes > cut * largest for cut in (0, 1e-13, 1e-10, 1e-7, 1e-4))
    for keep in {int(mask.sum()): mask for mask in masks}.values():  # each different one
        ray = guess / largest * keep * units
        yield ray / np.abs(ray).max()
