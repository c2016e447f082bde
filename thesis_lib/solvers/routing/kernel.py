"""The loop of `steps.Metric.advance`, compiled. Inner loops run over the commodities."""

from typing import Any

import numpy as np

from thesis_lib.arrays import Dense, Vector
from thesis_lib.compiling import kernel
from thesis_lib.functions.delay import FULLEST


@kernel
def _next_load(z: float, v: float, step: float, c: float) -> float:
    """The prox of z/(c − z) at v, by Newton's method from the old load z."""
    if v * c <= step:
        return 0.0
    for _ in range(200):
        inverse = 1 / (c - z)
        pull = step * c * inverse * inverse
        fall = (z - v + pull) / (1 + 2 * pull * inverse)
        old, z = z, min(z - fall, (z + c) / 2, FULLEST * c)  # from the left it may overshoot c
        if not abs(z - old) * inverse > 1e-9:
            break
    return max(z, 0.0)


@kernel
def _solve(r: Dense, lower: Vector, rows: Any, starts: Any, pivots: Vector) -> None:
    """Overwrite r with (LDLᵀ)⁻¹r, for a unit lower triangle L stored by columns."""
    n, K = r.shape
    for j in range(n):
        source = r[j]
        for entry in range(starts[j], starts[j + 1]):
            if rows[entry] != j:
                target, factor = r[rows[entry]], lower[entry]
                for k in range(K):
                    target[k] -= factor * source[k]
    for j in range(n - 1, -1, -1):
        target, factor = r[j], 1 / pivots[j]
        for k in range(K):
            target[k] *= factor
        for entry in range(starts[j], starts[j + 1]):
            if rows[entry] != j:
                source, factor = r[rows[entry]], lower[entry]
                for k in range(K):
                    target[k] -= factor * source[k]


@kernel
def iterate(point: Any, network: Any, sizes: Any, factors: Any, steps: int) -> None:
    """Advance the point in place. Node i is row place[i] of the factors."""
    x, z, prices, potentials = point
    capacity, supply, tails, heads = network
    shares, flow_step, load_step, price_step, potential_step = sizes
    lower, rows, starts, pivots, place = factors
    n, K = supply.shape
    p, u, r = np.zeros(len(z)), np.zeros((n, K)), np.empty((n, K))
    for i in range(n):
        for k in range(K):
            r[place[i], k] = -supply[i, k]
    for done in range(steps + 1):
        moving = 1.0 if done else 0.0  # the first pass only forms the prediction
        for a in range(len(z)):
            flow, price, step, total = x[a], p[a], moving * flow_step[a], 0.0
            at_tail, at_head = u[tails[a]], u[heads[a]]
            for k in range(K):
                moved = flow[k] - step * shares[k] * (price + at_tail[k] - at_head[k])
                flow[k] = moved if moved > 0 else 0.0
                total += flow[k]
            leaving, arriving = r[place[tails[a]]], r[place[heads[a]]]
            for k in range(K):
                leaving[k] += flow[k]
            for k in range(K):
                arriving[k] -= flow[k]
            if done:
                z[a] = _next_load(z[a], z[a] + load_step[a] * price, load_step[a], capacity[a])
            push = price_step[a] * (total - z[a])
            prices[a] += moving * push
            p[a] = prices[a] + push
        _solve(r, lower, rows, starts, pivots)
        for i in range(n):
            solved, potential, predicted, given = r[place[i]], potentials[i], u[i], supply[i]
            for k in range(K):
                push = potential_step[k] * solved[k]
                potential[k] += moving * push
                predicted[k] = potential[k] + push
            for k in range(K):
                solved[k] = -given[k]
