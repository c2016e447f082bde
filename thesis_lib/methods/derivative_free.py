"""Conjugate directions found from values alone. Echegaray Castillo (1990), chapter V."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector, norm
from thesis_lib.iteration import Ending, Status, unpacks_to
from thesis_lib.methods import line_search as searches
from thesis_lib.methods.descent import first_point
from thesis_lib.methods.line_search import Line, LineSearch, parabola_search


@unpacks_to(4)
class DirectionSetState(NamedTuple):
    x: Vector
    fun: float
    directions: Dense  # the unit rows d₁, …, dᵢ of this cycle
    nfev: int
    optimality: float = math.inf  # values along a few lines prove nothing about the others


@searches.ends_with_failed_search
def derivative_free(
    f: Callable[[Vector], float], x0: ArrayLike, *, line_search: LineSearch = parabola_search
) -> Generator[DirectionSetState, None, Ending]:
    """Join the minimisers of two parallel subspaces: on a quadratic, that is a conjugate direction.

    A round searches along the unused basis vectors and then along d₁, …, dᵢ, which the thesis's
    proof needs and its algorithm omits. The whole move is dᵢ₊₁. A cycle of n rounds minimises a
    quadratic; for other functions the next cycle starts from those directions, made orthonormal.
    The method cannot know that it is at a solution, so its `optimality` is always infinite.
    """
    x, fun = first_point(f, x0)
    basis, nfev, guess = np.eye(x.size), 1, searches.first_guess(x)
    yield DirectionSetState(x, fun, basis[:0], nfev)

    def search(direction: Vector) -> float:
        nonlocal x, fun, nfev
        line = Line(f, x, direction, fun)
        t = line.search(line_search, guess)
        x, fun, nfev = line.point(t), line(t), nfev + line.nfev
        return t

    while True:
        opening, before = x, fun
        conjugate, unused = [basis[0]], list(basis[1:])
        search(basis[0])
        yield DirectionSetState(x, fun, np.array(conjugate), nfev)
        while unused:
            origin = x
            steps = np.abs([search(v) for v in unused])
            for d in conjugate:
                search(d)
            if not steps.any() or np.array_equal(x, origin):
                break
            # Any vector with a step keeps the set a basis; the longest keeps it the best one.
            del unused[steps.argmax()]
            conjugate.append((x - origin) / norm(x - origin))
            search(conjugate[-1])
            yield DirectionSetState(x, fun, np.array(conjugate), nfev)
        if not fun < before:
            return Ending(Status.STOPPED, "a whole cycle of searches found no lower value")
        basis = np.linalg.qr(np.array(conjugate[::-1] + unused).T)[0].T
        guess = max(norm(x - opening), math.ulp(guess))
