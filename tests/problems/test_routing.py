import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.problems import routing
from thesis_lib.problems.networks import four_node_network, grid_network
from thesis_lib.problems.routing import FlowProblem, Network


def test_the_matrix_form_of_the_example():
    problem = FlowProblem(four_node_network((1, 4)))
    form = problem.separable
    flows = np.array([1, 1, 0, 0, 0, 1 / 3, 0, 4, 1 / 3, 11 / 3])
    assert form.residual(flows, flows[:5] + flows[5:]) == pytest.approx(0)
    assert form.norms == pytest.approx((6**0.5, 1))
    assert form.step_limit(12) == pytest.approx(0.5**0.5)
    assert form.step_limit(1) == pytest.approx(24**-0.5)
    assert problem.largest_multiple() == pytest.approx(6 / 4)


@given(seed=st.integers(0, 999))
def test_repair_delivers_everything_and_the_bound_is_below_it(seed):
    problem, rng = (
        FlowProblem(grid_network(2, 4, zones=3, seed=seed).scaled(0.02)),
        np.random.default_rng(seed),
    )
    prices = 10 ** rng.uniform(-20, 1, problem.tails.size) / problem.capacity
    paths = problem.shortest_paths(prices)
    flows = problem.repair(rng.normal(size=(problem.tails.size, 3)), paths)
    assert (flows >= 0).all()
    assert problem.incidence @ flows == pytest.approx(problem.supply, abs=1e-12)
    assert problem.lower_bound(prices, paths) <= problem.delay(flows.sum(axis=1)) < np.inf


def test_repair_keeps_an_optimal_routing():
    problem = FlowProblem(four_node_network((1, 4)))
    flows = np.array([[1, 1, 0, 0, 0], [1 / 3, 0, 4, 1 / 3, 11 / 3]]).T
    prices = problem.delay.gradient(flows.sum(axis=1))
    paths = problem.shortest_paths(prices)
    assert problem.repair(flows, paths) == pytest.approx(flows)
    assert problem.lower_bound(prices, paths) == pytest.approx(67 / 12)


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_demand_fits(seed):
    network = grid_network(4, 6, zones=5, seed=seed)
    assert repr(network) == "Network(24 nodes, 76 links, 20 trips)"
    assert FlowProblem(network).largest_multiple() > 1.05


@pytest.mark.parametrize(
    ("links", "trips", "cause"),
    [
        ([(1, 2)], [], "links must have rows"),
        ([(1, 2, 1), (1.5, 2, 1)], [], r"links\[1\].*whole"),
        ([(1, 2, -1)], [], "capacity may not be negative"),
        ([(1, 2, 1e99)], [], "capacity must lie"),
        ([(1, 2, 1)], [(1, 2, -1)], "amount may not be negative"),
        ([(1, 2, 1)], [(1, 2, np.nan)], r"trips\[0, 2\]"),
    ],
)
def test_bad_tables_are_named(links, trips, cause):
    with pytest.raises(ValueError, match=cause):
        Network(links, trips)


def test_too_many_flows_are_refused_before_they_are_allocated():
    n = int(routing.MAX_FLOWS**0.5) + 1
    ring = [(i, (i + 1) % n, 1) for i in range(n)]
    with pytest.raises(ValueError, match="above the limit"):
        FlowProblem(Network(ring, ring))
