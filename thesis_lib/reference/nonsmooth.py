"""The minimax problems and the small composite ones in CVXPY."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.iteration import Result
from thesis_lib.problems.composite import PenalisedDisc, Portfolio, SmallestMaxNorm
from thesis_lib.problems.minimax import Exponential, Minimax, PowerSum
from thesis_lib.reference.core import solve, solve_model


@solve.register
def _disc(problem: PenalisedDisc) -> Result:
    x = cp.Variable(2)
    objective = -problem.nu * cp.sum(x) + cp.pos(cp.sum_squares(x) - 1)
    return solve_model(cp.Problem(cp.Minimize(objective)), x)


@solve.register
def _portfolio(problem: Portfolio) -> Result:
    x = cp.Variable(problem.start.size, nonneg=True)
    size = float(max(np.abs(problem.covariance).max(), np.abs(problem.returns).max())) or 1.0
    risk = cp.quad_form(x, problem.covariance / size, assume_PSD=True) / 2
    model = cp.Problem(cp.Minimize(risk - problem.returns / size @ x), [cp.sum(x) == 1])
    result = solve_model(model, x)
    return result if result.fun is None else replace(result, fun=result.fun * size)


@solve.register
def _smallest_max_norm(problem: SmallestMaxNorm) -> Result:
    x = cp.Variable(problem.start.size)
    return solve_model(cp.Problem(cp.Minimize(cp.norm(x, "inf")), [problem.A @ x <= problem.b]), x)


@solve.register
def _minimax(problem: Minimax) -> Result:
    x, level = cp.Variable(problem.start.size), cp.Variable()
    below = [_expression(piece, x) <= level for piece in problem.pieces]
    return solve_model(cp.Problem(cp.Minimize(level), below), x)


def _expression(piece: object, x: cp.Variable) -> Any:
    match piece:
        case PowerSum():  # CVXPY's odd powers confine their variable to x ≥ 0
            terms = np.ndenumerate(piece.coefficients)
            return sum((c * x[j] ** k if k else c for (k, j), c in terms if c), cp.Constant(0))
        case Exponential():
            return piece.scale * cp.exp(piece.a @ x)
        case Quadratic():
            return cp.quad_form(x, piece.C) / 2 + piece.p @ x + piece.constant
        case Affine():
            return piece.a @ x + piece.b
    raise ValueError(f"a piece is a {type(piece).__name__}, which has no CVXPY twin")
