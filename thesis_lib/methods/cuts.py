"""What the subgradient, cutting-plane and bundle methods share: asking a function for a cut."""

import math

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.functions.protocols import Subdifferentiable
from thesis_lib.iteration import Ending, Status

NOT_FINITE = Ending(Status.DIVERGED, "f or its subgradient is not finite at the next trial point")
NOT_CONVEX = Ending(
    Status.BREAKDOWN, "a cut lies above f: f is not convex, or a subgradient is wrong"
)


def cut_at(f: Subdifferentiable, y: Vector) -> tuple[float, Vector] | None:
    """Return the value and a subgradient at y, or None if either is not finite."""
    value = f(y)
    if not math.isfinite(value):
        return None
    slope = np.asarray(f.subgradient(y), dtype=float)
    if slope.shape != y.shape:
        raise ValueError(f"f's subgradient has shape {slope.shape}, but x has shape {y.shape}")
    return (value, slope) if math.isfinite(slope @ slope) else None


def first_cut(f: Subdifferentiable, x0: Vector) -> tuple[float, Vector]:
    if (cut := cut_at(f, x0)) is None:
        raise ValueError("f or its subgradient is not finite at x0")
    return cut
