"""The subgradient method and its step rules."""

import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector, nonnegative, positive
from thesis_lib.functions.protocols import Subdifferentiable
from thesis_lib.functions.sets import ConvexSet
from thesis_lib.iteration import Ending, Status

#: Gives step number k = 1, 2, … from k, the value f(x) and the subgradient's norm.
StepRule: TypeAlias = Callable[[int, float, float], float]


class SubgradientState(NamedTuple):
    x: Vector  # the best iterate so far, since the method does not always descend
    fun: float
    iterate: Vector
    value: float  # of f at the iterate
    subgradient: Vector  # at the iterate
    step: float  # about to be taken from the iterate


def subgradient_method(
    f: Subdifferentiable, x0: ArrayLike, *, step: float | StepRule, within: ConvexSet | None = None
) -> Generator[SubgradientState, None, Ending]:
    """Minimise a convex f by x⁺ = x − αg with g ∈ ∂f(x), projecting on `within` if it is given.

    Nava Manzo (2015), section 2.1, and López Mego (2019), chapter 1. A number is a constant step.
    The theory needs bounded subgradients: without them, a far start can diverge.
    """
    rule = step if callable(step) else constant_step(step)
    x = as_vector("x0", x0) if within is None else within.project(as_vector("x0", x0))
    best, best_value = x, math.inf
    for k in itertools.count(1):
        value, g = f(x), f.subgradient(x)
        if not math.isfinite(value + (length := float(np.linalg.norm(g)))):
            break
        if value <= best_value:
            best, best_value = x, value
        alpha = nonnegative("step", rule(k, value, length)) if length else 0.0
        yield SubgradientState(best, best_value, x, value, g, alpha)
        if alpha == 0:
            return Ending(Status.STOPPED, f"the {'step' if length else 'subgradient'} is zero")
        x = x - alpha * g if within is None else within.project(x - alpha * g)
    if k == 1:
        raise ValueError("f or its subgradient is not finite at x0")
    return Ending(Status.DIVERGED, "f or its subgradient is not finite; try a shorter step")


def constant_step(step: float) -> StepRule:
    """α = step. The best value comes within G²·step/2 of the optimum, where ‖g‖ ≤ G."""
    positive("step", step)
    return lambda k, value, norm: step


def constant_length(length: float) -> StepRule:
    """α = length/‖g‖. The best value comes within G·length/2 of the optimum."""
    positive("length", length)
    return lambda k, value, norm: length / norm


def square_summable(first: float) -> StepRule:
    """α = first/k, whose sum diverges while that of its squares does not."""
    positive("first", first)
    return lambda k, value, norm: first / k


def diminishing(first: float) -> StepRule:
    """α = first/√k."""
    positive("first", first)
    return lambda k, value, norm: first / math.sqrt(k)


def polyak(optimum: float) -> StepRule:
    """α = (f(x) − optimum)/‖g‖², for a known optimal value."""
    optimum = as_vector("optimum", optimum, 1).item()
    return lambda k, value, norm: max(value - optimum, 0.0) / norm / norm
