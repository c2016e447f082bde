"""The six examples of Campos (2005), chapter 3, and ten small test programs of the same kind."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.functions import Constraints, Quadratic, QuadraticConstraints
from thesis_lib.functions.protocols import Smooth, SmoothFunction
from thesis_lib.problems.nonlinear import NonlinearProgram


class Example(NamedTuple):
    """A program with its starting point, and the start of every multiplier."""

    problem: NonlinearProgram
    x0: tuple[float, ...]
    mu0: float = 1.0


def _quadratics(formula: Callable[..., object], n: int) -> list[Quadratic]:
    """Read the coefficients of polynomials of degree two from their values at a few points."""

    def at(x: Vector) -> Vector:
        return np.array(formula(*x), dtype=float, ndmin=1)

    unit, constant = np.eye(n), at(np.zeros(n))
    p = np.array([at(u) - at(-u) for u in unit]) / 2
    C = np.array([[at(u + v) - at(u) - at(v) + constant for v in unit] for u in unit])
    return [Quadratic(C[..., i], p[:, i], c) for i, c in enumerate(constant)]


def _example(
    f: Smooth | Callable[..., object],
    g: Callable[..., object],
    x0: tuple[float, ...],
    mu0: float = 1.0,
) -> Example:
    objective = f if isinstance(f, SmoothFunction) else _quadratics(f, len(x0))[0]
    return Example(
        NonlinearProgram(objective, QuadraticConstraints(*_quadratics(g, len(x0)))), x0, mu0
    )


def _with_exponential(a: tuple[float, float], formula: Callable[..., object]) -> SmoothFunction:
    """exp(aᵀx) plus a quadratic."""
    (q,), v = _quadratics(formula, 2), np.array(a)
    return SmoothFunction(
        lambda x: np.exp(v @ x) + q(x),
        lambda x: np.exp(v @ x) * v + q.gradient(x),
        lambda x: np.exp(v @ x) * np.outer(v, v) + q.C,
    )


# The starts are those in row 0 of the thesis's tables.
EXAMPLES = {
    "3.1": _example(
        lambda x, y: 0.77 * (x - 2) ** 2 + (y - 1) ** 2,
        lambda x, y: (x**2 - y, x + y - 2),
        (0, 0),
        1 / 6,
    ),
    "3.2": _example(
        lambda x, y: (x - 5) ** 2 + (y - 3) ** 2, lambda x, y: (x + y - 3, -x + 2 * y - 4), (0, 0)
    ),
    "3.3": _example(
        lambda x, y: 2 * x**2 + y**2 - 2 * x * y - 4 * x - 6 * y,
        lambda x, y: (x + y - 8, -x + 2 * y - 10),
        (3, 3),
        1 / 3,
    ),
    "3.4": _example(
        _with_exponential((1, 0), lambda x, y: y**2 - x * y),
        lambda x, y: (x**2 + y**2 - 4, 2 * x + y - 2),
        (0, 0),
        1 / 3,
    ),
    "3.5": _example(
        lambda x, y: 4 * x**2 - 5 * x * y + y**2,
        lambda x, y: (x**2 - y + 2, x + y - 6),
        (0, 0),
        1 / 6,
    ),
    "3.6": _example(
        _with_exponential((-1, -1), lambda x, y: (x - y) ** 2),
        lambda x, y: (x**2 + y**2 - 4, x + y - 1),
        (1, 1),
        1 / 6,
    ),
}

# Fitted to Table XI: the first constraint has the value x₁² − x₂⁻⁴, but keeps the gradient of the
# printed x₁² + x₂² − 4. Only its values on the line x₁ = x₂ can be inferred.
EXAMPLE_36_AS_RUN = EXAMPLES["3.6"]._replace(
    problem=NonlinearProgram(
        EXAMPLES["3.6"].problem.f,
        Constraints(
            lambda x: (x[0] ** 2 - x[1] ** -4.0, x[0] + x[1] - 1),
            EXAMPLES["3.6"].problem.g.jacobian,
        ),
    )
)

# Convex programs known by their numbers in Hock and Schittkowski, Test Examples for Nonlinear
# Programming Codes (1981), with bounds written as constraints. They have not been compared with
# the book itself; CVXPY gives the optimal values that are usually quoted for them.
HOCK_SCHITTKOWSKI = {
    10: _example(lambda x, y: x - y, lambda x, y: 3 * x**2 - 2 * x * y + y**2 - 1, (-10, 10)),
    11: _example(lambda x, y: (x - 5) ** 2 + y**2 - 25, lambda x, y: x**2 - y, (4.9, 0.1)),
    12: _example(
        lambda x, y: x**2 / 2 + y**2 - x * y - 7 * x - 7 * y,
        lambda x, y: 4 * x**2 + y**2 - 25,
        (0, 0),
    ),
    21: _example(
        lambda x, y: x**2 / 100 + y**2 - 100,
        lambda x, y: (10 - 10 * x + y, 2 - x, x - 50, -50 - y, y - 50),
        (-1, -1),
    ),
    22: _example(
        lambda x, y: (x - 2) ** 2 + (y - 1) ** 2, lambda x, y: (x + y - 2, x**2 - y), (2, 2)
    ),
    35: _example(
        lambda x, y, z: 9 - 8 * x - 6 * y - 4 * z + 2 * x * (x + y + z) + 2 * y**2 + z**2,
        lambda x, y, z: (x + y + 2 * z - 3, -x, -y, -z),
        (0.5, 0.5, 0.5),
    ),
    43: _example(
        lambda x, y, z, w: x * (x - 5) + y * (y - 5) + z * (2 * z - 21) + w * (w + 7),
        lambda x, y, z, w: (
            x * (x + 1) + y * (y - 1) + z * (z + 1) + w * (w - 1) - 8,
            x * (x - 1) + 2 * y**2 + z**2 + w * (2 * w - 1) - 10,
            2 * x * (x + 1) + y * (y - 1) + z**2 - w - 5,
        ),
        (0, 0, 0, 0),
    ),
    65: _example(
        lambda x, y, z: (x - y) ** 2 + (x + y - 10) ** 2 / 9 + (z - 5) ** 2,
        lambda *x: (np.dot(x, x) - 48, *np.subtract((*x, *np.negative(x)), (4.5, 4.5, 5) * 2)),
        (-5, 5, 0),
    ),
    76: _example(
        lambda x, y, z, w: x * (x - z - 1) + y * (y / 2 - 3) + z * (z + w + 1) + w * (w / 2 - 1),
        lambda x, y, z, w: (
            x + 2 * y + z + w - 5,
            3 * x + y + 2 * z - w - 4,
            1.5 - y - 4 * z,
            *(-x, -y, -z, -w),
        ),
        (0.5, 0.5, 0.5, 0.5),
    ),
    113: _example(
        lambda x, y, *z: (
            x * (x + y - 14)
            + y * (y - 16)
            + np.dot((1, 4, 1, 2, 5, 7, 2, 1), np.subtract(z, (10, 5, 3, 1, 0, 11, 10, 7)) ** 2)
            + 45
        ),
        lambda a, b, c, d, e, f, g, h, i, j: (
            4 * a + 5 * b - 3 * g + 9 * h - 105,
            10 * a - 8 * b - 17 * g + 2 * h,
            -8 * a + 2 * b + 5 * i - 2 * j - 12,
            3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
            5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
            (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
            a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
            -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
        ),
        (2, 3, 5, 5, 1, 2, 7, 3, 6, 10),
    ),
}
