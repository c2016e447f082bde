from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from thesis_lib.functions.calculus import Conjugate
from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.operators import AffineOperator
from thesis_lib.functions.quadratic import LeastSquares, Quadratic
from thesis_lib.functions.sets import Ball, Box
from thesis_lib.iteration import run
from thesis_lib.methods.admm import AdmmState, admm, dual_forward_backward, dual_peaceman_rachford
from thesis_lib.methods.splitting import douglas_rachford, peaceman_rachford
from thesis_lib.reference.core import solve_model

SEEDS, PENALTIES = st.integers(0, 10**6), st.floats(0.05, 20)
g, zero = L1Norm(0.2), np.zeros(5)


def draw(seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=5)
    return Quadratic(np.eye(5), -a), a, random.normal(size=(4, 5))


def solve(states, **options):
    return run(states, optimality=AdmmState.kkt_residual, **options)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (admm, {}),
        (admm, {"Q": np.diag([1, 0, 2, 0, 0])}),
        (admm, {"step": 0.3}),
        (dual_peaceman_rachford, {}),
        (dual_forward_backward, {}),
    ],
)
def test_point_and_multiplier_agree_with_cvxpy(method, options, form):
    _, a, M = draw(1)
    x, z = cp.Variable(5), cp.Variable(4)
    link = M @ x == z
    solve_model(cp.Problem(cp.Minimize(cp.sum_squares(x - a) / 2 + 0.2 * cp.norm1(z)), [link]))
    f, penalty = LeastSquares(np.eye(5), a), 1 / np.linalg.norm(M, 2) ** 2
    result = solve(method(f, g, zero, penalty=penalty, M=form(M), **options))
    assert result.success
    assert_allclose(result.x, x.value, atol=1e-6)
    assert_allclose(result.state.p, link.dual_value, atol=1e-6)


def test_the_identity_needs_only_two_proxes():
    result = solve(
        admm(L1Norm(), LeastSquares([[1, 0], [0, 1], [1, 1]], [3, -2, 2]), [0, 0], penalty=2)
    )
    assert result.x == pytest.approx([7 / 3, -2 / 3])


@pytest.mark.parametrize(
    ("method", "splitting"), [(admm, douglas_rachford), (dual_peaceman_rachford, peaceman_rachford)]
)
@given(seed=SEEDS, penalty=PENALTIES)
def test_is_a_splitting_of_the_dual(method, splitting, seed, penalty):
    f, a, M = draw(seed)
    p0, z0 = M[:, 0], M[:, 1]
    ours = method(f, g, zero, penalty=penalty, M=M, p0=p0, z0=z0)
    dual = splitting(AffineOperator(M @ M.T, -M @ a), Conjugate(g), p0, step=penalty, b0=z0)
    for state, twin in islice(zip(ours, dual, strict=True), 8):
        assert_allclose([state.p, state.z], [twin.x, twin.b], atol=1e-9)


@given(SEEDS, PENALTIES)
def test_step_is_a_choice_of_q_and_steps_shrink_in_its_norm(seed, penalty):
    f, a, M = draw(seed)
    step = 0.9 / (penalty * np.linalg.norm(M, 2) ** 2)
    Q = np.eye(5) / step - penalty * M.T @ M
    one, other = (
        run(admm(f, g, a, penalty=penalty, M=M, **how), record=["x", "z", "p"], max_iter=20).history
        for how in ({"Q": Q}, {"step": step})
    )
    assert_allclose(one["x"], other["x"], atol=1e-9)
    dx, dz, dp = (np.diff(one[name][1:], axis=0) for name in "xzp")
    moves = (dx @ Q * dx).sum(1) + penalty * (dz**2).sum(1) + (dp**2).sum(1) / penalty
    assert np.diff(moves).max() <= 1e-12


def test_a_feasible_point_that_barely_moves_is_not_converged():
    result = solve(admm(Quadratic(1, [-3]), Box(), [0], penalty=1e12), max_iter=20)
    assert result.status == "max_iter"
    assert result.residuals == pytest.approx({"primal": 0, "dual": 3}, abs=1e-3)


def test_disjoint_sets_leave_their_distance_as_the_residual():
    result = solve(admm(Ball(), Box(3, 4), [0], penalty=1), max_iter=50)
    assert not result.success
    assert result.residuals["primal"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"penalty": 0}, "penalty"),
        ({"x0": [0, 0, 0]}, "x0"),
        ({"p0": [0, 0]}, "p0"),
        ({"z0": [np.inf]}, "z0"),
        ({"M": [[1, np.nan]]}, r"M\[0, 1\]"),
        ({"f": L1Norm()}, "give admm a step"),
        ({"f": Quadratic(np.eye(3))}, "f takes 3"),
        ({"f": Quadratic(np.zeros((2, 2)))}, "no unique minimiser"),
        ({"Q": -np.eye(2)}, "Q must be symmetric"),
        ({"Q": np.eye(3)}, "Q must be a square matrix of order 2"),
        ({"Q": np.eye(2), "step": 1}, "not both"),
        ({"step": -1}, "step"),
    ],
)
def test_bad_input_is_named(change, cause):
    good = {"f": Quadratic(np.eye(2)), "g": g, "x0": [0, 0], "penalty": 1, "M": [[1, 1]]}
    with pytest.raises(ValueError, match=cause):
        run(admm(**good | change))
