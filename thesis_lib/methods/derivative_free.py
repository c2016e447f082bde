"""Conjugate directions found from values alone. Echegaray Castillo (1990), chapter V."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Dense, Vector
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.descent import first_point, length
from thesis_lib.methods.line_search import Line, LineSearch, first_guess, parabola_search


class DirectionSetState(NamedTuple):
    x: Vector
    fun: float
    directions: Dense  # the unit rows d₁, …, dᵢ of this cycle
    nfev: int


def derivative_free(
    f: Callable[[Vector], float], x0: ArrayLike, *, line_search: LineSearch = parabola_search
) -> Generator[DirectionSetState, None, Ending]:
    """Join the minimisers of two parallel subspaces: on a quadratic, that is a conjugate direction.

    A round searches along the unused basis vectors and then along d₁, …, dᵢ, which the thesis's
    proof needs and its algorithm omits. The whole move is dᵢ₊₁. A cycle of n rounds minimises a
    quadratic; for other functions the next cycle starts from those directions, made orthonormal.
    The method has no optimality measure of its own.
    """
    x, fun = first_point(f, x0)
    basis, nfev, guess = np.eye(x.size), 1, first_guess(x)
    yield DirectionSetState(x, fun, basis[:0], nfev)

    def sweep(vectors: list[Vector]) -> list[float] | Ending:
        nonlocal x, fun, nfev
        steps = []
        for v in vectors:
            line = Line(f, x, v, fun)
            t = line_search(line, guess)
            if isinstance(t, Ending):
                return t
            x, fun, nfev = line.point(t), line(t), nfev + line.nfev
            steps.append(t)
        return steps

    while True:
        unused, conjugate, opening, before = list(basis[1:]), [basis[0]], x, fun
        steps = sweep(conjugate)
        while not isinstance(steps, Ending):
            yield DirectionSetState(x, fun, np.array(conjugate), nfev)
            origin = x
            steps = sweep(unused + conjugate if unused else [])
            if isinstance(steps, Ending) or not any(steps[: len(unused)]) or (x == origin).all():
                break
            # Any vector with a step keeps the set a basis; the longest keeps it the best one.
            del unused[np.abs(steps[: len(unused)]).argmax()]
            conjugate.append((x - origin) / length(x - origin))
            steps = sweep(conjugate[-1:])
        if isinstance(steps, Ending):
            return steps
        if not fun < before:
            return Ending(Status.STOPPED, "a whole cycle of searches found no lower value")
        basis = np.linalg.qr(np.array(conjugate[::-1] + unused).T)[0].T
        guess = max(length(x - opening), math.ulp(guess))
