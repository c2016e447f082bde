"""Steps for the LASSO on a working set: minimise ½‖r‖² + Σ weights·|u|, with r = b − columns·u.

Throughout, g is the columns' product with r, which is minus the gradient of the loss.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from thesis_lib.arrays import Vector
from thesis_lib.solvers.lasso.columns import Columns, DenseColumns

_BACKTRACK = 1.3  # the factor by which L grows after a step that was too long


class Descent:
    """The proximal gradient method with momentum and restart, which can be paused.

    It is `forward_backward(restart=True)`, but the step 1/L also grows, by 1/relax each time.
    g follows the moves by linearity, so a trial step costs one product with the Gram matrix.
    """

    def __init__(
        self, columns: Columns, u: Vector, g: Vector, weights: Vector, loss: float, L: float
    ) -> None:
        self.columns, self.weights = columns, weights
        self.vectors = np.zeros((4, len(u)))  # u, g, the last move, and its product
        self.vectors[0], self.vectors[1] = u, g
        self.scalars = loss, L, 1.0, 0.0  # the last two are Nesterov's t and β

    @property
    def u(self) -> Vector:
        return np.asarray(self.vectors[0])

    @property
    def L(self) -> float:
        return self.scalars[1]

    def advance(
        self, goal: float, floor: float, count: int, relax: float = 0.97
    ) -> tuple[int, bool]:
        """Take up to `count` steps. Return how many, and whether the relative gap came within
        `goal`, or the optimality conditions within `floor`."""
        if self.columns.compiled:
            from thesis_lib.solvers.lasso.kernel import advance

            state = self.weights, self.vectors, self.scalars
            done, solved, self.scalars = advance(
                *self.columns.operands(), *state, goal, floor, count, relax
            )
            return done, solved
        for done in range(1, count + 1):
            self._step(relax)
            if (done < 32 or done % 4 == 0) and self._solved(goal, floor):
                return done, True
        return count, False

    def _step(self, relax: float) -> None:
        (u, g, move, bend), (loss, L, t, beta) = self.vectors, self.scalars
        ahead, bend_ahead = beta * move, beta * bend
        while True:
            z, threshold = u + ahead + (g - bend_ahead) / L, self.weights / L
            v = z - np.minimum(np.maximum(z, -threshold), threshold) - u
            Gv, d = self.columns.product(v), v - ahead
            # The columns have unit length, so their number bounds the curvature.
            if not (d @ (Gv - bend_ahead) > L * (d @ d) and len(u) > L):
                break
            L *= _BACKTRACK
        loss = max(loss - float(v @ (g - 0.5 * Gv)), 0.0)
        u += v
        g -= Gv
        move[:], bend[:] = v, Gv
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (1.0, 0.0) if d @ v < 0 else (following, (t - 1) / following)
        self.scalars = loss, max(relax * L, 0.5), *momentum

    def _solved(self, goal: float, floor: float) -> bool:
        u, g, weights, loss = self.u, self.vectors[1], self.weights, self.scalars[0]
        over = np.abs(g) > weights
        shrink = (weights[over] / np.abs(g[over])).min(initial=1.0)
        gap = relative_gap(loss, float(weights @ np.abs(u)), float(u @ g), shrink)
        return gap <= goal or violations(u, g, weights).max(initial=0) <= floor


def relative_gap(loss: float, penalty: float, pull: float, shrink: float) -> float:
    """The duality gap over the objective, at the dual point shrink · r; `pull` is uᵀg."""
    gap = (1 - shrink) ** 2 * loss + penalty - shrink * pull
    return float(max(gap, 0.0) / (loss + penalty)) if loss + penalty else 0.0


def violations(u: Vector, g: Vector, weights: Vector) -> Vector:
    """How far each entry of g is outside the penalty's subdifferential."""
    return np.where(u == 0, np.abs(g) - weights, np.abs(g - weights * np.sign(u)))


def newton_steps(
    columns: Columns, u: Vector, g: Vector, weights: Vector, r: Vector
) -> Iterator[Vector]:
    """Minimise with the signs of u held, for columns too nearly dependent for gradient steps.

    A step ends where an entry reaches zero, and that column then leaves the factorisation.
    """
    if isinstance(columns, DenseColumns) and not weights.any():
        # Plain least squares, where the Gram matrix would lose half of the digits.
        yield u + np.linalg.lstsq(columns.rows.T, r)[0]
        return
    free = np.flatnonzero((u != 0) | (weights == 0))
    if not len(free):
        return
    # Small entries leave soonest, and the last ones cost least to remove.
    free = free[np.argsort(-np.abs(u[free]))]
    gram, slope = columns.gram_of(free), (g - weights * np.sign(u))[free]
    # With the ridge, dependent columns give a long step that lowers the penalty alone.
    for ridge in 1e-15 * len(free) * 100.0 ** np.arange(8):
        R, failed = linalg.lapack.dpotrf(gram + ridge * np.eye(len(free)))
        if not failed:
            break
    while True:
        d = linalg.blas.dtrsv(R, linalg.blas.dtrsv(R, slope, trans=1))
        reach = np.where((d * u[free] < 0) & (weights[free] > 0), -u[free] / d, np.inf)
        j, u = int(reach.argmin()), u.copy()
        u[free] += min(reach[j], 1) * d
        if not reach[j] < 1:
            yield u
            return
        u[free[j]] = 0
        yield u
        if j + 1 < len(free):  # the rest of row j is rotated into the triangle below it
            R[j + 1 :, j + 1 :] = linalg.lapack.dtpqrt(
                0, min(8, len(free) - j - 1), R[j + 1 :, j + 1 :], R[j : j + 1, j + 1 :]
            )[0]
        slope *= 1 - reach[j]
        R[j], R[:, j], R[j, j], slope[j] = 0, 0, 1, 0
