"""Steps for the LASSO on a working set: minimise ½‖r‖² + Σ weights·|u|, with r = b − columns·u.

Throughout, g is the columns' product with r, which is minus the gradient of the loss.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from thesis_lib.arrays import Vector
from thesis_lib.problems.lasso import duality_gap
from thesis_lib.solvers.lasso.columns import Columns, DenseColumns

_BACKTRACK = 1.3  # the factor by which L grows after a step that was too long
_RELAX = 0.97  # and by which it shrinks after every step


class Fista:
    """The proximal gradient method with momentum and restart, which can be paused.

    It is `forward_backward(restart=True)`, but the step 1/L also grows a little each time.
    g follows the moves by linearity, so a trial step costs one product with the Gram matrix G.
    `start` is u, g and the weights.
    """

    def __init__(self, columns: Columns, start: Sequence[Vector], loss: float, L: float) -> None:
        u, g, weights = start
        # The two rows of zeros are the last move and its product with G.
        self.columns, self.vectors = columns, np.array([u, g, 0 * u, 0 * u, weights])
        self.scalars = np.array([loss, L, 1.0, 0.0])  # with Nesterov's t and β

    @property
    def L(self) -> float:
        return float(self.scalars[1])

    def advance(self, goal: float, floor: float, count: int) -> tuple[Vector, int, bool]:
        """Take up to `count` steps. Return u, how many, and whether the relative gap came within
        `goal`, or the optimality conditions within `floor`."""
        u = self.vectors[0]
        if self.columns.compiled:
            from thesis_lib.solvers.lasso.kernel import advance

            operands = self.columns.operands()
            return u, *advance(*operands, self.vectors, self.scalars, (goal, floor), count)
        for done in range(1, count + 1):
            self._step()
            if (done < 32 or done % 4 == 0) and self._solved(goal, floor):
                return u, done, True
        return u, count, False

    def _step(self) -> None:
        u, g, move, G_move, weights = self.vectors
        loss, L, t, beta = self.scalars.tolist()
        ahead, G_ahead = beta * move, beta * G_move
        while True:
            z, threshold = u + ahead + (g - G_ahead) / L, weights / L
            v = z - np.minimum(np.maximum(z, -threshold), threshold) - u
            Gv, d = self.columns.product(v), v - ahead
            # The columns have unit length, so their number bounds the curvature.
            if not (d @ (Gv - G_ahead) > L * (d @ d) and len(u) > L):
                break
            L *= _BACKTRACK
        loss = max(loss - float(v @ (g - 0.5 * Gv)), 0.0)
        u += v
        g -= Gv
        move[:], G_move[:] = v, Gv
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (1.0, 0.0) if d @ v < 0 else (following, (t - 1) / following)
        self.scalars[:] = loss, max(_RELAX * L, 0.5), *momentum

    def _solved(self, goal: float, floor: float) -> bool:
        u, g, weights = self.vectors[0], self.vectors[1], self.vectors[4]
        over = np.abs(g) > weights
        shrink = (weights[over] / np.abs(g[over])).min(initial=1.0)
        gap = duality_gap(self.scalars[0], float(weights @ np.abs(u)), float(u @ g), shrink)
        return gap <= goal or violations(u, g, weights).max(initial=0) <= floor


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
