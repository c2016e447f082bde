"""Quadratic functions, which all five documents use."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector, as_symmetric, as_vector, positive


class Quadratic:
    """½ xᵀCx + pᵀx + constant, for a dense symmetric C. It is convex if C is semidefinite."""

    def __init__(self, C: ArrayLike, p: ArrayLike | None = None, constant: float = 0.0) -> None:
        self.C = as_symmetric("C", C)
        n = len(self.C)
        self.p = np.zeros(n) if p is None else as_vector("p", p, n)
        self.constant = as_vector("constant", constant, 1).item()

    def __call__(self, x: Vector) -> float:
        return float(x @ (0.5 * (self.C @ x) + self.p)) + self.constant

    def gradient(self, x: Vector) -> Vector:
        return self.C @ x + self.p

    subgradient = gradient

    def hessian(self, x: Vector) -> Dense:
        return self.C

    def prox(self, v: Vector, step: float) -> Vector:
        eigenvalues, basis = self._spectrum
        curvature = 1 + positive("step", step) * eigenvalues
        if curvature[0] <= 0:
            raise ValueError("C is indefinite, and with this step the prox does not exist")
        return basis @ (basis.T @ (v - step * self.p) / curvature)

    @property
    def eigenvalues(self) -> Vector:
        """In ascending order; the last is the gradient's Lipschitz constant if C ⪰ 0."""
        return self._spectrum[0]

    @cached_property
    def _spectrum(self) -> tuple[Vector, Dense]:
        eigenvalues, basis = np.linalg.eigh(self.C)
        return eigenvalues, basis
