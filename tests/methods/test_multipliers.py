import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib.functions.constraints import Constraints, QuadraticConstraints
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
    return run(states, tol=1e-8, max_iter=60, record=["x", "mu"])


@settings(max_examples=15)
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


def test_one_step_is_the_printed_one():
    # For f = (x − 3)²/2 and g = x − 1, with r = 2 and μ = 1/2, the width rμ² is 1/2. (3.1.1) asks
    # for x − 3 + μ(1 + 2(x − 1)) = 0, so x = 7/4. Then (3.1.2) gives μ(1 + 2·3/4) = 5/4.
    problem = NonlinearProgram(Quadratic([[1]], [-3]), Constraints(lambda x: x - 1, np.ones_like))
    state = run(multiplier_method(problem, [0], 0.5, penalty=1 / 2), max_iter=1).state
    assert [*state.x, *state.mu] == pytest.approx([7 / 4, 5 / 4])
    assert state.L.width == pytest.approx([(5 / 4) ** 2])  # r has been halved


@settings(max_examples=10)
@given(
    seed=st.integers(0, 10**6),
    scale=st.sampled_from([1e-9, 1, 1e9]),
    unit=st.sampled_from([1e-9, 1, 1e9]),
    far=st.sampled_from([0, 1e3, 1e9]),
)
def test_no_start_or_unit_fakes_a_status(seed, scale, unit, far):
    planted = planted_program(3, 4, 2, scale=scale, seed=seed)
    f, *g = (
        Quadratic(q.C / unit**2, q.p / unit, q.constant)
        for q in (planted.problem.f, *planted.problem.g.parts)
    )
    problem = NonlinearProgram(f, QuadraticConstraints(*g))
    x0, safeguards = np.full(3, far * unit), {"floor": 1e-9 * scale, "cap": 1e6 * scale}
    states = multiplier_method(problem, x0, scale, power=1, **safeguards)
    # The measure is absolute below 1, so small values and slopes call for a small tolerance.
    result = run(states, tol=1e-8 * min(1, scale, scale / unit), max_iter=20)
    assert result.status in ("converged", "max_iter")
    assert result.success or scale < 1 or unit > 1  # where rounding may exceed that tolerance
    assert not result.success or result.x / unit == pytest.approx(planted.x, abs=1e-5)


@pytest.mark.parametrize("start", [-300, 30, 600])
def test_a_steep_objective_from_far(start):
    problem = NonlinearProgram(
        SmoothFunction(lambda x: np.cosh(x[0]), np.sinh, np.cosh),
        Constraints(lambda x: 1 - x, lambda x: [-1]),
    )
    result = solve(problem, [start])
    assert result.success
    assert [*result.x, *result.state.mu] == pytest.approx([1, np.sinh(1)])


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
