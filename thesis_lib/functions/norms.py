"""The 1-norm and the infinity norm, each the other's dual."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_point, broadcastable, nonnegative, positive
from thesis_lib.functions.sets import MEMBERSHIP_TOL, water_level


class L1Norm:
    """Σ weightᵢ·|xᵢ − shiftᵢ|. The weight and the shift are numbers or vectors."""

    def __init__(self, weight: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> None:
        (self.weight, self.shift), self.size = broadcastable(weight=weight, shift=shift)
        nonnegative("weight", float(self.weight.min()))

    def __call__(self, x: Vector) -> float:
        return float((self.weight * np.abs(as_point(x, self.size) - self.shift)).sum())

    def subgradient(self, x: Vector) -> Vector:
        """The subgradient of least norm, which is 0 at a kink."""
        return self.weight * np.sign(as_point(x, self.size) - self.shift)

    def prox(self, v: Vector, step: float) -> Vector:
        """Soft thresholding: move each entry towards its shift, and never past it."""
        offset, reach = as_point(v, self.size) - self.shift, positive("step", step) * self.weight
        return self.shift + (offset - np.minimum(np.maximum(offset, -reach), reach))

    def conjugate(self, y: Vector) -> float:
        y = as_point(y, self.size)
        inside = np.all(np.abs(y) <= self.weight * (1 + MEMBERSHIP_TOL))
        return float(np.sum(self.shift * y)) if inside else math.inf


class MaxNorm:
    """weight·‖x‖∞."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = nonnegative("weight", weight)

    def __call__(self, x: Vector) -> float:
        return self.weight * float(np.abs(as_point(x)).max())

    def subgradient(self, x: Vector) -> Vector:
        x = as_point(x)
        slope, largest = np.zeros(x.shape), int(np.argmax(np.abs(x)))
        slope.flat[largest] = self.weight * np.sign(x.flat[largest])
        return slope

    def prox(self, v: Vector, step: float) -> Vector:
        """Clip the largest entries to one level, so that they lose step·weight in all."""
        v = as_point(v)
        level = max(water_level(np.abs(v), positive("step", step) * self.weight), 0.0)
        return np.clip(v, -level, level)

    def conjugate(self, y: Vector) -> float:
        return 0.0 if np.abs(as_point(y)).sum() <= self.weight * (1 + MEMBERSHIP_TOL) else math.inf
