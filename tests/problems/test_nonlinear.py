import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import reference
from thesis_lib.functions import Huber
from thesis_lib.functions.constraints import QuadraticConstraints
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.multipliers import multiplier_method
from thesis_lib.problems.campos import EXAMPLES, HOCK_SCHITTKOWSKI
from thesis_lib.problems.nonlinear import NonlinearProgram, Planted, planted_program

QUOTED = [-1, -8.498464, -30, -99.96, 1, 1 / 9, -44, 0.953529, -4.681818, 24.306209]


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_the_planted_solution_is_cvxpys(seed):
    planted = planted_program(4, 6, 3, seed=seed)
    twin = reference.solve(planted.problem)
    assert planted.problem.kkt_residual(planted) < 1e-12
    np.testing.assert_allclose(twin.x, planted.x, atol=1e-3)
    np.testing.assert_allclose(twin.multipliers["ub"], planted.multipliers["ub"], atol=1e-2)


@pytest.mark.parametrize(
    ("example", "quoted"), [*zip(HOCK_SCHITTKOWSKI.values(), QUOTED, strict=True)]
)
def test_cvxpy_and_the_method_reach_the_quoted_optimum(example, quoted):
    ours = run(multiplier_method(*example), optimality=example.problem.kkt_residual, max_iter=40)
    assert ours.success and ours.fun == pytest.approx(quoted, abs=1e-6)
    assert reference.solve(example.problem).fun == pytest.approx(quoted, abs=1e-5)


def test_each_kkt_condition_has_its_residual():
    problem = EXAMPLES["3.2"].problem  # at (4, 3): ∇f = (−2, 0) and g = (4, −2)
    point = Planted(problem, np.array([4.0, 3.0]), {"ub": np.array([2.0, 1.0])})
    assert problem.residuals(point) == pytest.approx({"primal": 4, "dual": 2, "gap": 4})
    point = Planted(problem, np.array([np.nan, 3.0]), point.multipliers)
    assert np.isnan(problem.kkt_residual(point))


def test_a_negative_multiplier_is_no_proof():
    below_one = QuadraticConstraints(Quadratic([[0]], [1], -1))
    problem = NonlinearProgram(Quadratic([[1]]), below_one)
    assert problem.kkt_residual(Planted(problem, np.ones(1), {"ub": -np.ones(1)})) == 1


def test_equality_multipliers_have_cvxpys_sign():
    line = QuadraticConstraints(Quadratic(np.zeros((2, 2)), [1, 1], -2))
    problem = NonlinearProgram(Quadratic(2 * np.eye(2), [-4, -4]), h=line)
    ours = run(multiplier_method(problem, [0, 0]), optimality=problem.kkt_residual)
    assert ours.multipliers["eq"] == pytest.approx([2])
    assert reference.solve(problem).multipliers["eq"] == pytest.approx([2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: reference.solve(EXAMPLES["3.5"].problem), "f is not convex"),
        (lambda: reference.solve(EXAMPLES["3.6"].problem), "f is not a Quadratic"),
        (lambda: NonlinearProgram(np.sum), "f needs a gradient"),
        (lambda: NonlinearProgram(Quadratic([[1]]), np.sum), "g needs a Jacobian"),
        (lambda: planted_program(2, 5, 3, seed=0), "active"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_sum_without_a_hessian_is_differenced():
    problem = NonlinearProgram(Huber([[2, 0], [1, 1]], [0, 0], delta=10))
    hessian = problem.lagrangian_hessian(np.ones(2), np.empty(0), np.empty(0))
    assert hessian == pytest.approx(np.array([[5, 1], [1, 1]]))
