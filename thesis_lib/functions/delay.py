"""Kleinrock's measure of the delay in a network of queues."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_point, positive, positives
from thesis_lib.functions.protocols import Function

# The fullest that a link can be, as a share of its capacity, and still differ from it.
FULLEST = 1 - 2.0**-50


class KleinrockDelay(Function):
    """Σ z/(c − z) for loads 0 ≤ z < c, and infinite elsewhere."""

    def __init__(self, capacity: ArrayLike) -> None:
        self.capacity = positives("capacity", capacity)

    def __call__(self, z: Vector) -> float:
        z = as_point(z, self.capacity.size, "z")
        if (z < 0).any() or (z >= self.capacity).any():
            return math.inf
        return float(np.sum(z / (self.capacity - z)))

    def gradient(self, z: Vector) -> Vector:
        """Return the marginal delays."""
        room = self.capacity - as_point(z, self.capacity.size, "z")
        return self.capacity / room / room

    def conjugate(self, prices: Vector) -> float:
        """Return the largest value of ⟨prices, z⟩ − delay(z)."""
        prices = as_point(prices, self.capacity.size, "prices")
        return float(np.sum((np.sqrt(np.maximum(prices * self.capacity, 1)) - 1) ** 2))

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        """The step may differ from link to link."""
        c, v = self.capacity, as_point(v, self.capacity.size, "v")
        step = step if isinstance(step, np.ndarray) else positive("step", step)
        # z − v + step·c/(c − z)² is convex and increasing, so Newton's method falls to its root
        # from any start on the right. This start bounds the root of the cubic in c − z.
        with np.errstate(divide="ignore"):
            room = np.minimum(np.cbrt(step * c / 2), np.sqrt(step * c / (2 * np.abs(v - c))))
        z = np.maximum(np.minimum(np.minimum(v - step / c, c - room), FULLEST * c), 0)
        for _ in range(100):
            pull = step * self.gradient(z)
            fall = np.clip((z - v + pull) / (1 + 2 * pull / (c - z)), 0, z)
            z = z - fall
            if not (fall > 1e-9 * (c - z)).any():  # the next fall would be about its square
                break
        return np.asarray(z)
