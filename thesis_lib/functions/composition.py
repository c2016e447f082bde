"""A function after a matrix, in the case where the prox survives."""

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_floats, as_point, positive
from thesis_lib.functions.protocols import Proximable


class Composed:
    """x ↦ g(Mx), for a dense M whose rows are orthogonal and of one length: MMᵀ = νI.

    For other matrices this prox has no formula, and `admm` does without it.
    """

    def __init__(self, g: Proximable, M: ArrayLike) -> None:
        self.g, self.M = g, np.atleast_2d(as_floats("M", M)).copy()
        if self.M.ndim != 2 or not self.M.any():
            raise ValueError("M must be a matrix that is not zero")
        gram = self.M @ self.M.T
        self.nu = float(gram.diagonal().mean())
        if np.abs(gram - self.nu * np.eye(len(gram))).max() > 1e-10 * self.nu:
            raise ValueError("M must have orthogonal rows of one length; admm takes any M")

    def __call__(self, x: Vector) -> float:
        return self.g(self.M @ as_point(x, self.M.shape[1]))

    def prox(self, v: Vector, step: float) -> Vector:
        v = as_point(v, self.M.shape[1])
        image = self.M @ v
        move = self.g.prox(image, self.nu * positive("step", step)) - image
        return v + self.M.T @ move / self.nu
