"""Splitting on the dual of min f(x) + g(Mx): ADMM and its relatives.

Each method alternates a step in x, a proximal step in z ≈ Mx, and a step in the multiplier p.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from thesis_lib.arrays import (
    Dense,
    Matrix,
    Vector,
    as_matrix,
    as_symmetric,
    as_vector,
    positive,
    to_dense,
)
from thesis_lib.functions.affine import Affine, LeastSquares
from thesis_lib.functions.protocols import Proximable
from thesis_lib.functions.quadratic import Quadratic

# The functions whose x step is a linear system, whatever M is.
SecondDegree: TypeAlias = Affine | Quadratic | LeastSquares
# From (x, z, p) to the next x and a subgradient of f there.
XStep: TypeAlias = Callable[[Vector, Vector, Vector], tuple[Vector, Vector]]


def primal_and_dual(state: Any) -> dict[str, float]:
    return {"primal": state.primal, "dual": state.dual}


def larger_residual(state: Any) -> float:
    """The optimality measure of a state that has a primal and a dual residual."""
    return float(np.maximum(state.primal, state.dual))  # unlike max, it keeps a NaN


class AdmmState(NamedTuple):
    """After the first step p ∈ ∂g(z), so the two residuals are all that optimality lacks."""

    x: Vector
    z: Vector
    p: Vector
    primal: float = math.inf  # ‖Mx − z‖
    dual: float = math.inf  # ‖u + Mᵀp‖, for the u ∈ ∂f(x) that the x step found

    @property
    def residuals(self) -> dict[str, float]:
        return primal_and_dual(self)

    @property
    def optimality(self) -> float:
        return larger_residual(self)

    def kkt_residual(self) -> float:
        return self.optimality


def admm(
    f: Proximable,
    g: Proximable,
    x0: ArrayLike,
    *,
    penalty: float,
    M: Any = None,
    z0: ArrayLike | None = None,
    p0: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    step: float | None = None,
) -> Iterator[AdmmState]:
    """Minimise f(x) + g(Mx) by the alternating direction method of multipliers.

    López Mego (2019), Algorithm 11; with `Q` or `step`, Algorithm 12 (AD-PMM).
    M=None is the identity. With any other M, either f is of second degree, or `step` = β chooses
    Q = I/β − λMᵀM, which turns the x step into a prox and converges if βλ‖M‖² ≤ 1.
    The start is z0 = M·x0 and p0 = 0 unless given; the scaled multiplier is p / penalty.
    """
    penalty = positive("penalty", penalty)
    M, (x, z, p, *_) = _start(x0, M, z0, p0)
    minimise = x_step(f, M, x.size, penalty, Q=Q, step=step)
    yield AdmmState(x, z, p)
    while True:
        x, u = minimise(x, z, p)
        Mx = _times(M, x)
        z = g.prox(Mx + p / penalty, 1 / penalty)
        p = p + penalty * (Mx - z)
        yield _measured(x, z, p, u, M, Mx)


def dual_peaceman_rachford(
    f: Proximable,
    g: Proximable,
    x0: ArrayLike,
    *,
    penalty: float,
    M: Any = None,
    z0: ArrayLike | None = None,
    p0: ArrayLike | None = None,
) -> Iterator[AdmmState]:
    """ADMM with a second multiplier step, between those in x and z. It may cycle.

    López Mego (2019), Algorithm 9, with the sign of its step 4 corrected.
    """
    penalty = positive("penalty", penalty)
    M, (x, z, p, *_) = _start(x0, M, z0, p0)
    minimise = x_step(f, M, x.size, penalty)
    yield AdmmState(x, z, p)
    while True:
        x, u = minimise(x, z, p)
        Mx = _times(M, x)
        q = p + penalty * (Mx - z)
        z = g.prox(Mx + q / penalty, 1 / penalty)
        p = q + penalty * (Mx - z)
        yield _measured(x, z, p, u, M, Mx)


def dual_forward_backward(
    f: SecondDegree,
    g: Proximable,
    x0: ArrayLike,
    *,
    penalty: float,
    M: Any = None,
    p0: ArrayLike | None = None,
) -> Iterator[AdmmState]:
    """ADMM with no penalty in the x step. x0 only fills state 0.

    López Mego (2019), Algorithm 7. It converges for λ < 2α/‖M‖² if f is α-strongly convex.
    """
    penalty = positive("penalty", penalty)
    M, (x, z, p, *_) = _start(x0, M, None, p0)
    minimise = _linear_solve(f, M, x.size, 0.0, None)
    yield AdmmState(x, z, p)
    while True:
        x, u = minimise(x, z, p)
        Mx = _times(M, x)
        z = g.prox(Mx + p / penalty, 1 / penalty)
        p = p + penalty * (Mx - z)
        yield _measured(x, z, p, u, M, Mx)


def x_step(
    f: Proximable,
    M: "Matrix | None",
    n: int,
    penalty: float,
    *,
    Q: ArrayLike | None = None,
    step: float | None = None,
) -> XStep:
    """Prepare to minimise f(u) + ⟨p, Mu⟩ + (λ/2)‖Mu − z‖² + ½‖u − x‖²_Q over u ∈ ℝⁿ."""
    if Q is not None and step is not None:
        raise ValueError("give Q or step, not both: step stands for Q = I/step − penalty·MᵀM")
    if step is None and (M is not None or Q is not None):
        return _linear_solve(f, M, n, penalty, Q)
    beta = 1 / penalty if step is None else positive("step", step)

    def proximal(x: Vector, z: Vector, p: Vector) -> tuple[Vector, Vector]:
        if step is None:  # x cancels
            v = z - p / penalty
        else:
            v = x - beta * _times(M, p + penalty * (_times(M, x) - z), transpose=True)
        x = f.prox(v, beta)
        return x, (v - x) / beta

    return proximal


def _linear_solve(
    f: Proximable, M: "Matrix | None", n: int, penalty: float, Q: ArrayLike | None
) -> XStep:
    if not isinstance(f, SecondDegree):
        raise ValueError(
            "f must be Affine, Quadratic or LeastSquares for an exact x step; "
            "for any other f, give admm a step of at most 1/(penalty·‖M‖²)"
        )
    if len(hessian := f.hessian(np.zeros(n))) != n:
        raise ValueError(f"f takes {len(hessian)} variables, but x0 or its block has {n}")
    slope = f.gradient(np.zeros(n))
    weight = np.zeros((n, n)) if Q is None else _semidefinite(Q, n)
    hessian = hessian + weight + penalty * (np.eye(n) if M is None else to_dense(M.T @ M))
    try:
        factor = linalg.cho_factor(hessian)
        singular = any(np.diag(factor[0]) ** 2 < 1e-14 * np.diag(hessian))
    except linalg.LinAlgError:
        singular = True
    if singular:
        raise ValueError(
            "the x step has no unique minimiser: f must be strongly convex or, in admm, "
            "Q + penalty·MᵀM positive definite"
        )

    def solve(x: Vector, z: Vector, p: Vector) -> tuple[Vector, Vector]:
        right = weight @ x - slope + _times(M, penalty * z - p, transpose=True)
        x = linalg.cho_solve(factor, right, check_finite=False)
        return x, f.gradient(x)

    return solve


def _semidefinite(Q: ArrayLike, n: int) -> Dense:
    weight = as_symmetric("Q", Q, n)
    if np.linalg.eigvalsh(weight)[0] < -1e-10 * np.abs(weight).max():
        raise ValueError("Q must be symmetric and positive semidefinite")
    return weight


def _start(
    x0: ArrayLike, M: Any, z0: ArrayLike | None, p0: ArrayLike | None
) -> tuple["Matrix | None", AdmmState]:
    matrix = None if M is None else as_matrix("M", M)
    x = as_vector("x0", x0, None if matrix is None else matrix.shape[1])
    Mx = _times(matrix, x)
    z = Mx if z0 is None else as_vector("z0", z0, Mx.size)
    p = np.zeros(Mx.size) if p0 is None else as_vector("p0", p0, Mx.size)
    return matrix, AdmmState(x, z, p)


def _measured(
    x: Vector, z: Vector, p: Vector, u: Vector, M: "Matrix | None", Mx: Vector
) -> AdmmState:
    primal, dual = Mx - z, u + _times(M, p, transpose=True)
    return AdmmState(x, z, p, math.sqrt(primal @ primal), math.sqrt(dual @ dual))


def _times(M: "Matrix | None", v: Vector, *, transpose: bool = False) -> Vector:
    if M is None:
        return v
    return np.asarray(v @ M if transpose else M @ v)
