"""`solve_routing` beside CVXPY, and its cost on a network ten times as large."""

from functools import partial
from pathlib import Path

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.benchmarks.measuring import Row, Timed, cost, race, timed
from thesis_lib.problems.networks import grid_network
from thesis_lib.problems.routing import FlowProblem, Network
from thesis_lib.readers.tntp import read_tntp
from thesis_lib.reference.routing import flows_at_tolerance
from thesis_lib.solvers.routing import solve_routing


def routing_networks(folder: str | Path | None = None, *, tiny: bool = False) -> dict[str, Network]:
    """Read each NAME_net.tntp and NAME_trips.tntp, at 0.8 of the most demand that fits.

    Without a folder, return street grids of about the sizes of three well-known road networks.
    """
    if not folder:
        shapes = [(2, 3, 4)] if tiny else [(4, 6, 24), (8, 9, 56), (16, 16, 38)]
        return {f"grid {r} × {c}": grid_network(r, c, zones=k, seed=100) for r, c, k in shapes}
    networks = {}
    for net in sorted(Path(folder).glob("*_net.tntp")):
        name = net.name.removesuffix("_net.tntp")
        network = read_tntp(net, net.with_name(f"{name}_trips.tntp"))
        networks[name] = network.scaled(0.8 * FlowProblem(network).largest_multiple())
    if not networks:
        raise ValueError(f"folder {str(folder)!r} has no file named NAME_net.tntp")
    return networks


def routing_rows(
    folder: str | Path | None = None, *, tiny: bool = False, tol: float = 1e-4
) -> list[Row]:
    """Time both solvers, set-up included and compilation excluded.

    `error` is computed here from each solver's flows: the larger of their violation and of their
    delay's relative distance from a tight lower bound. Clarabel gets the loosest of its tolerances
    that brings this within `tol`. `ratio` is the row's time over that of `solve_routing`.
    """
    rows: list[Row] = []
    for name, network in routing_networks(folder, tiny=tiny).items():
        problem = FlowProblem(network, network.typical_capacity)
        error = partial(_error, problem, solve_routing(network, tol=tol / 100).state.lower_bound)
        result, seconds = timed(partial(solve_routing, network, tol=tol), repeats=5)
        runs = {"solve_routing": Timed(result.state.flows[problem.usable] / problem.unit, seconds)}
        for setting in tol * 0.1 ** np.arange(6):
            peer = timed(partial(flows_at_tolerance, problem, setting), repeats=3)
            if error(peer.answer) <= tol:
                break
        runs["CVXPY with Clarabel"] = peer
        for row, (flows, _) in zip(race(runs, error, tol, "error"), runs.values(), strict=True):
            delay = problem.delay(flows.sum(axis=1))
            rows.append(row | {"problem": name, "flows": flows.size, "delay": delay})
    return rows


def routing_scaling_rows(*, tiny: bool = False, iterations: int = 200) -> list[Row]:
    """Run a fixed number of iterations, with their checks, on grids of 1 and 10 times the flows."""
    rows = []
    for height, width, zones in [(2, 3, 4), (6, 8, 4)] if tiny else [(16, 16, 38), (50, 49, 38)]:
        network = grid_network(height, width, zones=zones, seed=100)
        solve = partial(solve_routing, network, tol=0, max_iter=iterations)
        row = cost(solve, problem=f"grid {height} × {width}", flows=zones * len(network.links))
        rows.append({key.replace("_", " "): value for key, value in row.items()})
    return rows


def _error(problem: FlowProblem, optimum: float, flows: Dense) -> float:
    return max(problem.imbalance(flows), abs(problem.delay(flows.sum(axis=1)) / optimum - 1))
