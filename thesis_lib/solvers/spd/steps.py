"""Conjugate gradients for Ax = r from x = 0, in legs between the solver's checks."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.conjugate import conjugate_gradients
from thesis_lib.solvers.sparse_parts import sparse_parts

NOT_DEFINITE = "A is not positive definite: it has no positive curvature along the certificate"
_PAUSE = 0.04  # seconds of work in a leg, at most


class Leg(NamedTuple):
    x: Vector
    steps: int
    residual: float  # its length by recurrence, which drifts from the true one
    ending: Ending | None = None


class ReadableSteps:
    """The library's own method, for whatever has a product."""

    def __init__(self, A: Any, preconditioner: Vector | None) -> None:
        self.A, self.preconditioner = A, preconditioner

    def start(self, r: Vector) -> None:
        self.states = conjugate_gradients(self.A, r, preconditioner=self.preconditioner)
        self.state = next(self.states)

    def advance(self, goal: float, count: int) -> Leg:
        """Take up to `count` steps, until the residual's length is within `goal`."""
        steps, length, pause = 0, math.inf, time.perf_counter() + _PAUSE
        while steps == 0 or (steps < count and length > goal and time.perf_counter() < pause):
            try:
                self.state = next(self.states)
            except StopIteration as end:
                return Leg(self.state.x, steps, length, end.value)
            steps, length = steps + 1, math.sqrt(self.state.residual @ self.state.residual)
        return Leg(self.state.x, steps, length)


class CompiledSteps:
    """The same steps for a CSR matrix, of which they read one triangle.

    A matrix from a grid has a few full diagonals, and is multiplied without any indices.
    """

    def __init__(self, A: Any, preconditioner: Vector | None) -> None:
        from thesis_lib.solvers.spd import kernel as spd_kernels

        self.triangle = spd_kernels.below_diagonal(*sparse_parts(A))
        self.bands = spd_kernels.as_bands(*self.triangle)
        self.diagonal, self.preconditioner = A.diagonal(), preconditioner
        self.inverse = np.empty(0) if preconditioner is None else 1 / preconditioner
        seconds = 4e-10 * ((1 if len(self.bands[1]) else 2) * A.nnz + 4 * A.shape[0])
        self.longest = max(10, int(_PAUSE / seconds))  # checking a leg costs about three steps

    def start(self, r: Vector) -> None:
        self.vectors = np.zeros((4, len(r)))
        self.vectors[1], self.vectors[2] = r, r * self.inverse if len(self.inverse) else r

    def advance(self, goal: float, count: int) -> Leg:
        from thesis_lib.solvers.spd.kernel import advance

        matrix = self.diagonal, self.triangle, *self.bands
        steps, length, curvature = advance(
            *matrix, self.inverse, self.vectors, goal, min(count, self.longest)
        )
        x, _, d, _ = self.vectors
        if curvature > 0:
            return Leg(x, steps, length)
        if not math.isfinite(curvature):
            message = "the products leave the range of floats; rescale A and b"
            return Leg(x, steps, length, Ending(Status.BREAKDOWN, message))
        return Leg(x, steps, length, Ending(Status.UNBOUNDED, NOT_DEFINITE, d.copy()))
