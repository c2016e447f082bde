"""López Mego's Algorithm 14, anchored and restarted, with steps that adapt.

With every block linearised, the algorithm is the primal-dual hybrid gradient map T on
z = (x, y), where y is his extrapolated multiplier 2π − π_previous. The reflected
Halpern iteration is that of HPR-LP and cuPDLPx, and the adaptive λ is that of PDLP.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from thesis_lib import compiling
from thesis_lib.arrays import Vector
from thesis_lib.solvers.driving import steps_per_state

Stepper: TypeAlias = Callable[[Vector, Vector, Vector, int, int], tuple[Vector, Vector, float]]

# The restart rule is cuPDLPx's. Its numbers, and those of `Balance`, are fitted to Netlib.
PERIOD = 40
SUFFICIENT, NECESSARY, OVERDUE = 0.2, 0.6, 0.2
_MARGIN = 0.998  # of the longest steps, since the step condition is strict


class Saddle(NamedTuple):
    """Minimise over x and maximise over y the Lagrangian cᵀx + yᵀ(Ax − b), within a box."""

    A: "sparse.csr_array[np.float64]"
    costs: Vector  # c, then b
    lower: Vector  # of x, then of y
    upper: Vector

    @property
    def n(self) -> int:
        return self.A.shape[1]

    @property
    def burst(self) -> int:
        """The most iterations between states. They are counted, not timed, so that runs repeat.

        Measuring a state costs several iterations, so a large program may take up to ten times
        the usual pause, to complete a `PERIOD`.
        """
        work = self.A.nnz + 2 * self.costs.size
        seconds = 1.5e-9 * (work + 100) if compiling.numba_available() else 3e-9 * (work + 10_000)
        return max(steps_per_state(seconds, 2), min(PERIOD, steps_per_state(seconds / 10)))


class HalpernState(NamedTuple):
    x: Vector
    y: Vector
    nit: int
    steps: Vector


def halpern_steps(
    saddle: Saddle, steps: Vector, z: Vector, anchor: Vector, k: int, count: int
) -> tuple[Vector, Vector, float]:
    """Take `count` steps, k after a restart. Return z, the last T(z), and the last ‖T(z) − z‖.

    The norm is the one in which the reflection 2T − I is nonexpansive.
    """
    A, A_transposed, n = saddle.A, saddle.A.T, saddle.n
    c, b, tau, sigma = saddle.costs[:n], saddle.costs[n:], steps[:n], steps[n:]
    lower, upper = saddle.lower, saddle.upper
    for age in range(k, k + count):
        x, y = z[:n], z[n:]
        x_new = np.minimum(np.maximum(x - tau * (c + A_transposed @ y), lower[:n]), upper[:n])
        y_new = np.minimum(np.maximum(y + sigma * (A @ (2 * x_new - x) - b), lower[n:]), upper[n:])
        image = np.concatenate([x_new, y_new])
        change = image - z
        reflected = image + change
        z = reflected + (anchor - reflected) / (age + 2)
    square = change @ (change / steps) - 2 * change[n:] @ (A @ change[:n])
    return z, image, math.sqrt(max(square, 0))


def stepper(saddle: Saddle) -> Stepper:
    """Return `halpern_steps` for this problem, compiled if numba is installed."""
    if not compiling.numba_available():
        return functools.partial(halpern_steps, saddle)
    from thesis_lib.solvers.linear import kernel

    packed = kernel.pack(saddle.A), kernel.pack(saddle.A.T.tocsr()), saddle.n, *saddle[1:]
    return functools.partial(kernel.halpern_steps, packed)


def restarted_halpern(
    saddle: Saddle,
    z: Vector,
    steps: Vector,
    retune: Callable[[Vector, Vector], Vector] | None = None,
    *,
    left: Callable[[], int] = lambda: PERIOD,
) -> Iterator[HalpernState]:
    """Iterate the reflection of T, pulled towards an anchor that moves at each restart.

    At a restart, retune(old anchor, new anchor) gives the next steps. There is a state
    every `PERIOD` iterations, or sooner if the problem is very large or few are `left`.
    """
    advance, n = stepper(saddle), saddle.n
    period = min(PERIOD, saddle.burst)
    anchor = image = z = np.clip(z, saddle.lower, saddle.upper)
    nit = k = 0
    while True:
        yield HalpernState(image[:n], image[n:], nit, steps)
        count = min(period, left())
        nit += count
        if k == 0:
            z, image, first = advance(steps, z, anchor, 0, 1)
            k, count, residual = 1, count - 1, first
        previous = residual
        if count:
            z, image, residual = advance(steps, z, anchor, k, count)
            k += count
        stalled = previous < residual <= NECESSARY * first
        if residual <= SUFFICIENT * first or stalled or k >= OVERDUE * nit:
            steps = retune(anchor, image) if retune else steps
            z, anchor, k = image, image, 0


class Balance:
    """Give each variable and each multiplier a step of its own, longer if it has been moving.

    For any positive weights u and v, and any λ, the steps τ = u / (λ|A|ᵀv) and σ = λv / (|A|u)
    keep ‖√σ A √τ‖ ≤ 1, by Schur's test. Equal weights give Pock and Chambolle's steps. Here the
    weights follow the distance moved between restarts, so that a variable at rest on its bound
    leaves its share to the others. λ, as in PDLP, evens out the distances moved by x and by y.
    """

    def __init__(self, saddle: Saddle) -> None:
        self._magnitudes = abs(saddle.A)
        self._transposed, self._n = self._magnitudes.T, saddle.n
        self._weights, self._penalty = np.ones(saddle.costs.size), 1.0
        self.first_steps = self._safe_steps()

    def __call__(self, old: Vector, new: Vector) -> Vector:
        # A move below the rounding of z is noise, and following it would drive λ away.
        move, n = np.abs(new - old) + 1e-13 * np.abs(new), self._n
        for weights, part in (self._weights[:n], move[:n]), (self._weights[n:], move[n:]):
            total = part.sum()
            if total > 0:
                weights += part / total * part.size + 0.01
                weights /= 2
        steps = self._safe_steps()
        squares = move**2 / steps
        primal, dual = self._penalty**2 * squares[:n].sum(), squares[n:].sum()
        if primal or dual:
            factor = min(max(dual / primal if primal else math.inf, 1e-6), 1e6) ** 0.25
            self._penalty = min(max(self._penalty * factor, 1e-40), 1e40)
        steps[:n] /= self._penalty
        steps[n:] *= self._penalty
        return steps

    def _safe_steps(self) -> Vector:
        u, v = self._weights[: self._n], self._weights[self._n :]
        loads: Vector = np.concatenate([self._transposed @ v, self._magnitudes @ u])
        return _MARGIN * self._weights / np.maximum(loads, 1e-9)
