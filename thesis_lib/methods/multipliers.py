"""The multiplier method, for every power of the multipliers and every penalty function."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector, nonnegative, positive, positives
from thesis_lib.functions.lagrangian import AugmentedLagrangian, Program, kkt_residuals
from thesis_lib.functions.penalties import QUADRATIC_LOG, Penalty
from thesis_lib.iteration import Ending, Result, Status, run
from thesis_lib.methods.newton import NewtonState, damped_newton

InnerSolver: TypeAlias = Callable[[AugmentedLagrangian, Vector], Result]

_NOT_FINITE = (
    "the augmented Lagrangian is not finite at x; keep floor and cap, and pass theta.continued() "
    "if theta is a barrier or overflows"
)


class MultiplierState(NamedTuple):
    x: Vector
    fun: float
    mu: Vector
    nu: Vector
    L: AugmentedLagrangian  # what the next step will minimise
    inner_steps: int  # this and the next two are totals over the inner solves
    nfev: int
    njev: int

    @property
    def multipliers(self) -> dict[str, Vector]:
        return {"ub": self.mu, "eq": self.nu}

    @property
    def optimality(self) -> float:
        """The largest KKT residual, as in `NonlinearProgram.kkt_residual`."""
        residuals = kkt_residuals(self.L.problem, self.x, self.mu, self.nu)
        return float(np.max(list(residuals.values())))


def newton_inner(L: AugmentedLagrangian, x: Vector, *, tol: float = 1e-11) -> Result:
    """Minimise L accurately, until ‖∇L‖∞ ≤ tol·max(1, ‖∇f‖∞) or rounding stops the descent."""

    def error(state: NewtonState) -> float:
        scale = max(1, np.abs(L.problem.f.gradient(state.x)).max())
        return float(np.abs(state.gradient).max() / scale)

    return run(damped_newton(L, x), optimality=error, tol=tol, max_iter=100)


def multiplier_method(
    problem: Program,
    x0: ArrayLike,
    mu0: ArrayLike = 1.0,
    *,
    power: float = 3.0,
    theta: Penalty = QUADRATIC_LOG,
    penalty: ArrayLike = 1.0,
    growth: float = 2.0,
    inner: InnerSolver = newton_inner,
    floor: float = 1e-9,
    cap: float = 1e6,
) -> Generator[MultiplierState, None, Ending]:
    """Minimise f subject to g ≤ 0 and h = 0 by a sequence of unconstrained problems.

    Campos (2005), (3.1.1) and (3.1.2), with the widths wᵢ = r·μᵢ^(power − 1):
        x ← argmin f(x) + Σ μᵢ wᵢ θ(gᵢ(x) / wᵢ),      μᵢ ← μᵢ θ′(gᵢ(x) / wᵢ).
    Equalities get the classical term νh + h² / (2r). The weight 1 / r starts at `penalty` (one
    number, or one for each row of g and then of h) and is multiplied by `growth` at each step.

    Two safeguards, which floor=0 and cap=inf switch off: a step uses no μᵢ below `floor`, and no
    curvature μᵢ / wᵢ or 1 / r above `cap`. Their defaults suit multipliers near 1.
    """
    if not isinstance(theta, Penalty):
        raise ValueError(f"theta must be a Penalty, such as one of PENALTIES, not {theta!r}")
    x, mu, nu, r = _start(problem, x0, mu0, penalty)
    power, growth = nonnegative("power", power), positive("growth", growth)
    floor, cap = nonnegative("floor", floor), cap if cap == math.inf else positive("cap", cap)

    def lagrangian(mu: Vector, nu: Vector, r: Vector) -> AugmentedLagrangian:
        mu, r_g, r_h = np.maximum(mu, floor), r[: mu.size], r[mu.size :]
        width = np.maximum(r_g * mu ** (power - 1), mu / cap)
        return AugmentedLagrangian(problem, theta, mu, width, nu, np.minimum(1 / r_h, cap))

    L, steps, nfev, njev = lagrangian(mu, nu, r), 0, 0, 0
    while True:
        yield MultiplierState(x, problem.f(x), mu, nu, L, steps, nfev, njev)
        if not math.isfinite(L(x)):
            return Ending(Status.BREAKDOWN, _NOT_FINITE)
        found = inner(L, x)  # (3.1.1)
        has_minimum = found.status not in (Status.DIVERGED, Status.UNBOUNDED)
        if has_minimum:
            x = found.x
            mu, nu = L.multipliers(x)  # (3.1.2)
        r = r / growth
        previous, L = L, lagrangian(mu, nu, r)
        if not has_minimum and _same_penalty(previous, L):  # a higher one might have bounded L
            return Ending(Status.DIVERGED, f"the subproblem has no minimum: {found.message}")
        steps, nfev, njev = steps + found.nit, nfev + (found.nfev or 0), njev + (found.njev or 0)


def _same_penalty(L: AugmentedLagrangian, other: AugmentedLagrangian) -> bool:
    return np.array_equal(L.width, other.width) and np.array_equal(L.rho, other.rho)


def _start(
    problem: Program, x0: ArrayLike, mu0: ArrayLike, penalty: ArrayLike
) -> tuple[Vector, Vector, Vector, Vector]:
    x = as_vector("x0", x0)
    if x.size == 0:
        raise ValueError("x0 must have at least one entry")
    sizes = []
    for name, c in (("g", problem.g), ("h", problem.h)):
        try:
            values, shape = c(x), c.jacobian(x).shape
        except (ValueError, IndexError) as error:
            raise ValueError(f"{name} fails at x0, which has {x.size} entries: {error}") from error
        sizes.append(as_vector(f"{name}(x0)", values).size)
        if shape != (expected := (sizes[-1], x.size)):
            raise ValueError(
                f"the Jacobian of {name} at x0 must have shape {expected}, not {shape}"
            )
    mu, weight = _for_each("mu0", mu0, sizes[0]), _for_each("penalty", penalty, sum(sizes))
    return x, mu, np.zeros(sizes[1]), 1 / weight


def _for_each(name: str, value: ArrayLike, size: int) -> Vector:
    entries = positives(name, value)
    return np.full(size, entries[0]) if entries.size == 1 else as_vector(name, entries, size)
