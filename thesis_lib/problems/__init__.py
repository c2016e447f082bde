"""Problem types. The documents' examples and seeded generators are in the submodules."""

from thesis_lib.problems.lasso import Lasso
from thesis_lib.problems.nonlinear import NonlinearProgram
from thesis_lib.problems.separable import SeparableProblem

__all__ = ["Lasso", "NonlinearProgram", "SeparableProblem"]
