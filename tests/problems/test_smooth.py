import cvxpy as cp
import numpy as np
import pytest

from thesis_lib.problems.smooth import DefiniteQuadratic, random_quadratic, rosenbrock
from thesis_lib.reference.core import solve_model


def test_a_random_quadratic_has_its_condition_number_and_cvxpys_minimiser():
    Q, x = random_quadratic(7, 300, seed=4), cp.Variable(7)
    reference = solve_model(cp.Problem(cp.Minimize(cp.quad_form(x, Q.C) / 2 + Q.p @ x)), x)
    assert np.linalg.cond(Q.C) == pytest.approx(300) == Q.condition
    assert Q.minimiser == pytest.approx(reference.x, abs=1e-8)
    assert Q.error(np.ones(7)) == pytest.approx(Q(np.ones(7)) - reference.fun)
    assert np.array_equal(Q.p, random_quadratic(7, 300, seed=4).p)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: DefiniteQuadratic(np.diag([1, 0])), "positive definite"),
        (lambda: rosenbrock([1]), "2 or more entries"),
        (lambda: random_quadratic(1, 10), "size"),
        (lambda: random_quadratic(10**6, 10), "size"),
        (lambda: random_quadratic(3, 0.5), "condition"),
        (lambda: random_quadratic(3, 10, seed=-1), "seed"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
