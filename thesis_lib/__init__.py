"""Five works on convex optimisation, reproduced, and their methods as certified solvers."""

from thesis_lib.iteration import Result, Status, run
from thesis_lib.problems.linear import LinearProgram
from thesis_lib.problems.routing import Network
from thesis_lib.readers.mps import read_mps
from thesis_lib.readers.tables import read_matrix, read_regression, read_vector
from thesis_lib.readers.tntp import read_tntp
from thesis_lib.solvers.lasso import solve_lasso
from thesis_lib.solvers.linear import solve_lp
from thesis_lib.solvers.minimize import minimize
from thesis_lib.solvers.routing import solve_routing
from thesis_lib.solvers.spd import solve_spd
from thesis_lib.version import __version__

__all__ = [
    "LinearProgram",
    "Network",
    "Result",
    "Status",
    "__version__",
    "minimize",
    "read_matrix",
    "read_mps",
    "read_regression",
    "read_tntp",
    "read_vector",
    "run",
    "solve_lasso",
    "solve_lp",
    "solve_routing",
    "solve_spd",
]
