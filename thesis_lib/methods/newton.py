"""Newton's method, damped so that it descends on functions that are stiff or not convex."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from thesis_lib.arrays import Dense, Vector, as_vector
from thesis_lib.functions.protocols import TwiceSmooth
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.line_search import Line, SlopeSearch, ends_with_failed_search

_FAR = 1e20  # an iterate this large is taken for a descent without end

# Halving the step would stop short of a steep wall, whose curvature the next step then ignores
# again. A test on the slope lands on the wall itself.
_SEARCH = SlopeSearch(accuracy=0.5)


class NewtonState(NamedTuple):
    x: Vector
    fun: float
    gradient: Vector
    nfev: int
    njev: int


@ends_with_failed_search
def damped_newton(f: TwiceSmooth, x0: ArrayLike) -> Generator[NewtonState, None, Ending]:
    """Minimise f by line searches along Newton's direction.

    Negative curvature is taken with its sign reversed, so that every direction descends.
    """
    x = as_vector("x0", x0)
    fun, gradient, nfev, njev = f(x), f.gradient(x), 1, 1
    while True:
        yield NewtonState(x, fun, gradient, nfev, njev)
        H, size = f.hessian(x), np.abs(x).max()
        if not (np.isfinite(H).all() and np.isfinite(gradient).all()):
            return Ending(Status.BREAKDOWN, "the gradient or the Hessian is not finite")
        d = _direction(H, gradient)
        if (length := np.abs(d).max()) <= 4e-16 * size:
            return Ending(Status.STOPPED, "the step is lost in the rounding of x")
        line = Line(f, x, d / max(1, length / (1e3 * (1 + size))), fun, gradient)
        t = line.search(_SEARCH, 1.0)
        if np.abs(x := line.point(t)).max() > _FAR:
            return Ending(Status.UNBOUNDED, "f seems unbounded below: the iterates run away")
        fun, gradient = line(t), line.gradient(t)
        nfev, njev = nfev + line.nfev, njev + line.njev


def _direction(H: Dense, gradient: Vector) -> Vector:
    _, solution, failed = lapack.dposv(H, -gradient)
    if not failed and np.isfinite(solution).all():
        return np.asarray(solution)
    eigenvalues, basis = np.linalg.eigh(H)
    sizes = np.abs(eigenvalues)
    direction: Vector = basis @ (-gradient @ basis / (sizes + 1e-15 * sizes.max() + 1e-100))
    return direction
