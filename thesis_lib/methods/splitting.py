"""Splitting methods for 0 ∈ Ax + Bx, which meet A and B only through their resolvents.

Given two convex functions, which stand for their subdifferentials, they minimise the sum.
`step` is λ, or a function that gives it for n = 1, 2, ….
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import EPSILON, Vector, as_vector, norm
from thesis_lib.functions.operators import Operator, resolvent
from thesis_lib.functions.protocols import as_start, total_value
from thesis_lib.iteration import unpacks_to
from thesis_lib.methods.steps import Step, step_schedule


@unpacks_to(4)
class SplittingState(NamedTuple):
    """A point of each graph: b ∈ Bx and a ∈ Ay. The start has no y and a yet."""

    x: Vector
    b: Vector
    y: Vector | None = None
    a: Vector | None = None
    fun: float | None = None  # A(y) + B(x), if A and B are functions
    rounding: tuple[float, float] = (0.0, 0.0)  # how much of each misfit rounding may hide

    @property
    def optimality(self) -> float:
        """x is a zero of A + B when y = x and a = −b. This is the larger of the two misfits."""
        if self.y is None or self.a is None:
            return math.inf
        return float(np.max(np.add((norm(self.x - self.y), norm(self.a + self.b)), self.rounding)))

    def kkt_residual(self) -> float:
        return self.optimality


def double_backward(
    A: Operator, B: Operator, x0: ArrayLike, *, step: Step
) -> Iterator[SplittingState]:
    """Iterate x⁺ = J_B(J_A(x)).

    López Mego (2019), Algorithms 1 and 5. A constant λ seldom leads to a zero of A + B. The
    λ-weighted average of the iterates does if Σλ = ∞ and Σλ² < ∞ (Theorem 2.1).
    """
    steps, (x, b) = step_schedule(step), _start(A, B, x0, None)
    yield SplittingState(x, b, fun=total_value((A, x), (B, x)))
    for lam in steps:
        y, a = _on_graph(A, x, lam)
        x, b = _on_graph(B, y, lam)
        yield _state(A, B, x, b, y, a, lam)


def peaceman_rachford(
    A: Operator, B: Operator, x0: ArrayLike, *, step: Step, b0: ArrayLike | None = None
) -> Iterator[SplittingState]:
    """Iterate z⁺ = R_A(R_B(z)) on z = x + λb.

    López Mego (2019), Algorithms 3 and 8. It may cycle, but converges for a constant λ if A or B is
    single-valued and strongly monotone (Proposition 2.2). b0 is zero unless given.
    """
    steps, (x, b) = step_schedule(step), _start(A, B, x0, b0)
    yield SplittingState(x, b, fun=total_value((A, x), (B, x)))
    for lam in steps:
        y, a = _on_graph(A, x - lam * b, lam)
        x, b = _on_graph(B, y - lam * a, lam)
        yield _state(A, B, x, b, y, a, lam)


def douglas_rachford(
    A: Operator, B: Operator, x0: ArrayLike, *, step: Step, b0: ArrayLike | None = None
) -> Iterator[SplittingState]:
    """Iterate z⁺ = (z + R_A(R_B(z)))/2 on z = x + λb.

    López Mego (2019), Algorithm 10, and Algorithm 4 with b where its box has a.
    It finds a zero of A + B for every constant λ > 0. b0 is zero unless given.
    """
    steps, (x, b) = step_schedule(step), _start(A, B, x0, b0)
    yield SplittingState(x, b, fun=total_value((A, x), (B, x)))
    for lam in steps:
        y, a = _on_graph(A, x - lam * b, lam)
        x, b = _on_graph(B, y + lam * b, lam)
        yield _state(A, B, x, b, y, a, lam)


def _on_graph(T: Operator, z: Vector, step: float) -> tuple[Vector, Vector]:
    """Return the one pair (x, t) with t ∈ Tx and x + step·t = z."""
    x = resolvent(T, z, step)
    return x, (z - x) / step


def _start(A: Operator, B: Operator, x0: ArrayLike, b0: ArrayLike | None) -> tuple[Vector, Vector]:
    x = as_start(x0, A, B)
    return x, np.zeros_like(x) if b0 is None else as_vector("b0", b0, x.size)


def _state(
    A: Operator, B: Operator, x: Vector, b: Vector, y: Vector, a: Vector, lam: float
) -> SplittingState:
    rounding = EPSILON * norm(x + lam * b)
    return SplittingState(x, b, y, a, total_value((A, y), (B, x)), (rounding, rounding / lam))
