"""Networks to route through: the example of Papa Quiroz and Sarmiento, and seeded street grids."""

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import as_vector, whole
from thesis_lib.problems.routing import MAX_FLOWS, FlowProblem, Network


def four_node_network(demands: ArrayLike = (1, 3)) -> Network:
    """The article's Figure 1, with one demand from node 1 to 3 and another from 3 to 2."""
    first, second = as_vector("demands", demands, 2)
    links = [(1, 2, 4), (2, 3, 3), (3, 4, 7), (4, 1, 1), (4, 2, 5)]
    return Network(links, [(1, 3, first), (3, 2, second)])


def grid_network(rows: int, columns: int, *, zones: int | None = None, seed: int = 0) -> Network:
    """Two-way streets between nodes numbered row by row from 1, with a demand that fits.

    Trips join every pair of `zones` random nodes (by default all), in proportion to the product of
    two random sizes. Capacities leave room above the loads of one random routing.
    """
    n = whole("rows", rows, 1) * whole("columns", columns, 2)
    zones = n if zones is None else whole("zones", zones, 2)
    if zones > n or 4 * n * zones > MAX_FLOWS:
        raise ValueError(f"zones must be at most {min(n, MAX_FLOWS // (4 * n))} on this grid")
    rng = np.random.default_rng(whole("seed", seed))
    node = np.arange(1, n + 1).reshape(int(rows), -1)
    first = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    second = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    ends = np.column_stack([np.concatenate([first, second]), np.concatenate([second, first])])

    chosen, size = 1 + rng.permutation(n)[:zones], rng.lognormal(2.0, 0.6, zones)
    start, end = np.nonzero(~np.eye(zones, dtype=bool))
    trips = np.column_stack([chosen[start], chosen[end], np.ceil(size[start] * size[end])])

    streets = FlowProblem(Network(np.column_stack([ends, np.ones(len(ends))]), trips))
    paths = streets.shortest_paths(rng.uniform(1, 2, len(ends)))
    loads = streets.repair(np.zeros((len(ends), zones)), paths).sum(axis=1)
    capacity = np.ceil(loads * 1.05 + loads.mean() * rng.uniform(0.1, 0.8, len(ends)))
    return Network(np.column_stack([ends, capacity]), trips)
