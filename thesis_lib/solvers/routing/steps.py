"""Papa Quiroz and Sarmiento's iteration on a routing problem, in a metric that suits networks.

This is `proximal_multipliers` with the Euclidean distance, after a change of variables. Link a and
commodity k get the step θₐ·shareₖ/weight. The conservation equations are multiplied by the inverse
square root of the Laplacian M·diag(θ)·Mᵀ, so that an imbalance is felt across the whole network in
one iteration, and not one link further each time.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from thesis_lib import compiling
from thesis_lib.arrays import Dense, Vector
from thesis_lib.problems.routing import FlowProblem
from thesis_lib.solvers.driving import steps_per_state
from thesis_lib.solvers.sparse_parts import sparse_parts

LOAD_STEP = 0.3  # the step of a load, over the summed steps of its flows
# The two kinds of equation share the step bound ‖scaled [A B]‖² < 1.
LINK_BUDGET, NODE_BUDGET = 0.35, 0.64


class Point(NamedTuple):
    flows: Dense
    loads: Vector
    prices: Vector  # the multipliers of Σₖ xᵏ = z
    potentials: Dense  # those of Mxᵏ = Dᵏ


class Metric:
    """The step sizes for given θ, up to one weight that trades primal steps against dual ones."""

    def __init__(self, problem: FlowProblem, theta: Vector, *, diagonal: bool) -> None:
        self.problem, self.theta = problem, theta
        self.shares = problem.demand.sum(axis=0) / problem.demand.sum()
        self.price_step = LINK_BUDGET / (1 + LOAD_STEP) / theta
        M = problem.incidence
        laplacian = M @ sparse.diags_array(theta) @ M.T
        degrees = sparse.diags_array(laplacian.diagonal())
        # Both choices are positive definite and dominate the Laplacian, as the step bound needs.
        self.matrix = (2 * degrees if diagonal else laplacian + 1e-9 * degrees).tocsc()
        self.factors = splu(
            self.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        work = self.shares.size * (theta.size + self.factors.nnz // 2) + 30 * theta.size
        seconds = 2.5e-9 * work if compiling.numba_available() else 2.5e-8 * (work + 10_000)
        self.burst = steps_per_state(seconds)

    def lengths(self, start: Point, end: Point) -> tuple[float, float]:
        """Return how far the primal and the dual variables have moved, at weight 1."""
        dx, dz, dp, du = (new - old for old, new in zip(start, end, strict=True))
        primal = (dx**2 @ (1 / self.shares) + dz**2 / LOAD_STEP) @ (1 / self.theta)
        drops = self.problem.incidence.T @ du
        dual = dp**2 @ (1 / self.price_step) + self.theta @ drops**2 @ self.shares / NODE_BUDGET
        return float(np.sqrt(primal)), float(np.sqrt(dual))

    def advance(self, point: Point, weight: float, steps: int) -> Point:
        problem = self.problem
        flow_step, load_step = self.theta / weight, LOAD_STEP * self.theta / weight
        price_step, potential_step = weight * self.price_step, weight * NODE_BUDGET / self.shares
        if compiling.numba_available():
            from thesis_lib.solvers.routing.kernel import iterate

            point, L = Point(*(part.copy() for part in point)), self.factors.L
            network = problem.capacity, problem.supply, problem.tails, problem.heads
            sizes = self.shares, flow_step, load_step, price_step, potential_step
            factors = *sparse_parts(L), self.factors.U.diagonal(), self.factors.perm_r
            iterate(tuple(point), network, sizes, factors, steps)
            return point

        def pushes(x: Dense, z: Vector) -> tuple[Vector, Dense]:
            imbalance = self.factors.solve(problem.incidence @ x - problem.supply)
            return price_step * (x.sum(axis=1) - z), potential_step * imbalance

        x, z, prices, potentials = point
        link_push, node_push = pushes(x, z)
        for _ in range(steps):
            p, u = prices + link_push, potentials + node_push
            slope = p[:, None] + u[problem.tails] - u[problem.heads]
            x = np.maximum(x - flow_step[:, None] * self.shares * slope, 0)
            z = problem.delay.prox(z + load_step * p, load_step)
            link_push, node_push = pushes(x, z)
            prices, potentials = prices + link_push, potentials + node_push
        return Point(x, z, prices, potentials)


def fills_in(problem: FlowProblem) -> bool:
    """Whether the Laplacian's factors may be nearly dense, as in a large random graph.

    Such a graph is only a few links across, so the diagonal serves it well enough.
    """
    n = problem.names.size
    if n <= 500:
        return False
    pattern = (problem.incidence @ problem.incidence.T).tocsr()
    position = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    earliest = np.minimum.reduceat(position[pattern.indices], pattern.indptr[:-1])
    return bool(np.mean(position - earliest) > 5 * np.sqrt(n))  # a planar map has about √n
