import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.descent import gradient_norm
from thesis_lib.methods.quasi_newton import MAX_VARIABLES, dfp, dfp_update, sr1, sr1_update
from thesis_lib.problems.smooth import random_quadratic, rosenbrock

quadratics = st.builds(random_quadratic, st.integers(2, 6), st.floats(10, 1e3), st.integers(0, 999))


@pytest.mark.parametrize("method", [dfp, sr1])
@given(Q=quadratics)
def test_n_steps_build_the_inverse(method, Q):
    n = Q.p.size
    result = run(method(Q, np.zeros(n), inverse_hessian=2 * np.eye(n)), max_iter=n)
    assert result.state.inverse_hessian @ Q.C == pytest.approx(np.eye(n), abs=1e-6)
    assert result.x == pytest.approx(Q.minimiser, abs=1e-9)


@given(quadratics, st.integers(0, 999))
def test_the_dfp_update_is_positive_definite_and_meets_the_secant_equation(Q, seed):
    s, q = np.random.default_rng(seed).standard_normal((2, Q.p.size))
    q = q * np.sign(s @ q)
    S = dfp_update(Q.C, s, q)
    assert S @ q == pytest.approx(s, abs=1e-8)
    assert np.linalg.eigvalsh(S)[0] > 0
    assert np.array_equal(dfp_update(Q.C, s, -q), Q.C)


def test_the_rank_one_update_is_skipped_where_it_would_divide_by_zero():
    s = np.array([3.0, 4.0])
    assert np.array_equal(sr1_update(np.eye(2), s, s * [1 / 2, 9 / 8]), np.eye(2))


@pytest.mark.parametrize("method", [dfp, sr1])
@pytest.mark.parametrize(
    ("f", "x0", "budget"),
    [
        (rosenbrock, [-120, 100], 400),
        (rosenbrock, np.zeros(10), 400),
        (SmoothFunction(lambda x: (np.exp(x) - 1 - x).sum(), np.expm1), [30, -20, 5], 200),
        (SmoothFunction(lambda x: rosenbrock(x) + 1e6 - 1e6, rosenbrock.gradient), [-1.2, 1], 150),
        (random_quadratic(40, 1e6), np.zeros(40), 300),
    ],
    ids=["far", "long valley", "curvature collapses", "cancellation", "ill conditioned"],
)
def test_hard_problems_take_few_evaluations(method, f, x0, budget):
    result = run(method(f, x0), optimality=gradient_norm)
    assert result.success and result.nfev <= budget


def test_bad_matrices_and_sizes_are_refused():
    with pytest.raises(ValueError, match="inverse_hessian must be a square matrix of order 2"):
        run(dfp(rosenbrock, [0, 0], inverse_hessian=np.eye(3)))
    with pytest.raises(ValueError, match="at most 10,000"):
        run(dfp(rosenbrock, np.zeros(MAX_VARIABLES + 1)))


@pytest.mark.parametrize(
    ("method", "update", "expected"),
    [
        (dfp, dfp_update, [[0.7, -0.4], [-0.4, 0.8]]),
        (sr1, sr1_update, [[2 / 3, -1 / 3], [-1 / 3, 2 / 3]]),
    ],
)
def test_one_step_is_the_printed_update(method, update, expected):
    # From 0 the search along −g ends at s = (1, 0), and the gradient changes by q = (2, 1).
    f = Quadratic([[2, 1], [1, 2]], [-2, 0])
    state = run(method(f, [0, 0], inverse_hessian=np.eye(2)), max_iter=1).state
    assert state.x == pytest.approx([1, 0])
    assert state.inverse_hessian == pytest.approx(np.array(expected))
    small = [np.array(value, dtype=np.int8) for value in (np.eye(2), [50, 0], [100, 50])]
    assert update(*small) == pytest.approx(np.array(expected))


def test_the_self_scaled_dfp_makes_the_same_update():
    # Its first S is 100·sᵀs/sᵀq·I = 50·I, and 50·(I − qqᵀ/5) + ssᵀ/2 follows.
    state = run(dfp(Quadratic([[2, 1], [1, 2]], [-2, 0]), [0, 0]), max_iter=1).state
    assert state.inverse_hessian == pytest.approx(np.array([[10.5, -20], [-20, 40]]))
