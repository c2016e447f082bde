"""The subgradient method and its step rules."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from thesis_lib.arrays import EPSILON, Vector, as_vector, nonnegative, norm, positive
from thesis_lib.functions.protocols import Subdifferentiable, as_start
from thesis_lib.functions.sets import ConvexSet
from thesis_lib.iteration import Ending, Status, unpacks_to
from thesis_lib.methods.cuts import cut_at, first_cut
from thesis_lib.methods.steps import Step, takes

#: Gives step number k = 1, 2, … from k, the value f(x) and the subgradient's norm.
StepRule: TypeAlias = Callable[[int, float, float], float]


@unpacks_to(6)
class SubgradientState(NamedTuple):
    x: Vector  # the best iterate so far, since the method does not always descend
    fun: float
    iterate: Vector
    value: float  # of f at the iterate
    subgradient: Vector  # at the iterate
    step: float  # about to be taken from the iterate
    optimality: float = math.inf  # the norm of the subgradient at x, less what a set blocks


def subgradient_method(
    f: Subdifferentiable,
    x0: ArrayLike,
    *,
    step: Step | StepRule,
    within: ConvexSet | None = None,
) -> Generator[SubgradientState, None, Ending]:
    """Minimise a convex f by x⁺ = x − αg with g ∈ ∂f(x), projecting on `within` if it is given.

    Nava Manzo (2015), section 2.1, and López Mego (2019), chapter 1. `step` is α, a function of
    k = 1, 2, …, or a rule such as `polyak(0)`. The theory needs bounded subgradients: without
    them, a far start can diverge. At a kink one subgradient seldom proves that x is a solution,
    so `optimality` may stay large there.
    """
    rule = _as_rule(step)
    x = as_start(x0, f, within)
    x = x if within is None else within.project(x)
    _, value, g = first_cut(f, x)
    best, best_value, optimality, k = x, value, math.inf, 1
    while True:
        if value <= best_value:
            best, best_value, optimality = x, value, _unblocked_norm(g, x, within)
        alpha = nonnegative("step", rule(k, value, norm(g))) if g.any() else 0.0
        yield SubgradientState(best, best_value, x, value, g, alpha, optimality)
        if alpha == 0:
            return Ending(Status.STOPPED, f"the {'step' if g.any() else 'subgradient'} is zero")
        x = x - alpha * g if within is None else within.project(x - alpha * g)
        cut, k = cut_at(f, x), k + 1
        if cut is None:
            return Ending(Status.DIVERGED, "f or its subgradient is not finite; try a shorter step")
        _, value, g = cut


def _unblocked_norm(g: Vector, x: Vector, within: ConvexSet | None) -> float:
    """How far a unit step along −g can move x, and what the rounding of x may hide of that."""
    if within is None:
        return norm(g)
    return min(norm(g), norm(x - within.project(x - g)) + EPSILON * norm(x))


def _as_rule(step: float | Callable[..., float]) -> StepRule:
    if not callable(step):
        return constant_step(step)
    if takes(step, 3):
        return step
    if takes(step, 1):
        return lambda k, value, norm: step(k)
    raise ValueError("step must be a number, a function of k, or a function of k, f(x) and ‖g‖")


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
