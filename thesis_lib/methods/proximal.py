"""The proximal point and proximal gradient methods, with momentum and restart."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import EPSILON, Vector, norm, switch
from thesis_lib.functions.protocols import Proximable, Smooth, as_start
from thesis_lib.functions.sums import with_prox
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.steps import Momentum, Step, step_schedule

_SHORTEST_STEP = 1e-100


class ProximalState(NamedTuple):
    """`optimality`, or `residual`, is the norm of a subgradient of the objective at x."""

    x: Vector
    fun: float
    residual: float = math.inf  # the start has no such subgradient
    step: float = math.nan  # the one that led to x
    restarted: bool = False  # whether the momentum was dropped on the way to x

    @property
    def optimality(self) -> float:
        return self.residual


def proximal_point(
    f: Proximable,
    x0: ArrayLike,
    *,
    step: Step,
    momentum: bool = False,
    restart: bool = False,
) -> Iterator[ProximalState]:
    """Minimise a closed convex f by x⁺ = prox_λf(x). `step` is λ, or gives it for k = 1, 2, ….

    Nava Manzo (2015), Theorem 2.4.4: f(x_k) − f* ≤ R²/(2λk), with R = ‖x₀ − x*‖.
    `momentum` and `restart` are as in `forward_backward`.
    """
    x = y = as_start(x0, f)
    f = with_prox(f)
    steps, extrapolate = step_schedule(step), Momentum(momentum, restart)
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
    step: Step,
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
    x = y = as_start(x0, f, g)
    g, backtrack = with_prox(g), switch("backtrack", backtrack)
    steps, extrapolate, cap = step_schedule(step), Momentum(momentum, restart), math.inf
    yield ProximalState(x, f(x) + g(x))
    slope = f.gradient(y)
    for lam in steps:
        if not np.isfinite(slope).all():
            return Ending(Status.DIVERGED, "the gradient of f is not finite; try a shorter step")
        previous, lam = x, min(lam, cap)
        x = g.prox(y - lam * slope, lam)
        while backtrack and not _under_model(f, x, y, slope, lam):
            lam = cap = lam / 2
            if lam < _SHORTEST_STEP:
                return Ending(Status.BREAKDOWN, "no step is short enough; check the gradient of f")
            x = g.prox(y - lam * slope, lam)
        gradient = f.gradient(x)
        residual = _residual((y - x) / lam + gradient - slope, x, lam)
        yield ProximalState(x, f(x) + g(x), residual, lam, extrapolate.restarted)
        y = extrapolate(x, previous, y)
        slope = gradient if y is x else f.gradient(y)
    return None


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
    return norm(subgradient) + EPSILON * (norm(x) / lam)
