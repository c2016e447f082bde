"""Functions of degree two at most, which all five documents use."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import linalg

from thesis_lib.arrays import (
    Dense,
    Vector,
    as_matrix,
    as_point,
    as_symmetric,
    as_vector,
    positive,
    to_dense,
)


class Affine:
    """⟨a, x⟩ + b."""

    def __init__(self, a: ArrayLike, b: float = 0.0) -> None:
        self.a, self.b = as_vector("a", a), as_vector("b", b, 1).item()
        self.size = self.a.size

    def __call__(self, x: Vector) -> float:
        return float(self.a @ as_point(x, self.size)) + self.b

    def gradient(self, x: Vector) -> Vector:
        as_point(x, self.size)
        return self.a.copy()

    subgradient = gradient

    def hessian(self, x: Vector) -> Dense:
        return np.zeros((self.a.size, self.a.size))

    def prox(self, v: Vector, step: float) -> Vector:
        return as_point(v, self.size) - positive("step", step) * self.a


class Quadratic:
    """½ xᵀCx + pᵀx + constant, for a dense symmetric C. It is convex if C is semidefinite."""

    def __init__(self, C: ArrayLike, p: ArrayLike | None = None, constant: float = 0.0) -> None:
        self.C = as_symmetric("C", C)
        self.size = n = len(self.C)
        self.p = np.zeros(n) if p is None else as_vector("p", p, n)
        self.constant = as_vector("constant", constant, 1).item()

    def __call__(self, x: Vector) -> float:
        x = as_point(x, self.size)
        return float(x @ (0.5 * (self.C @ x) + self.p)) + self.constant

    def gradient(self, x: Vector) -> Vector:
        return self.C @ as_point(x, self.size) + self.p

    subgradient = gradient

    def hessian(self, x: Vector) -> Dense:
        return self.C

    def prox(self, v: Vector, step: float) -> Vector:
        eigenvalues, basis = self._spectrum
        curvature = 1 + positive("step", step) * eigenvalues
        if curvature[0] <= 0:
            raise ValueError("C is indefinite, and with this step the prox does not exist")
        return basis @ (basis.T @ (as_point(v, self.size) - step * self.p) / curvature)

    @property
    def eigenvalues(self) -> Vector:
        """In ascending order."""
        return self._spectrum[0]

    @property
    def lipschitz(self) -> float:
        """‖C‖₂, the Lipschitz constant of the gradient."""
        return float(np.abs(self.eigenvalues).max())

    @cached_property
    def _spectrum(self) -> tuple[Vector, Dense]:
        eigenvalues, basis = np.linalg.eigh(self.C)
        return eigenvalues, basis


class LeastSquares:
    """½‖Ax − b‖², for a dense or sparse A."""

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.A = as_matrix("A", A)
        if 0 in self.A.shape:
            raise ValueError(f"A must have rows and columns, but has shape {self.A.shape}")
        self.b, self.size = as_vector("b", b, self.A.shape[0]), self.A.shape[1]
        self._transpose: Any = self.A.T  # a sparse one is costly to form at each call
        self._factored: tuple[float, Callable[[Vector], Vector]] | None = None

    def residual(self, x: Vector) -> Vector:
        return self.A @ as_point(x, self.size) - self.b

    def __call__(self, x: Vector) -> float:
        residual = self.residual(x)
        return 0.5 * float(residual @ residual)

    def gradient(self, x: Vector) -> Vector:
        return as_point(self._transpose @ self.residual(x))

    subgradient = gradient

    def hessian(self, x: Vector) -> Dense:
        return np.asarray(to_dense(self._transpose @ self.A))

    def prox(self, v: Vector, step: float) -> Vector:
        step, v = positive("step", step), as_point(v, self.size)
        if isinstance(self.A, np.ndarray):
            left, singular, right = self._svd
            gain = step * singular / (1 + step * singular**2)
            return v - right.T @ (gain * (left.T @ self.residual(v)))
        if self._factored is None or self._factored[0] != step:
            # The augmented system stays as sparse as A, where AᵀA may be dense.
            rows, columns = (sparse.eye_array(size) for size in self.A.shape)
            blocks: Any = [[columns / step, self._transpose], [self.A, -rows]]
            self._factored = step, linalg.splu(sparse.block_array(blocks, format="csc")).solve
        return self._factored[1](np.r_[v / step, self.b])[: v.size]

    @cached_property
    def lipschitz(self) -> float:
        """‖A‖₂², the Lipschitz constant of the gradient."""
        if isinstance(self.A, np.ndarray):
            return float(np.linalg.norm(self.A, 2)) ** 2
        if min(self.A.shape) == 1 or not self.A.data.any():
            return float(self.A.data @ self.A.data)
        start = np.random.default_rng(0).standard_normal(min(self.A.shape))
        return float(linalg.svds(self.A, k=1, v0=start)[1][0]) ** 2

    @cached_property
    def _svd(self) -> tuple[Dense, Vector, Dense]:
        return np.linalg.svd(np.asarray(self.A), full_matrices=False)
