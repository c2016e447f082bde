"""The proximal point and proximal gradient methods, with momentum and restart."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import EPSILON, Vector, as_vector, positive
from thesis_lib.functions.protocols import Proximable, Smooth
from thesis_lib.iteration import Ending, Status


class ProximalState(NamedTuple):
    """`residual` is the norm of a subgradient of the objective at x: an optimality measure."""

    x: Vector
    fun: float
    residual: float = math.inf  # the start has no such subgradient
    step: float = math.nan  # the one that led to x
    restarted: bool = False  # whether the momentum was dropped on the way to x


def proximal_point(
    f: Proximable,
    x0: ArrayLike,
    *,
    step: float | Callable[[int], float],
    momentum: bool = False,
    restart: bool = False,
) -> Iterator[ProximalState]:
    """Minimise a closed convex f by x⁺ = prox_λf(x). `step` is λ, or gives it for k = 1, 2, ….

    Nava Manzo (2015), Theorem 2.4.4: f(x_k) − f* ≤ R²/(2λk), with R = ‖x₀ − x*‖.
    `momentum` and `restart` are as in `forward_backward`.
    """
    x = y = as_vector("x0", x0)
    steps, extrapolate = step_schedule(step), _Momentum(momentum, restart)
    yield ProximalState(x, f(x))
    for lam in steps:
        previous, x = x, f.prox(y, lam)
        yield ProximalState(x, f(x), _residual((y - x) / lam, x, lam), lam, extrapolate.restarted)
        y = extrapolate(x, previous, y)


def forward_backward(
    f: Smooth,
    g: Proximable,
    x0: ArrayLike,
    *,
    step: float | Callable[[int], float],
    backtrack: bool = False,
    momentum: bool = False,
    restart: bool = False,
) -> Generator[ProximalState, None, Ending | None]:
    """Minimise f + g by x⁺ = prox_λg(x − λ∇f(x)): the proximal gradient method.

    López Mego (2019), Algorithm 6, and Nava Manzo (2015), section 2.4. If ∇f is L-Lipschitz, it
    converges for λ < 2/L, and for λ ≤ 1/L the error in value is at most R²/(2λk).
    `backtrack` halves λ until the quadratic model lies above f, and never raises it again.
    `momentum` steps from an extrapolated point (FISTA), for an error of 2R²/(λ(k + 1)²).
    `restart` uses momentum too, and drops it whenever it points uphill.
    """
    x = y = as_vector("x0", x0)
    steps, extrapolate, cap = step_schedule(step), _Momentum(momentum, restart), math.inf
    yield ProximalState(x, f(x) + g(x))
    slope = f.gradient(y)
    for lam in steps:
        if not np.isfinite(slope).all():
            return Ending(Status.DIVERGED, "the gradient of f is not finite; try a shorter step")
        previous, lam = x, min(lam, cap)
        x = g.prox(y - lam * slope, lam)
        while backtrack and not _under_model(f, x, y, slope, lam):
            if (lam := lam / 2) < 1e-100:
                return Ending(Status.BREAKDOWN, "no step is short enough; check the gradient of f")
            x, cap = g.prox(y - lam * slope, lam), lam
        gradient = f.gradient(x)
        residual = _residual((y - x) / lam + gradient - slope, x, lam)
        yield ProximalState(x, f(x) + g(x), residual, lam, extrapolate.restarted)
        y = extrapolate(x, previous, y)
        slope = gradient if y is x else f.gradient(y)
    return None


class _Momentum:
    """Nesterov's extrapolation, with the gradient restart of O'Donoghue and Candès."""

    def __init__(self, momentum: bool, restart: bool) -> None:
        self.active, self.restart = momentum or restart, restart
        self.t, self.restarted = 1.0, False

    def __call__(self, x: Vector, previous: Vector, y: Vector) -> Vector:
        """Return the point to step from next, given that the step from y led to x."""
        self.restarted = self.restart and bool((y - x) @ (x - previous) > 0)
        if self.restarted or not self.active:
            self.t = 1.0
            return x
        t, self.t = self.t, (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        return x + (t - 1) / self.t * (x - previous)


def step_schedule(step: float | Callable[[int], float]) -> Iterator[float]:
    """Yield a constant step, or step(k) for k = 1, 2, …, and refuse one that is not positive."""
    if callable(step):
        return (positive(f"step({k})", step(k)) for k in itertools.count(1))
    return itertools.repeat(positive("step", step))


def _under_model(f: Smooth, x: Vector, y: Vector, slope: Vector, lam: float) -> bool:
    move, value = x - y, f(x)
    allowance = float(move @ move) / (2 * lam)
    # Near the solution the values differ only by rounding. For a convex f the second test
    # implies the first, and it keeps its digits.
    return math.isfinite(value) and bool(
        value - f(y) - slope @ move <= allowance or (f.gradient(x) - slope) @ move <= allowance
    )


def _residual(subgradient: Vector, x: Vector, lam: float) -> float:
    # The second term stops a step too short to change x from passing for a solution.
    return math.sqrt(subgradient @ subgradient) + EPSILON * math.sqrt(x @ x) / lam
