"""Proximal multiplier methods: predict the multiplier, move x and z apart, then correct it."""

import itertools
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thesis_lib.arrays import Matrix, Vector, as_matrix, as_vector, positive
from thesis_lib.functions.distances import Distance
from thesis_lib.functions.protocols import Proximable, Smooth
from thesis_lib.iteration import Ending, Status


class PredictorState(NamedTuple):
    x: Vector
    z: Vector
    y: Vector  # the multiplier, in the Lagrangian f(x) + g(z) + ⟨y, Ax + Bz − b⟩
    p: Vector  # the prediction of y that led here; y itself at the start
    residual: Vector


# From the old point, the slope of the Lagrangian's linear term and λ, to the new point.
Move: TypeAlias = Callable[[Vector, Vector, float], Vector]
Step: TypeAlias = float | Callable[[int], float]
States: TypeAlias = Generator[PredictorState, None, Ending]


def predictor_corrector(
    move_x: Move,
    move_z: Move,
    A: Any,
    B: Any,
    b: ArrayLike,
    x0: ArrayLike,
    z0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    *,
    step: Step,
) -> States:
    """The iteration that the whole family shares; its members differ in how x and z move.

    `step` is λ, a number or a function of k. z and y start at zero unless given.
    """
    A, B = as_matrix("A", A), as_matrix("B", B)
    if B.shape[0] != A.shape[0]:
        raise ValueError(f"B must have {A.shape[0]} rows, like A, but has {B.shape[0]}")
    rhs, x = as_vector("b", b, A.shape[0]), as_vector("x0", x0, A.shape[1])
    z = np.zeros(B.shape[1]) if z0 is None else as_vector("z0", z0, B.shape[1])
    y = np.zeros(rhs.size) if y0 is None else as_vector("y0", y0, rhs.size)
    At, Bt, p, r = A.T, B.T, y, A @ x + B @ z - rhs
    for k in itertools.count():
        lam = positive("step", step(k) if callable(step) else step)
        yield PredictorState(x, z, y, p, r)
        p = y + lam * r
        if not np.abs(p).max(initial=0) < 1e150:
            break
        try:
            x, z = move_x(x, At @ p, lam), move_z(z, Bt @ p, lam)
        except ArithmeticError as error:
            return Ending(Status.BREAKDOWN, str(error))
        r = A @ x + B @ z - rhs
        y = y + lam * r
    return Ending(Status.DIVERGED, "the multipliers grow without bound; try a shorter step")


def proximal_multipliers(
    f: Smooth,
    g: Proximable,
    A: Any,
    B: Any,
    b: ArrayLike,
    x0: ArrayLike,
    z0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    *,
    distance: Distance,
    step: Step,
) -> States:
    """Minimise f(x) + g(z) subject to Ax + Bz = b and x ≥ 0.

    Papa Quiroz and Sarmiento's method (MMPDG). It converges if λ stays away from zero,
    λ‖A‖ ≤ √ρ/2 and λ‖B‖ ≤ √2/2, where ρ is the distance's (Theorem 3.2).
    """

    def move_z(z: Vector, slope: Vector, lam: float) -> Vector:
        return g.prox(z - lam / 2 * slope, lam / 2)  # (13) has ‖·‖²/λ, without the usual half

    return predictor_corrector(
        _by_distance(f, distance, x0), move_z, A, B, b, x0, z0, y0, step=step
    )


def chen_teboulle(
    f: Any,
    g: Any,
    A: Any,
    x0: ArrayLike,
    z0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    *,
    step: Step,
    x_distance: Distance | None = None,
    z_distance: Distance | None = None,
) -> States:
    """Minimise f(x) + g(z) subject to Ax = z, by Chen and Teboulle's method (1994).

    It converges for a constant λ < 1/(2·max(‖A‖, 1)). A function needs a prox or, if its variable
    has a distance, a gradient; that variable is then kept in the orthant. Bregman distances in both
    give Kyono and Fukushima's method (2000). `LogQuadratic` in x gives Auslender and Teboulle's.
    """
    matrix: Matrix = as_matrix("A", A)
    rows = matrix.shape[0]
    move_x = _by_prox(f) if x_distance is None else _by_distance(f, x_distance, x0)
    move_z = _by_prox(g) if z_distance is None else _by_distance(g, z_distance, z0, "z0")
    B = -sparse.eye_array(rows)
    return predictor_corrector(move_x, move_z, matrix, B, np.zeros(rows), x0, z0, y0, step=step)


def _by_prox(f: Proximable) -> Move:
    return lambda v, slope, lam: f.prox(v - lam * slope, lam)


def _by_distance(f: Smooth, distance: Distance, start: ArrayLike | None, name: str = "x0") -> Move:
    if not isinstance(distance, Distance):
        raise ValueError(f"distance must be a Distance, like KullbackLeibler(1), not {distance!r}")
    if distance.interior and (start is None or not (as_vector(name, start) > 0).all()):
        raise ValueError(f"{name} must be positive with a {type(distance).__name__} distance")
    return lambda v, slope, lam: distance.prox(f, v, lam, slope)
