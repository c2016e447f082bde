"""What a method may ask of a function, and adapters for functions given as formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector


class Subdifferentiable(Protocol):
    def __call__(self, x: Vector, /) -> float: ...

    def subgradient(self, x: Vector, /) -> Vector: ...


class Smooth(Protocol):
    def __call__(self, x: Vector, /) -> float: ...

    def gradient(self, x: Vector, /) -> Vector: ...


class TwiceSmooth(Smooth, Protocol):
    def hessian(self, x: Vector, /) -> Dense: ...


class Proximable(Protocol):
    """A set is its indicator: the value is 0 or infinity, and `prox` projects."""

    def __call__(self, x: Vector, /) -> float: ...

    def prox(self, v: Vector, step: float, /) -> Vector:
        """Return the minimiser of f(x) + ‖x − v‖² / (2·step)."""
        ...


@dataclass(frozen=True)
class ConvexFunction:
    """A convex function given by its value and one subgradient at each point."""

    value: Callable[[Vector], float]
    slope: Callable[[Vector], ArrayLike]

    def __call__(self, x: Vector) -> float:
        return float(np.asarray(self.value(x), dtype=float).item())

    def subgradient(self, x: Vector) -> Vector:
        return np.array(self.slope(x), dtype=float).reshape(np.shape(x))


@dataclass(frozen=True)
class SmoothFunction(ConvexFunction):
    """A differentiable function given by its value, its gradient and perhaps its Hessian.

    It need not be convex, but `subgradient` is one only if it is.
    """

    curvature: Callable[[Vector], ArrayLike] | None = None

    def gradient(self, x: Vector) -> Vector:
        return self.subgradient(x)

    def hessian(self, x: Vector) -> Dense:
        if self.curvature is None:
            raise ValueError("this method needs a Hessian: pass curvature to SmoothFunction")
        return np.array(self.curvature(x), dtype=float).reshape(np.size(x), np.size(x))
