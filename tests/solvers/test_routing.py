from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from thesis_lib import compiling, run
from thesis_lib.functions.distances import Euclidean
from thesis_lib.functions.quadratic import Affine
from thesis_lib.methods.predictor_corrector import predictor_corrector
from thesis_lib.problems.networks import four_node_network, grid_network
from thesis_lib.problems.routing import FlowProblem, Network
from thesis_lib.readers.tntp import read_tntp
from thesis_lib.reference import solve
from thesis_lib.solvers.routing import solve_routing
from thesis_lib.solvers.routing import steps as routing_steps
from thesis_lib.solvers.routing.steps import LOAD_STEP, NODE_BUDGET, Metric, Point, fills_in


def shortest_travel(network, lengths):
    """Bellman and Ford's method on the user's own tables."""
    total = 0.0
    for origin, destination, amount in network.trips[network.trips[:, 2] > 0]:
        reach = {origin: 0.0}
        for _ in network.links:
            for (tail, head, capacity), length in zip(network.links, lengths, strict=True):
                allowed = tail == origin or tail >= network.first_through_node
                if capacity > 0 and allowed and tail in reach:
                    reach[head] = min(reach.get(head, np.inf), reach[tail] + length)
        total += amount * reach.get(destination, np.inf)
    return total


def assert_proved(network, result, tol):
    """Check a verdict from the result's own evidence, with none of the solver's code."""
    tails, heads, c = network.links.T
    if result.status == "infeasible":
        lengths = result.certificate
        assert (lengths >= 0).all()
        assert shortest_travel(network, lengths) >= (1 - 1e-12) * (lengths @ c)
        assert shortest_travel(network, lengths) > 0
        return
    assert result.success, result
    flows, z, prices = result.state.flows, result.x, result.multipliers["eq"]
    assert (flows >= 0).all()
    assert flows.sum(axis=1) == pytest.approx(z, rel=1e-12, abs=0)
    trips = network.trips[network.trips[:, 0] != network.trips[:, 1]]
    assert set(result.state.origins) == set(trips[trips[:, 2] > 0, 0])
    for origin, flow in zip(result.state.origins, flows.T, strict=True):
        own = trips[trips[:, 0] == origin]
        assert not flow[(tails < network.first_through_node) & (tails != origin)].any()
        for node in {*tails, *heads, *own[:, 1]} - {origin}:
            kept = flow[heads == node].sum() - flow[tails == node].sum()
            assert abs(kept - own[own[:, 1] == node, 2].sum()) <= 1e-10 * own[:, 2].sum()
    used = z > 0
    assert (z[used] < c[used]).all()
    assert result.fun == pytest.approx(np.sum(z[used] / (c - z)[used]), rel=1e-9, abs=0)
    bound = shortest_travel(network, prices) - np.sum((np.maximum(prices * c, 1) ** 0.5 - 1) ** 2)
    assert result.fun - bound <= 1.01 * tol * result.fun


@pytest.mark.parametrize(
    ("demands", "delay", "loads"),
    [((1, 3), 37 / 12, [1, 1, 3, 0, 3]), ((1, 4), 67 / 12, [4 / 3, 1, 4, 1 / 3, 11 / 3])],
)
def test_the_articles_example(backend, demands, delay, loads):
    result = solve_routing(four_node_network(demands), tol=1e-10)
    assert result.success
    assert result.fun == pytest.approx(delay, rel=1e-10)
    assert result.x == pytest.approx(loads, abs=1e-5)


def test_a_grid_agrees_with_cvxpy(backend):
    network = grid_network(3, 4, zones=6, seed=7)
    result, reference = solve_routing(network, tol=1e-7), solve(network)
    assert_proved(network, result, 1e-7)
    assert result.fun == pytest.approx(reference.fun, rel=2e-7)
    assert result.x == pytest.approx(reference.x, abs=1e-3 * reference.x.max())


def test_the_example_files_agree_with_cvxpy():
    folder = Path(__file__).parents[2] / "data" / "examples"
    network = read_tntp(folder / "town_net.tntp", folder / "town_trips.tntp")
    result = solve_routing(network)
    assert_proved(network, result, 1e-4)
    assert result.fun == pytest.approx(solve(network).fun, rel=1e-4)


@pytest.mark.parametrize("diagonal", [False, True])
def test_the_loop_is_the_readable_method_in_new_variables(backend, diagonal):
    problem, rng = FlowProblem(grid_network(2, 3, zones=3, seed=1), 100), np.random.default_rng(0)
    (nodes, K), links, weight = problem.supply.shape, problem.tails.size, 0.7
    metric = Metric(problem, rng.uniform(0.2, 3, links), diagonal=diagonal)
    start = Point(
        rng.random((links, K)), problem.capacity / 3, rng.random(links), np.zeros((nodes, K))
    )

    root = np.linalg.inv(np.linalg.cholesky(metric.matrix.toarray()))
    blocks = [root * np.sqrt(weight * NODE_BUDGET / share) for share in metric.shares]
    link_scale = np.sqrt(weight * metric.price_step)
    W, form = linalg.block_diag(np.diag(link_scale), *blocks), problem.separable
    x_steps, z_steps = (
        np.kron(metric.shares, metric.theta) / weight,
        LOAD_STEP * metric.theta / weight,
    )
    A, B = W @ form.A, W @ form.B
    assert np.linalg.norm(np.hstack([A * x_steps**0.5, B * z_steps**0.5]), 2) < 1

    distance, zero = Euclidean(1 / x_steps), Affine(np.zeros(links * K))
    states = predictor_corrector(
        lambda x, slope, lam: distance.prox(zero, x, lam, slope),
        lambda z, slope, lam: problem.delay.prox(z - z_steps * slope, z_steps),
        *(A, B, W @ form.b, start.flows.T.ravel(), start.loads),
        np.append(start.prices / link_scale, np.zeros(nodes * K)),
        step=1.0,
    )
    history = run(states, record=("x", "z", "y"), max_iter=40).history
    point, k = start, 0
    for steps in [1] * 10 + [30]:
        point, k = metric.advance(point, weight, steps), k + steps
        assert point.flows.T.ravel() == pytest.approx(history["x"][k], abs=1e-9)
        assert point.loads == pytest.approx(history["z"][k], abs=1e-9)
        assert point.prices == pytest.approx(link_scale * history["y"][k, :links], abs=1e-9)


nodes = st.integers(1, 5)
sizes = st.sampled_from([0, 0.5, 1, 2, 3, 7.3])


@settings(max_examples=120)
@given(
    ring=st.booleans(),
    links=st.lists(st.tuples(nodes, nodes, sizes), max_size=10),
    trips=st.lists(st.tuples(nodes, nodes, sizes), max_size=4),
    first=st.sampled_from([0, 0, 2, 3]),
    scale=st.sampled_from([1e-9, 0.13, 0.31, 0.77]),
)
def test_every_verdict_is_proved(ring, links, trips, first, scale):
    links = links + [(i, i % 5 + 1, 4) for i in range(1, 6) if ring]
    network = Network(links, trips, first)
    assert_proved(network.scaled(scale), solve_routing(network, scale), 1e-4)


@pytest.mark.parametrize("unit", [1e-30, 1e-3, 1e6, 1e30])
def test_units_change_nothing(unit):
    network = grid_network(3, 3, seed=2)
    plain = solve_routing(network)
    other = solve_routing(Network(network.links * [1, 1, unit], network.trips), unit)
    assert (other.nit, other.fun) == (plain.nit, pytest.approx(plain.fun, rel=1e-9))
    assert other.x / unit == pytest.approx(plain.x, rel=1e-6)


@settings(max_examples=20)
@given(
    capacities=st.lists(st.floats(1, 1.5), min_size=2, max_size=4),
    share=st.sampled_from([0.5, 0.9, 0.99]),
    start=st.sampled_from([0, 1 - 1e-15, 1e30]),
    unit=st.sampled_from([1e-40, 1, 1e40]),
)
def test_parallel_links_reach_the_closed_form_from_any_start(capacities, share, start, unit):
    """If every link is used, each keeps a spare capacity in proportion to the root of its own."""
    c = np.array(capacities)
    least = np.sqrt(c).sum() ** 2 / ((1 - share) * c.sum()) - c.size
    network = Network([(1, 2, unit * one) for one in c], [(1, 2, unit * share * c.sum())])
    result = solve_routing(network, x0=start * unit * c * (np.arange(c.size) > 0), tol=1e-6)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1.01e-6)
    assert result.state.lower_bound <= least * (1 + 1e-12)


@pytest.mark.parametrize("demands", [(1, 6.01), (1, 6), (3, 1), (1, 1e12)])
def test_demand_that_does_not_fit_or_fills_a_cut(backend, demands):
    network = four_node_network(demands)
    result = solve_routing(network)
    assert (result.status, result.fun) == ("infeasible", np.inf)
    assert_proved(network, result, 0)


def test_the_message_bounds_the_demand_scale():
    network = grid_network(3, 3, seed=4)
    most = FlowProblem(network).largest_multiple()
    assert solve_routing(network, 0.99 * most).success
    message = solve_routing(network, 1.01 * most).message
    assert most <= float(message.split("scale of ")[1].split()[0]) <= 1.02 * most


def test_a_zone_is_not_a_short_cut():
    links, trips = [(1, 2, 9), (2, 4, 9), (1, 3, 2), (3, 4, 2)], [(1, 4, 1)]
    assert solve_routing(Network(links, trips)).x == pytest.approx([1, 1, 0, 0])
    assert solve_routing(Network(links, trips, 3)).x == pytest.approx([0, 0, 1, 1])
    blocked = solve_routing(Network(links, trips, 4))
    assert (blocked.status, blocked.message[-21:]) == ("infeasible", "from node 1 to node 4")


@pytest.mark.parametrize("extreme", [1e-30, 1e-9, 1e9, 1e30])
def test_capacities_of_very_different_sizes(backend, extreme):
    links = [
        (9, 8, 4),
        (8, 7, 1),
        (8, 7, 5),
        (7, 6, extreme),
        (6, 5, extreme),
        (7, 5, 6),
        (5, 4, 9),
    ]
    network = Network(links, [(9, 4, 3), (8, 5, 1e-20), (8, 4, 1)])
    assert_proved(network, solve_routing(network), 1e-4)


def test_a_random_graph_is_not_factored():
    rng, n = np.random.default_rng(0), 3000
    ends = np.column_stack([np.tile(np.arange(n), 4), rng.integers(n, size=4 * n)])
    links = np.column_stack([ends, np.full(4 * n, 2.0)])
    network = Network(links, [(0, links[links[0, 1].astype(int), 1], 3)])
    assert fills_in(FlowProblem(network))
    assert not fills_in(FlowProblem(grid_network(30, 30, zones=2)))
    assert solve_routing(network, tol=1e-2).success


def test_limits_history_and_callback(backend, monkeypatch):
    network, seen = grid_network(3, 3, seed=2), []
    whole = solve_routing(network, max_iter=77)
    assert (whole.status, whole.nit) == ("max_iter", 77)
    assert solve_routing(network, time_limit=0).status == "time_limit"
    monkeypatch.setattr(routing_steps, "steps_per_state", lambda seconds: 7)
    pieces = solve_routing(network, max_iter=77, callback=seen.append)
    assert pieces.x == pytest.approx(whole.x)
    assert pieces.history["nit"].tolist() == [state.nit for state in seen]
    assert np.diff(pieces.history["nit"]).max() == 7
    assert pieces.history["error"][-1] == max(pieces.residuals.values())


def test_a_warm_start_saves_iterations_and_is_not_changed():
    network = grid_network(4, 4, seed=3)
    x0 = solve_routing(network, tol=1e-8).x
    kept, warm = x0.copy(), solve_routing(network, x0=x0)
    assert warm.success
    assert warm.nit < solve_routing(network).nit
    assert (x0 == kept).all()
    assert solve_routing(network, x0=10 * network.capacity).fun == pytest.approx(warm.fun, rel=1e-4)


def test_both_backends_give_one_answer(monkeypatch):
    network = grid_network(3, 3, seed=6)
    first = solve_routing(network)
    monkeypatch.setattr(compiling, "numba_available", lambda: False)
    assert solve_routing(network).x == pytest.approx(first.x, rel=1e-7)


@pytest.mark.parametrize(
    "bad",
    [
        {"network": "net.tntp"},
        {"demand_scale": -1},
        {"demand_scale": np.nan},
        {"demand_scale": 1e300},
        {"tol": -1},
        {"max_iter": 2.5},
        {"x0": [1, 2]},
        {"x0": [-1] * 5},
    ],
)
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        solve_routing(**{"network": four_node_network()} | bad)
