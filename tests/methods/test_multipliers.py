import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib.functions.constraints import Constraints
from thesis_lib.functions.penalties import CLASSICAL, HYPERBOLIC, PENALTIES
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.multipliers import multiplier_method
from thesis_lib.problems.campos import EXAMPLES
from thesis_lib.problems.nonlinear import NonlinearProgram, planted_program

WEDGE = EXAMPLES["3.2"].problem


def solve(problem, x0, *args, **options):
    states = multiplier_method(problem, x0, *args, **options)
    return run(states, optimality=problem.kkt_residual, max_iter=60, record=["x", "mu"])


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    power=st.floats(1, 3),
    theta=st.sampled_from(PENALTIES),
    scale=st.sampled_from([0.1, 1, 10]),
)
def test_finds_the_planted_solution(seed, power, theta, scale):
    planted = planted_program(4, 6, 2, scale=scale, seed=seed)
    result = solve(planted.problem, np.zeros(4), power=power, theta=theta.continued())
    assert result.success
    np.testing.assert_allclose(result.x, planted.x, atol=1e-5)
    np.testing.assert_allclose(result.state.mu, planted.multipliers["ub"], atol=1e-5 * scale)


def test_equalities_and_inequalities_without_hessians():
    # On the circle of radius √2, x₁ + x₂ is least at (−1, −1), which x₁ ≥ −0.2 cuts off.
    problem = NonlinearProgram(
        SmoothFunction(np.sum, np.ones_like),
        Constraints(lambda x: -x[0] - 0.2, lambda x: [-1, 0]),
        Constraints(lambda x: x @ x - 2, lambda x: 2 * x),
    )
    result = solve(problem, [1, -2])
    assert result.success
    np.testing.assert_allclose(result.x, [-0.2, -1.4], atol=1e-7)
    np.testing.assert_allclose(result.multipliers["eq"], [1 / 2.8], atol=1e-7)
    np.testing.assert_allclose(result.multipliers["ub"], [1 - 0.4 / 2.8], atol=1e-7)


def test_no_constraints():
    assert solve(NonlinearProgram(WEDGE.f), [0, 0]).x == pytest.approx([5, 3])


def test_classical_penalty_gives_the_classical_update():
    history = solve(WEDGE, [0, 0], power=2, theta=CLASSICAL, penalty=3, growth=1).history
    g = np.array([WEDGE.g(x) for x in history["x"][1:]])
    np.testing.assert_allclose(
        history["mu"][1:], np.maximum(history["mu"][:-1] + 3 * g, 0), atol=1e-8
    )


def test_safeguards_prevent_the_collapse_of_an_inactive_multiplier():
    bare = solve(WEDGE, [0, 0], floor=0, cap=math.inf)
    assert bare.status == "breakdown" and "floor" in bare.message
    assert solve(WEDGE, [0, 0]).success


def test_a_start_outside_a_barrier_names_the_cure():
    result = solve(WEDGE, [9, 9], theta=HYPERBOLIC)
    assert result.status == "breakdown" and "continued" in result.message


def test_a_weak_penalty_is_raised_until_the_subproblem_is_bounded():
    box = Constraints(lambda x: [x[0] - 1, -x[0] - 1], lambda x: [[1], [-1]])
    result = solve(NonlinearProgram(Quadratic([[-10.0]]), box), [0.5])
    assert result.success and abs(result.x[0]) == pytest.approx(1)


def test_unbounded_and_infeasible_programs_never_converge():
    f = Quadratic([[0.0]], [1.0])
    below_one = Constraints(lambda x: x - 1, lambda x: [1])
    assert solve(NonlinearProgram(f, below_one), [0]).status == "diverged"
    empty = Constraints(lambda x: x**2 + 1, lambda x: 2 * x)
    assert solve(NonlinearProgram(f, empty), [0]).status == "max_iter"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": [0, 0, 0]}, "x0, which has 3 entries"),
        ({"x0": []}, "x0"),
        ({"mu0": 0}, "mu0 must be positive"),
        ({"mu0": [1, 1, 1]}, "mu0 must have 2 entries"),
        ({"penalty": [1, -1]}, "penalty must be positive"),
        ({"power": math.nan}, "power"),
        ({"growth": 0}, "growth"),
        ({"cap": 0}, "cap"),
        ({"theta": "exponential"}, "theta"),
        ({"problem": NonlinearProgram(WEDGE.f, Constraints(WEDGE.g, np.ones_like))}, "Jacobian"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**{"problem": WEDGE, "x0": [0, 0]} | change)
