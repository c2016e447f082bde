"""The vector-valued functions that constrain a nonlinear program."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector
from thesis_lib.functions.quadratic import Quadratic


class VectorFunction(Protocol):
    def __call__(self, x: Vector, /) -> Vector: ...

    def jacobian(self, x: Vector, /) -> Dense:
        """One row for each component."""
        ...

    def hessian(self, x: Vector, weights: Vector, /) -> Dense | None:
        """The weighted sum of the components' Hessians, or None if they are not known."""
        ...


@dataclass(frozen=True)
class Constraints:
    """Constraints given by formulas: their values, their Jacobian and perhaps their curvature.

    `curvature(x, weights)` is Σ weightᵢ ∇²gᵢ(x), like the `hess` of SciPy's NonlinearConstraint.
    """

    value: Callable[[Vector], ArrayLike]
    slope: Callable[[Vector], ArrayLike]
    curvature: Callable[[Vector, Vector], ArrayLike] | None = None

    def __call__(self, x: Vector) -> Vector:
        return np.array(self.value(x), dtype=float).ravel()

    def jacobian(self, x: Vector) -> Dense:
        return np.array(self.slope(x), dtype=float, ndmin=2)

    def hessian(self, x: Vector, weights: Vector) -> Dense | None:
        if self.curvature is None:
            return None
        return np.array(self.curvature(x, weights), dtype=float).reshape(x.size, x.size)


class QuadraticConstraints:
    """Quadratic functions of the same variables, stacked so that one product evaluates all."""

    def __init__(self, *parts: Quadratic) -> None:
        if len({part.p.size for part in parts}) != 1:
            raise ValueError("parts must be one or more quadratics with equally many variables")
        self.parts = parts
        self._C = np.array([part.C for part in parts])
        self._p = np.array([part.p for part in parts])
        self._constant = np.array([part.constant for part in parts])

    def __call__(self, x: Vector) -> Vector:
        return np.asarray((0.5 * (self._C @ x) + self._p) @ x + self._constant)

    def jacobian(self, x: Vector) -> Dense:
        return np.asarray(self._C @ x + self._p)

    def hessian(self, x: Vector, weights: Vector) -> Dense:
        return np.tensordot(weights, self._C, 1)


NO_CONSTRAINTS = Constraints(
    lambda x: (), lambda x: np.empty((0, x.size)), lambda x, _: np.zeros((x.size, x.size))
)
