"""Smooth problems without constraints, whose minimisers are known."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from thesis_lib.arrays import Vector, as_point, positive, whole
from thesis_lib.functions import Quadratic, SmoothFunction

MAX_SIZE = 5_000  # of a random quadratic, which is dense


def _valley(x: Vector) -> float:
    if x.ndim != 1 or x.size < 2:
        raise ValueError(f"x must be a vector of 2 or more entries, but has shape {x.shape}")
    return float(optimize.rosen(x))


# Σ 100(xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)²: a curved valley whose lowest point is (1, …, 1).
rosenbrock = SmoothFunction(_valley, optimize.rosen_der, optimize.rosen_hess)


class DefiniteQuadratic(Quadratic):
    """½ xᵀCx + pᵀx with a positive definite C, and the error by which its rates are stated."""

    def __init__(self, C: ArrayLike, p: ArrayLike | None = None) -> None:
        super().__init__(C, p)
        if self.eigenvalues[0] <= 0:
            raise ValueError(
                f"C must be positive definite, but has the eigenvalue {self.eigenvalues[0]:g}"
            )
        self.minimiser: Vector = np.linalg.solve(self.C, -self.p).astype(float)
        self.condition = float(self.eigenvalues[-1] / self.eigenvalues[0])

    def error(self, x: Vector) -> float:
        """E(x) = ½ (x − x*)ᵀC(x − x*): the excess over the minimum, free of cancellation."""
        y = as_point(x, self.size) - self.minimiser
        return float(y @ self.C @ y) / 2


def random_quadratic(size: int, condition: float, seed: int = 0) -> DefiniteQuadratic:
    """Eigenvalues in geometric progression from 1 to `condition`, on random axes; a random p."""
    size = whole("size", size, 2)
    if size > MAX_SIZE:
        raise ValueError(f"size must be at most {MAX_SIZE:,}, not {size:,}")
    if not 1 <= positive("condition", condition) <= 1e14:
        raise ValueError(f"condition must be between 1 and 1e14, not {condition!r}")
    rng = np.random.default_rng(whole("seed", seed))
    axes = np.linalg.qr(rng.standard_normal((size, size)))[0]
    C = axes * np.geomspace(1, condition, size) @ axes.T
    return DefiniteQuadratic((C + C.T) / 2, rng.standard_normal(size))
