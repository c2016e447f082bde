"""Problem types, the documents' examples and seeded generators."""

from thesis_lib.problems.composite import (
    PenalisedDisc,
    Portfolio,
    five_asset_portfolio,
    max_norm_example,
)
from thesis_lib.problems.lasso import Lasso
from thesis_lib.problems.minimax import Exponential, Minimax, minimax_example, rosen_suzuki
from thesis_lib.problems.nonlinear import NonlinearProgram
from thesis_lib.problems.separable import SeparableProblem
from thesis_lib.problems.smooth import DefiniteQuadratic, random_quadratic, rosenbrock

__all__ = [
    "DefiniteQuadratic",
    "Exponential",
    "Lasso",
    "Minimax",
    "NonlinearProgram",
    "PenalisedDisc",
    "Portfolio",
    "SeparableProblem",
    "five_asset_portfolio",
    "max_norm_example",
    "minimax_example",
    "random_quadratic",
    "rosen_suzuki",
    "rosenbrock",
]
