"""A symmetric linear system and the LASSO in CVXPY, each with the arguments of its solver."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thesis_lib.arrays import Vector, as_matrix, as_vector, nonnegative
from thesis_lib.iteration import Result
from thesis_lib.problems.lasso import Lasso
from thesis_lib.reference.core import solve, solve_model


class Fit(NamedTuple):
    x: Vector
    intercept: float


def solve_spd(A: Any, b: ArrayLike) -> Result:
    """Find x with Ax = b; `fun` is ½xᵀAx − bᵀx there. A is scaled to a unit diagonal first."""
    A = as_matrix("A", A)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be square, but has shape {A.shape}")
    b, diagonal = as_vector("b", b, A.shape[0]), np.abs(A.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    size, D, u = np.abs(scale * b).max() or 1.0, sparse.diags_array(scale), cp.Variable(len(b))
    model = cp.Problem(cp.Minimize(0), [(D @ A @ D) @ u == scale * b / size])
    result = solve_model(model, cp.multiply(size * scale, u))
    if result.fun is None:
        return result
    return replace(result, fun=float(result.x @ (0.5 * (A @ result.x) - b)))


def solve_lasso(
    A: Any, b: ArrayLike, gamma: float, intercept: bool = False, norm: float = 1
) -> Result:
    """Minimise ½‖Ax + c − b‖² + γ‖x‖, with c in `state.intercept`. Each column is scaled first."""
    A = as_matrix("A", A)
    b, gamma = as_vector("b", b, A.shape[0]), nonnegative("gamma", gamma)
    level, means = b.mean() * intercept, np.zeros(A.shape[1])
    if intercept and isinstance(A, np.ndarray):  # Clarabel falters on columns far from zero
        means = A.mean(axis=0)
        A = (A - means) * (np.ptp(A, axis=0) > 0)
    size, sums = np.abs(b - level).max() or 1.0, abs(A).sum(axis=0)
    scale = np.sqrt(len(b)) / np.where(sums > 0, sums, np.inf)
    u, c = cp.Variable(A.shape[1]), cp.Variable()
    fit = (A @ sparse.diags_array(scale)) @ u + c * float(intercept)
    weights = gamma * scale / size
    if norm == 1:  # no entry is in use at a weight above m, and a far larger one spoils the scaling
        weights = np.minimum(weights, 2.0 * len(b))
    penalty = cp.norm(cp.multiply(weights, u), 1 if norm == 1 else "inf")
    model = cp.Problem(cp.Minimize(cp.sum_squares(fit - (b - level) / size) / 2 + penalty))
    result = solve_model(model, cp.multiply(size * scale, u))
    if result.fun is None:
        return result
    offset = level + size * np.asarray(c.value).item() - means @ result.x if intercept else 0.0
    return replace(result, fun=result.fun * size**2, state=Fit(result.x, float(offset)))


@solve.register
def _lasso(problem: Lasso) -> Result:
    return solve_lasso(problem.A, problem.b, problem.gamma, norm=problem.norm)
