"""Newton's method, damped so that it descends on functions that are stiff or not convex."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from thesis_lib.arrays import EPSILON, Dense, Vector, as_vector, norm
from thesis_lib.functions.protocols import TwiceSmooth
from thesis_lib.iteration import RUNAWAY, Ending, Status
from thesis_lib.methods.line_search import Line, SlopeSearch, ends_with_failed_search, ran_away

_LONGEST = 1e3  # first trial of a search, in sizes of x; a nearly singular Hessian asks for more
_FLATTEST = 1e-15  # curvature that is used, as a share of the largest

# Halving the step would stop short of a steep penalty, whose curvature the next step then
# ignores again. A test on the slope lands where the penalty begins.
_SEARCH = SlopeSearch(accuracy=0.5)


class NewtonState(NamedTuple):
    x: Vector
    fun: float
    gradient: Vector
    nfev: int
    njev: int

    @property
    def optimality(self) -> float:
        """‖∇f(x)‖. If f is not convex, zero proves only that x is stationary."""
        return norm(self.gradient)


@ends_with_failed_search
def damped_newton(f: TwiceSmooth, x0: ArrayLike) -> Generator[NewtonState, None, Ending]:
    """Minimise f by line searches along Newton's direction −∇²f(x)⁻¹∇f(x).

    Negative curvature is taken with its sign reversed, so that every direction descends.
    """
    x = as_vector("x0", x0)
    fun, gradient, nfev, njev = f(x), f.gradient(x), 1, 1
    while True:
        yield NewtonState(x, fun, gradient, nfev, njev)
        H = f.hessian(x)
        if not (np.isfinite(H).all() and np.isfinite(gradient).all()):
            return Ending(Status.BREAKDOWN, "the gradient or the Hessian is not finite")
        d = _direction(H, gradient)
        length, size = np.abs(d).max(), np.abs(x).max()
        if length <= 2 * EPSILON * size:
            return Ending(Status.STOPPED, "the step is lost in the rounding of x")
        line = Line(f, x, d / max(1, length / (_LONGEST * (1 + size))), fun, gradient)
        t = line.search(_SEARCH, 1.0)
        x, fun, gradient = line.point(t), line(t), line.gradient(t)
        nfev, njev = nfev + line.nfev, njev + line.njev
        if norm(x) > max(RUNAWAY, norm(line.x)) and fun < min(line(0.0), 0):
            return ran_away(d / length, fun, -float(gradient @ x))


def _direction(H: Dense, gradient: Vector) -> Vector:
    _, solution, failed = lapack.dposv(H, -gradient)
    if not failed and np.isfinite(solution).all():
        return np.asarray(solution)
    eigenvalues, basis = np.linalg.eigh(H)
    floor = _FLATTEST * np.abs(eigenvalues).max() + 1 / RUNAWAY
    return np.asarray(basis @ (-gradient @ basis / (np.abs(eigenvalues) + floor)))
