"""What a method may ask of a function, and adapters for functions given as formulas."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector, as_point, as_vector, to_dense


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
        return float(as_point(self.value(as_point(x)), name="the value").item())

    def subgradient(self, x: Vector) -> Vector:
        return _shaped("slope", self.slope(as_point(x)), np.shape(x))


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
        return _shaped("curvature", self.curvature(as_point(x)), (np.size(x), np.size(x)))


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Dense:
    array = as_point(to_dense(value), name=name)
    if array.size != math.prod(shape):
        raise ValueError(f"{name} must return an array of shape {shape}, not {array.shape}")
    return array.reshape(shape).copy()


def as_start(x0: ArrayLike, *functions: object, name: str = "x0") -> Vector:
    """Return a method's start, which must have the size of those functions that have one."""
    x = as_vector(name, x0)
    for f in functions:
        size = getattr(f, "size", None)
        if type(f).__module__.startswith("thesis_lib.") and size not in (None, x.size):
            raise ValueError(f"{name} must have {size} entries, but has {x.size}")
    return x


def total_value(*terms: tuple[Any, Vector]) -> float | None:
    """Σ f(x) over pairs (f, x). None if an f is known only through its resolvent or its prox."""
    if any(hasattr(f, "resolvent") or not callable(f) for f, _ in terms):
        return None
    try:
        total = float(sum(f(x) for f, x in terms))
    except (ValueError, NotImplementedError):  # such as a conjugate with no formula
        return None
    return math.inf if math.isnan(total) else total
