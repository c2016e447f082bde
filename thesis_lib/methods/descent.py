"""Descent along directions built from gradients. Echegaray Castillo (1990), chapters IV and V.

Each method is called as `method(f, x0, *, line_search=...)` and yields `DescentState`s, whose
gradient is the optimality measure: `run(method(f, x0), optimality=gradient_norm)`.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from thesis_lib.arrays import Dense, Vector, as_symmetric, as_vector, whole
from thesis_lib.functions.protocols import Smooth, TwiceSmooth
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.line_search import Line, LineSearch, SlopeSearch, first_guess

SLOPE_SEARCH = SlopeSearch()
RUNAWAY = 1e100  # a run can escape along lines that each have a minimum


class DescentState(NamedTuple):
    x: Vector
    fun: float
    gradient: Vector
    direction: Vector  # along which x was reached; zero at the start
    decrease: float  # that the first slope promised for that step; it scales the next guess
    nfev: int
    njev: int
    inverse_hessian: Dense | None = None  # the estimate of a quasi-Newton method


Descent: TypeAlias = Generator[DescentState, None, Ending]


def gradient_norm(state: DescentState) -> float:
    return length(state.gradient)


def steepest_descent(
    f: Smooth, x0: ArrayLike, *, line_search: LineSearch = SLOPE_SEARCH, norm: ArrayLike = 2
) -> Descent:
    """Search along the t that minimises ∇f(x)ᵀt over ‖t‖ ≤ 1.

    `norm` is 1, 2, inf, or a positive definite matrix M for √(tᵀMt). The line search measures its
    step in that norm, so the thesis's cap β is `SlopeSearch(max_step=β)`.
    """
    state = start(f, x0)
    steepest = _steepest_direction(norm, state.x.size)
    while True:
        yield state
        t = steepest(state.gradient)
        following = advance(f, state, t, line_search, unit=1.0)
        if isinstance(following, Ending):
            return following
        state = following


def fletcher_reeves(
    f: Smooth, x0: ArrayLike, *, line_search: LineSearch = SLOPE_SEARCH, restart: int | None = None
) -> Descent:
    """Conjugate gradients for any smooth f, with β = ‖g⁺‖² / ‖g‖².

    With `restart`, every step whose number is a multiple of it is a gradient step. The thesis has
    no restart; the number of variables is the usual choice, and is often much faster.
    """
    period = math.inf if restart is None else whole("restart", restart, 1)
    state = start(f, x0)
    d = -state.gradient
    k = 0
    while True:
        yield state
        following = advance(f, state, d, line_search)
        if isinstance(following, Ending):
            return following
        ratio, k = gradient_norm(following) / gradient_norm(state), k + 1
        beta = ratio * ratio if k % period else 0.0
        state, d = following, -following.gradient + beta * following.direction


def daniel(f: TwiceSmooth, x0: ArrayLike, *, line_search: LineSearch = SLOPE_SEARCH) -> Descent:
    """Conjugate gradients in which each direction is conjugate to the last for ∇²f(x⁺).

    Where that Hessian has no positive curvature along the last direction, the method restarts.
    """
    if not hasattr(f, "hessian"):
        raise ValueError("f must have a method hessian: Daniel's method needs second derivatives")
    state = start(f, x0)
    d = -state.gradient
    while True:
        yield state
        following = advance(f, state, d, line_search)
        if isinstance(following, Ending):
            return following
        state, d = following, following.direction / length(following.direction)
        Hd = f.hessian(state.x) @ d
        beta = state.gradient @ (Hd / (d @ Hd)) if d @ Hd > 0 else 0.0
        d = -state.gradient + beta * d


def partan(
    f: Smooth, x0: ArrayLike, *, line_search: LineSearch = SLOPE_SEARCH, restart: int | None = None
) -> Descent:
    """Parallel tangents: a gradient step to ξ, then a search on the line from xₖ₋₁ through ξ.

    `restart` is as in `fletcher_reeves`.
    """
    period = math.inf if restart is None else whole("restart", restart, 1)
    previous = state = start(f, x0)
    k = 0
    while True:
        yield state
        xi = advance(f, state, -state.gradient, line_search)
        if isinstance(xi, Ending):
            return xi
        following = advance(f, xi, xi.x - previous.x, line_search) if k % period else xi
        if isinstance(following, Ending):  # the next gradient step will find out why
            following = xi
        previous, state, k = state, following._replace(decrease=xi.decrease), k + 1


def first_point(f: Callable[[Vector], float], x0: ArrayLike) -> tuple[Vector, float]:
    x = as_vector("x0", x0)
    if not x.size:
        raise ValueError("x0 is empty")
    if not math.isfinite(fun := float(f(x))):
        raise ValueError(f"f is {fun} at x0; start inside its domain")
    return x, fun


def start(f: Smooth, x0: ArrayLike) -> DescentState:
    if not hasattr(f, "gradient"):
        raise ValueError("f must have a method gradient; SmoothFunction(value, gradient) has one")
    x, fun = first_point(f, x0)
    gradient = as_vector("gradient(x0)", f.gradient(x), x.size)
    return DescentState(x, fun, gradient, np.zeros_like(x), 0.0, 1, 1)


def advance(
    f: Smooth,
    state: DescentState,
    direction: Vector,
    line_search: LineSearch,
    *,
    guess: float | None = None,
    unit: float | None = None,
) -> DescentState | Ending:
    """Search downhill along ±direction, and along the gradient if that leads nowhere.

    The search sees the direction divided by `unit`, which is its length unless given.
    """
    x, g, nfev, njev = state.x, state.gradient, state.nfev, state.njev
    ending = Ending(Status.STOPPED, "the gradient is zero")
    for d in (direction, -g):
        size = unit or length(d)
        slope = float(g @ (d / size)) if size else 0.0
        if 0 < abs(slope) < math.inf:
            line = Line(f, x, d / math.copysign(size, -slope), state.fun, g)
            # Expect the last step's decrease again, but stay where f is likely to be finite.
            farthest = first_guess(x) * (25 if state.decrease else 1)
            t = line_search(line, min(guess or state.decrease / abs(slope) or farthest, farthest))
            if not isinstance(t, Ending):
                return _arrival(line, t, d, nfev, njev)
            ending, nfev, njev = t, nfev + line.nfev, njev + line.njev
        if ending.status is Status.UNBOUNDED or np.array_equal(d, -g):
            break
        guess = unit = None
    return ending


def _arrival(line: Line, t: float, d: Vector, nfev: int, njev: int) -> DescentState | Ending:
    if not (math.isfinite(line(t)) and np.isfinite(line.gradient(t)).all()):
        return Ending(Status.DIVERGED, "the line search chose a point where f is not finite")
    if line(t) < line(0.0) and length(line.point(t)) > RUNAWAY:
        message = f"f seems unbounded below: it is still falling where x is beyond {RUNAWAY:g}"
        return Ending(Status.UNBOUNDED, message, line.direction)
    counts = nfev + line.nfev, njev + line.njev
    decrease = abs(t * line.slope(0.0))
    return DescentState(line.point(t), line(t), line.gradient(t), d, decrease, *counts)


def as_definite(name: str, value: ArrayLike, size: int) -> Dense:
    M = as_symmetric(name, value, size)
    if np.linalg.eigvalsh(M)[0] <= 0:
        raise ValueError(f"{name} must be symmetric and positive definite")
    return (M + M.T) / 2


def length(v: Vector) -> float:
    """The Euclidean norm, by a routine that neither overflows nor underflows."""
    return float(linalg.blas.dnrm2(v))


def _steepest_direction(norm: ArrayLike, size: int) -> Callable[[Vector], Vector]:
    if np.ndim(norm):
        L = np.linalg.cholesky(as_definite("norm", norm, size))

        def in_metric(g: Vector) -> Vector:
            y = linalg.solve_triangular(L, g, lower=True)
            return np.asarray(-linalg.solve_triangular(L.T, y / (length(y) or 1.0)))

        return in_metric
    if norm == 1:
        return lambda g: -np.sign(g) * (np.arange(size) == np.abs(g).argmax())
    if norm == 2:
        return lambda g: -g / (length(g) or 1.0)
    if norm == math.inf:
        return lambda g: -np.sign(g)
    raise ValueError(f"norm must be 1, 2, inf or a positive definite matrix, not {norm!r}")
