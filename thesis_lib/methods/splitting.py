"""Splitting methods for 0 ∈ Ax + Bx, which meet A and B only through their resolvents.

Given two convex functions, which stand for their subdifferentials, they minimise the sum.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector, positive
from thesis_lib.functions.operators import Operator, resolvent


class SplittingState(NamedTuple):
    """A point of each graph: b ∈ Bx and a ∈ Ay. The start has no y and a yet."""

    x: Vector
    b: Vector
    y: Vector | None = None
    a: Vector | None = None

    def kkt_residual(self) -> float:
        """The optimality measure: x is a zero of A + B when y = x and a = −b."""
        if self.y is None or self.a is None:
            return math.inf
        return float(max(np.linalg.norm(self.x - self.y), np.linalg.norm(self.a + self.b)))


def double_backward(
    A: Operator, B: Operator, x0: ArrayLike, *, step: float | Callable[[int], float]
) -> Iterator[SplittingState]:
    """Iterate x⁺ = J_B(J_A(x)). `step` is λ, or gives it for n = 1, 2, ….

    López Mego (2019), Algorithms 1 and 5. A constant λ seldom leads to a zero of A + B. The
    λ-weighted average of the iterates does if Σλ = ∞ and Σλ² < ∞ (Theorem 2.1).
    """
    x, b = _start(x0, None)
    yield SplittingState(x, b)
    for n in itertools.count(1):
        lam = positive("step", step(n) if callable(step) else step)
        y, a = _on_graph(A, x, lam)
        x, b = _on_graph(B, y, lam)
        yield SplittingState(x, b, y, a)


def peaceman_rachford(
    A: Operator, B: Operator, x0: ArrayLike, *, step: float, b0: ArrayLike | None = None
) -> Iterator[SplittingState]:
    """Iterate z⁺ = R_A(R_B(z)) on z = x + λb.

    López Mego (2019), Algorithms 3 and 8. It may cycle, but converges if A or B is single-valued
    and strongly monotone (Proposition 2.2). b0 is zero unless given.
    """
    lam, (x, b) = positive("step", step), _start(x0, b0)
    yield SplittingState(x, b)
    while True:
        y, a = _on_graph(A, x - lam * b, lam)
        x, b = _on_graph(B, y - lam * a, lam)
        yield SplittingState(x, b, y, a)


def douglas_rachford(
    A: Operator, B: Operator, x0: ArrayLike, *, step: float, b0: ArrayLike | None = None
) -> Iterator[SplittingState]:
    """Iterate z⁺ = (z + R_A(R_B(z)))/2 on z = x + λb. It finds a zero of A + B for every λ > 0.

    López Mego (2019), Algorithm 10, and Algorithm 4 with b where its box has a.
    b0 is zero unless given.
    """
    lam, (x, b) = positive("step", step), _start(x0, b0)
    yield SplittingState(x, b)
    while True:
        y, a = _on_graph(A, x - lam * b, lam)
        x, b = _on_graph(B, y + lam * b, lam)
        yield SplittingState(x, b, y, a)


def _on_graph(T: Operator, z: Vector, step: float) -> tuple[Vector, Vector]:
    """Return the one pair (x, t) with t ∈ Tx and x + step·t = z."""
    x = resolvent(T, z, step)
    return x, (z - x) / step


def _start(x0: ArrayLike, b0: ArrayLike | None) -> tuple[Vector, Vector]:
    x = as_vector("x0", x0)
    return x, np.zeros_like(x) if b0 is None else as_vector("b0", b0, x.size)
