"""Five works on convex optimisation, reproduced, and their methods as certified solvers."""

from thesis_lib.iteration import Result, Status, run
from thesis_lib.version import __version__

__all__ = ["Result", "Status", "__version__", "run"]
