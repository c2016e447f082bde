"""The augmented Lagrangian that one step of the multiplier method minimises."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from thesis_lib.arrays import Dense, Vector
from thesis_lib.functions.constraints import VectorFunction
from thesis_lib.functions.penalties import Penalty
from thesis_lib.functions.protocols import Smooth


class Program(Protocol):
    """Minimise f(x) subject to g(x) ≤ 0 and h(x) = 0."""

    @property
    def f(self) -> Smooth: ...

    @property
    def g(self) -> VectorFunction: ...

    @property
    def h(self) -> VectorFunction: ...

    def lagrangian_gradient(self, x: Vector, mu: Vector, nu: Vector, /) -> Vector: ...

    def lagrangian_hessian(self, x: Vector, mu: Vector, nu: Vector, /) -> Dense: ...


@dataclass(frozen=True, eq=False)
class AugmentedLagrangian:
    """L(x) = f(x) + Σ μᵢ wᵢ θ(gᵢ(x) / wᵢ) + Σ (νⱼ hⱼ(x) + ρⱼ hⱼ(x)² / 2)."""

    problem: Program
    theta: Penalty
    mu: Vector
    width: Vector  # w
    nu: Vector
    rho: Vector

    def __call__(self, x: Vector) -> float:
        g, h = self.problem.g(x), self.problem.h(x)
        inequalities = (self.mu * self.width) @ self.theta(g / self.width)
        return self.problem.f(x) + float(inequalities + h @ (self.nu + self.rho * h / 2))

    def multipliers(self, x: Vector) -> tuple[Vector, Vector]:
        """The μ and ν for which the ordinary Lagrangian has the same gradient at x as L."""
        g, h = self.problem.g(x), self.problem.h(x)
        return self.mu * self.theta.slope(g / self.width), self.nu + self.rho * h

    def gradient(self, x: Vector) -> Vector:
        return self.problem.lagrangian_gradient(x, *self.multipliers(x))

    def hessian(self, x: Vector) -> Dense:
        g, h = self.problem.g, self.problem.h
        stiffness = self.mu / self.width * self.theta.curvature(g(x) / self.width)
        J = np.vstack([g.jacobian(x), h.jacobian(x)])
        walls: Dense = (J.T * np.concatenate([stiffness, self.rho])) @ J
        return self.problem.lagrangian_hessian(x, *self.multipliers(x)) + walls
