"""The natural units of a linear program, and an error that does not depend on the user's."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import cg

from thesis_lib.arrays import Vector
from thesis_lib.problems.linear import Conditions, Defects, typical
from thesis_lib.solvers.linear.steps import HalpernState, Saddle

Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


class Scaling:
    """Units for x, the rows and the objective in which all the data are as near 1 as can be.

    The user's (x, y) is that of `saddle` times `x_unit` and `y_unit`. A change of the user's
    units changes these, and leaves `saddle` as it was.
    """

    def __init__(self, lp: Conditions) -> None:
        self._lp = lp
        A = sparse.csr_array(lp.A, copy=True)
        A.eliminate_zeros()
        rows = np.repeat(np.arange(lp.b.size), np.diff(A.indptr))
        x_unit, row_unit, cost_unit = _natural_units(lp, rows, A)
        A.data = A.data * x_unit[A.indices] / row_unit[rows]
        self.x_unit, self.y_unit, self._cost_unit = x_unit, cost_unit / row_unit, cost_unit
        c, b = lp.c * x_unit / cost_unit, lp.b / row_unit
        lower, upper = lp.lower / x_unit, lp.upper / x_unit
        box = np.append(lower, lp.y_lower), np.append(upper, np.full(b.size, np.inf))
        self.saddle = Saddle(A, np.append(c, b), *box)
        self._least = _least(np.concatenate([b, lower, upper])), _least(c)
        self._column_floor = lp.pull(self.y_unit)[1]

    def restore(self, state: HalpernState) -> tuple[Vector, Vector]:
        """Return x and y in the user's units."""
        x = np.minimum(np.maximum(state.x * self.x_unit, self._lp.lower), self._lp.upper)
        size = np.abs(state.y)
        # A multiplier of mere rounding would open a gap where it meets a bound of 1e12.
        return x, np.where(size > 1e-16 * size.max(initial=0), state.y, 0) * self.y_unit

    def errors(self, state: HalpernState, defects: Defects) -> Vector:
        """The worst row, the worst reduced cost and the gap, each over the terms that make it up.

        Terms that vanish at the solution would leave nothing to compare with, so each variable
        counts as its magnitude plus one natural unit, or less if most of the point is smaller.
        """
        x_floor = min(1.0, max(self._least[0], typical(state.x)))
        y_floor = min(1.0, max(self._least[1], typical(state.y)))
        lp, x_size = self._lp, np.abs(state.x) * self.x_unit
        rows = lp.magnitudes @ (x_size + x_floor * self.x_unit) + np.abs(lp.b)
        columns = defects.terms + y_floor * self._column_floor
        costs = float(np.abs(lp.c) @ x_size) + x_floor * y_floor * self._cost_unit
        gap = abs(defects.primal - defects.dual) / max(costs + abs(defects.dual), 1e-308)
        return np.array([_worst(defects.violation, rows), _worst(defects.unabsorbed, columns), gap])


def _natural_units(lp: Conditions, rows: Indices, A: Any) -> tuple[Vector, Vector, float]:
    """Curtis and Reid's scaling, of A bordered by b and c: least squares on the logarithms.

    `rows` holds the row of each nonzero of A, which is in CSR form.
    A nonzero asks that its row's unit be |entry| times its column's. The normal equations of
    these requests are a graph's Laplacian, which conjugate gradients solve.
    """
    m, n = lp.b.size, lp.c.size
    one, objective, size = n, n + 1 + m, n + m + 2  # nodes: x, the number 1, the rows, the cost
    b_at, c_at = np.flatnonzero(lp.b), np.flatnonzero(lp.c)
    requests = [
        (n + 1 + rows, A.indices, A.data),
        (n + 1 + b_at, np.full(b_at.size, one), lp.b[b_at]),
        (np.full(c_at.size, objective), c_at, lp.c[c_at]),
    ]
    if not b_at.size:  # bounds are a last resort, since 1e9 often stands for none
        for bound in lp.lower, lp.upper:
            at = np.flatnonzero(np.isfinite(bound) & (bound != 0))
            requests.append((at, np.full(at.size, one), bound[at]))
    heads, tails, values = map(np.concatenate, zip(*requests, strict=True))
    logs, potential = np.log(np.abs(values)), np.zeros(size)
    for _ in range(12):
        potential += _fit(heads, tails, logs - potential[heads] + potential[tails], size)
        scaled = logs - potential[heads] + potential[tails]
        if scaled.min(initial=0) > np.log(1e-4):
            break
        # No units make these entries alike, so some must be kept from distorting the rest.
        keep = _plausible(heads, tails == one, logs, size)
        if keep.all():
            keep = scaled > 0.7 * scaled.min()
        else:
            potential[:] = 0
        heads, tails, logs = heads[keep], tails[keep], logs[keep]
    units = np.exp(np.clip(potential - potential[one], -700, 700))
    return units[:n], units[n + 1 : objective], float(units[objective])


def _plausible(rows: Indices, in_b: Mask, logs: Vector, size: int) -> Mask:
    """Reject what looks like noise as the user wrote it, and a b that stands for no limit."""
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, rows[~in_b], logs[~in_b])
    relative = logs - largest[rows]
    keep: Mask = relative > np.log(1e-13)
    sides = keep & in_b & np.isfinite(relative)
    if sides.any():
        usual = np.quantile(relative[sides], 0.5, method="lower")
        keep &= ~sides | (relative < usual + np.log(1e8))
    return keep


def _fit(heads: Indices, tails: Indices, differences: Vector, size: int) -> Vector:
    """Return the p that best meets p[heads] − p[tails] = differences."""
    ends = np.append(heads, tails)
    root = np.maximum(np.bincount(ends, minlength=size), 1) ** -0.5
    links, nodes = -root[heads] * root[tails], np.arange(size)
    places = np.append(ends, nodes), np.concatenate([tails, heads, nodes])
    laplacian = sparse.coo_array((np.concatenate([links, links, np.ones(size)]), places))
    target = root * np.bincount(ends, np.append(differences, -differences), size)
    solution, _ = cg(laplacian, target, rtol=0, atol=0.03 * size**0.5, maxiter=200)
    return np.asarray(root * solution)


def _least(values: Vector) -> float:
    return float(np.abs(values[values != 0]).min(initial=1.0))


def _worst(defect: Vector, size: Vector) -> float:
    return float((np.abs(defect) / np.maximum(size, 1e-308)).max(initial=0))
