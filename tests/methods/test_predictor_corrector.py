import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import run
from thesis_lib.functions.distances import DISTANCES, Euclidean, KullbackLeibler, LogQuadratic
from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.methods.predictor_corrector import chen_teboulle, proximal_multipliers
from thesis_lib.problems.networks import four_node_network
from thesis_lib.problems.routing import FlowProblem
from thesis_lib.problems.separable import SeparableProblem
from thesis_lib.reference.core import solve_model


def route(demands, distance, step=0.7, **options):
    form = FlowProblem(four_node_network(demands)).separable
    states = proximal_multipliers(*form.parts, np.ones(10), distance=distance, step=step)
    return run(states, optimality=form.kkt_residual, **options)


@pytest.mark.parametrize("name", sorted(set(DISTANCES) - {"burg"}))
def test_the_routing_example(name):
    result = route((1, 4), DISTANCES[name](12), tol=1e-7)
    assert result.success
    assert result.state.z == pytest.approx([4 / 3, 1, 4, 1 / 3, 11 / 3], abs=1e-5)


def test_demand_that_does_not_fit_never_converges():
    assert route((1, 6.1), Euclidean(12), tol=1e-3, max_iter=1000).status == "max_iter"


def test_a_long_step_is_reported():
    assert route((1, 4), Euclidean(12), step=50.0).status == "diverged"


def test_one_step_worked_on_paper():
    zero = Affine([0])
    states = proximal_multipliers(
        zero, zero, [[1]], [[1]], [2], [1], [1], [1], distance=Euclidean(), step=0.5
    )
    state = run(states, max_iter=1).state
    assert np.concatenate(state[:4]).tolist() == [1 / 2, 3 / 4, 5 / 8, 1]


@settings(max_examples=15)
@given(seed=st.integers(0, 9999), name=st.sampled_from(sorted(DISTANCES)), rho=st.floats(0.1, 20))
def test_the_distance_to_a_planted_solution_never_rises(seed, name, rho):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(2, 3, 4))
    x, z, y = rng.uniform(0.1, 2, 4), rng.normal(size=4), rng.normal(size=3)
    f, g = Quadratic(np.eye(4), -x - A.T @ y), Quadratic(np.eye(4), -z - B.T @ y)
    problem, distance = SeparableProblem(f, g, A, B, A @ x + B @ z), DISTANCES[name](rho)
    steps = problem.step_limit(rho) * rng.uniform(0.3, 1, 31)

    def H(s):
        return distance.induced(x, s.x) + np.sum((z - s.z) ** 2) + np.sum((y - s.y) ** 2) / 2

    states = proximal_multipliers(*problem.parts, np.ones(4), distance=distance, step=steps.item)
    assert (np.diff(run(states, record={"H": H}, max_iter=30).history["H"]) < 0).all()


def test_chen_and_teboulles_method_has_no_sign_constraint():
    A, target, x = np.array([[1.0, -1, 0], [0, 1, -1]]), np.array([-3.0, 1, 1.2]), cp.Variable(3)
    best = solve_model(cp.Problem(cp.Minimize(cp.sum_squares(x - target) / 2 + cp.norm1(A @ x))))
    states = chen_teboulle(Quadratic(np.eye(3), -target), L1Norm(), A, np.zeros(3), step=0.28)
    assert run(states, max_iter=400).x == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize(
    "distances",
    [
        {"x_distance": KullbackLeibler(), "z_distance": KullbackLeibler()},
        {"x_distance": LogQuadratic()},
    ],
)
def test_the_two_extensions(distances):
    f, g = Quadratic(np.eye(2), [-2, 1]), Quadratic([[1]], [-1])
    states = chen_teboulle(f, g, [[1, 1]], [1, 1], [1], step=0.2, **distances)
    assert run(states, max_iter=200).x == pytest.approx([1.5, 0], abs=1e-6)


@pytest.mark.parametrize(
    "bad", [{"x0": [0]}, {"B": [[1], [1]]}, {"step": 0}, {"distance": "burg"}, {"y0": [1, 2]}]
)
def test_bad_input_is_named(bad):
    good = {
        "A": [[1]],
        "B": [[1]],
        "b": [2],
        "x0": [1],
        "step": 0.5,
        "distance": KullbackLeibler(1),
    }
    with pytest.raises(ValueError, match=next(iter(bad))):
        run(proximal_multipliers(Affine([0]), Affine([0]), **good | bad))
