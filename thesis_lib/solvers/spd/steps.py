"""Conjugate gradients for Ax = r with ‖r‖ = 1, from x = 0, in bursts between two states."""

import math
import time
from typing import Any, TypeAlias

import numpy as np

from thesis_lib.arrays import Vector, norm
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.conjugate import conjugate_gradients
from thesis_lib.solvers.driving import steps_per_state
from thesis_lib.solvers.sparse_parts import sparse_parts

NOT_DEFINITE = "A is not positive definite: it has no positive curvature along the certificate"

# x, the steps taken, the residual's length by recurrence, and why no step can follow, if none can.
Burst: TypeAlias = tuple[Vector, int, float, Ending | None]


class ReadableSteps:
    """The library's own method, for whatever has a product."""

    def __init__(self, A: Any, preconditioner: Vector | None) -> None:
        self.A, self.preconditioner = A, preconditioner
        # An operator has no size. Its first burst is one step, and every burst is timed.
        self.burst = steps_per_state(1e-5 + 1e-9 * getattr(A, "size", math.inf))

    def start(self, r: Vector) -> None:
        self.states = conjugate_gradients(self.A, r, preconditioner=self.preconditioner)
        self.state = next(self.states)

    def advance(self, goal: float, count: int) -> Burst:
        """Take up to `count` steps, until the residual's length is within `goal` or blows up."""
        steps, length, began = 0, 1.0, time.perf_counter()
        while not steps or (steps < min(count, self.burst) and goal < length < 1e12):
            try:
                self.state = next(self.states)
            except StopIteration as end:
                return self.state.x, steps, length, end.value
            steps, length = steps + 1, norm(self.state.residual)
        self.burst = steps_per_state((time.perf_counter() - began) / steps + 1e-6)
        return self.state.x, steps, length, None


class CompiledSteps:
    """The same steps for a CSR matrix, of which they read one triangle.

    A matrix from a grid has a few full diagonals, and is multiplied without any indices.
    """

    def __init__(self, A: Any, preconditioner: Vector | None) -> None:
        from thesis_lib.solvers.spd import kernel

        triangle = kernel.below_diagonal(*sparse_parts(A))
        bands, offsets = kernel.as_bands(*triangle)
        self.matrix, self.preconditioner = (A.diagonal(), triangle, bands, offsets), preconditioner
        self.inverse = np.empty(0) if preconditioner is None else 1 / preconditioner
        seconds = 4e-10 * ((1 if len(offsets) else 2) * A.nnz + 4 * A.shape[0])
        self.burst = steps_per_state(seconds, 10)  # measuring a state costs about three steps

    def start(self, r: Vector) -> None:
        self.vectors = np.zeros((4, len(r)))
        self.vectors[1], self.vectors[2] = r, r * self.inverse if len(self.inverse) else r

    def advance(self, goal: float, count: int) -> Burst:
        from thesis_lib.solvers.spd.kernel import advance

        count, (x, _, d, _), ending = min(count, self.burst), self.vectors, None
        steps, length, curvature = advance(self.matrix, self.inverse, self.vectors, goal, count)
        if not curvature > -math.inf:
            message = "the products leave the range of floats; rescale A and b"
            ending = Ending(Status.BREAKDOWN, message)
        elif curvature <= 0:
            ending = Ending(Status.UNBOUNDED, NOT_DEFINITE, d.copy())
        return x, steps, length, ending
