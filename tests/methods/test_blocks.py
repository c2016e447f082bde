from functools import partial
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.functions.sets import AffineSet
from thesis_lib.iteration import run
from thesis_lib.methods.admm import admm
from thesis_lib.methods.blocks import (
    SeparableState,
    block_method,
    fast_linear_block_method,
    linear_block_method,
)
from thesis_lib.methods.partition import BlockMatrix
from thesis_lib.problems.random_linear import FIFTEEN_BLOCKS, FIVE_BLOCKS, random_linear_program
from thesis_lib.reference.core import solve_model

SEEDS, PENALTIES = st.integers(0, 10**6), st.floats(0.05, 20)
SIZES = st.lists(st.integers(1, 6), min_size=1, max_size=4)
FORMS = [np.array, sparse.csr_array]
METHODS = [linear_block_method, partial(fast_linear_block_method, stride=1)]


def draw(seed, sizes):
    """A, b, c, a starting point and a starting multiplier."""
    random, n = np.random.default_rng(seed), sum(sizes)
    return [random.normal(size=shape) for shape in ((4, n), 4, n, n, 4)]


def split(array, sizes):
    return np.split(array, np.cumsum(sizes)[:-1], axis=-1)


@pytest.mark.parametrize("form", FORMS)
def test_separable_problem_agrees_with_cvxpy(form):
    A, b, *_ = draw(0, sizes := [1, 2, 6, 3])
    functions = [L1Norm(), Quadratic(np.eye(2)), Quadratic(np.eye(6)), L1Norm(0.1)]
    x = cp.Variable(12)
    cost, rows = cp.abs(x[0]) + cp.sum_squares(x[1:9]) / 2 + 0.1 * cp.norm1(x[9:]), A @ x == b
    solve_model(cp.Problem(cp.Minimize(cost), [rows]))
    states = block_method(functions, BlockMatrix(form(A), sizes), b, penalty=0.3)
    result = run(states, optimality=SeparableState.kkt_residual)
    assert result.success
    assert_allclose(result.x, x.value, atol=1e-6)
    assert_allclose(result.multipliers["eq"], rows.dual_value, atol=1e-6)
    assert result.fun == pytest.approx(cost.value, abs=1e-6)
    assert result.state.optimality == max(result.residuals.values()) <= 1e-8


def test_two_steps_of_algorithm_13_are_the_printed_ones():
    """A quadratic on an injective block (step 3), and the 1-norm on a wide one (step 6)."""
    A, b, c, x, pi = draw(4, sizes := [2, 6])
    (A1, A2), C, lam, q = split(A, sizes), np.diag([1.0, 3.0]), 0.7, 2
    beta, pi_before = 1 / (lam * np.linalg.norm(A2, 2) ** 2), pi
    functions = [Quadratic(C, c[:2]), L1Norm()]
    states = block_method(functions, BlockMatrix(A, sizes), b, penalty=lam, x0=x, pi0=pi)
    for state in islice(states, 1, 3):
        x1, x2 = split(x, sizes)
        right = lam * A1.T @ (A1 @ x1 + (b - A @ x) / q) - A1.T @ pi
        v = x2 - beta * A2.T @ (2 * pi - pi_before)
        x = np.r_[linalg.solve(C + lam * A1.T @ A1, right - c[:2]), v - np.clip(v, -beta, beta)]
        pi_before, pi = pi, pi - lam / q * (b - A @ x)
        assert_allclose(np.r_[state.x, state.pi], np.r_[x, pi], atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("free", [False, True])
def test_three_steps_of_algorithm_14_are_the_printed_ones(method, form, free):
    A, b, c, x, pi = draw(5, sizes := [1, 3, 6])
    lam, q, pi_before = 0.7, 3, pi
    states = method(c, BlockMatrix(form(A), sizes), b, penalty=lam, free=free, x0=x, pi0=pi)
    for state in islice(states, 1, 4):
        moved = []
        for A_j, c_j, x_j in zip(split(A, sizes), split(c, sizes), split(x, sizes), strict=True):
            if x_j.size == 1 or (free and x_j.size == 3):
                bracket = A_j.T @ ((b - A @ x) / q) - (c_j + A_j.T @ pi) / lam
                moved.append(x_j + linalg.inv(A_j.T @ A_j) @ bracket)
            else:
                beta = 1 / (lam * np.linalg.norm(A_j, 2) ** 2)
                moved.append(x_j - beta * (A_j.T @ (2 * pi - pi_before) + c_j))
        x = np.concatenate(moved).clip(None if free else 0, None)
        pi_before, pi = pi, pi - lam / q * (b - A @ x)
        assert_allclose(np.r_[state.x, state.pi], np.r_[x, pi], atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize("distance", [0, 100])
def test_tol_alone_ends_at_the_vertex_in_any_units(method, unit, distance):
    data = unit * np.array([1, 2]), BlockMatrix([[1, 1]]), [unit]
    result = run(method(*data, penalty=1, x0=[0, distance * unit]), tol=1e-9 * unit)
    assert result.success
    assert_allclose(np.r_[result.x, result.multipliers["eq"]] / unit, [1, 0, -1], atol=1e-8)
    assert result.fun / unit**2 == pytest.approx(1)


def test_a_feasible_point_that_can_improve_is_not_optimal():
    data = [1, 2], BlockMatrix([[1, 1]]), [1]
    for free, x0, pi0 in (False, [0, 1], [-2]), (False, [0, 1], [-1]), (True, [1, 0], [-1]):
        state = next(linear_block_method(*data, penalty=1, free=free, x0=x0, pi0=pi0))
        assert state.optimality == 1


@given(st.floats(17, 100), PENALTIES)
def test_steps_that_are_lost_to_rounding_prove_nothing(exponent, penalty):
    far, options = 10.0**exponent, {"b": [0], "penalty": penalty}
    norms = block_method([L1Norm()] * 2, BlockMatrix([[1, 1]]), x0=[far, -far], **options)
    assert run(norms, tol=1e-8, max_iter=5).status == "max_iter"
    sums = linear_block_method([0] * 3, BlockMatrix([[1, 1, -1]]), x0=[far, 1, far], **options)
    assert run(sums, tol=1e-8, max_iter=0).status == "max_iter"


@given(SEEDS, SIZES, PENALTIES, st.sampled_from(FORMS))
def test_all_blocks_at_once_equal_one_at_a_time(seed, sizes, penalty, form):
    A, b, c, x0, pi0 = draw(seed, sizes)
    options = {"matrix": BlockMatrix(form(A), sizes), "b": b, "x0": x0, "pi0": pi0}
    apart = block_method([Affine(c_j) for c_j in split(c, sizes)], penalty=penalty, **options)
    together = linear_block_method(c, penalty=penalty, free=True, **options)
    for one, other in islice(zip(apart, together, strict=True), 6):
        assert_allclose(np.r_[one.x, one.pi], np.r_[other.x, other.pi], rtol=1e-6, atol=1e-8)


def test_is_ad_pmm_on_the_lifted_problem():
    A, b, c, x0, pi0 = draw(3, sizes := [1, 3, 6])
    parts, penalty, q = split(A, sizes), 0.7, len(sizes)
    states = linear_block_method(
        c, BlockMatrix(A, sizes), b, penalty=penalty, free=True, x0=x0, pi0=pi0
    )
    _, first, *later = islice(states, 12)
    wide = parts[2]
    Q = linalg.block_diag(
        np.zeros((4, 4)), np.linalg.norm(wide, 2) ** 2 * np.eye(6) - wide.T @ wide
    )
    M, sums = linalg.block_diag(*parts), AffineSet(np.tile(np.eye(4), q), b)
    start = {"z0": M @ first.x + np.tile(first.r / q, q), "p0": np.tile(first.pi, q)}
    lifted = admm(Affine(c), sums, first.x, penalty=penalty, M=M, Q=penalty * Q, **start)
    for state, twin in zip(later, islice(lifted, 1, 11), strict=True):
        assert_allclose(np.r_[state.x, np.tile(state.pi, q)], np.r_[twin.x, twin.p], atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("free", [False, True])
def test_fast_form_has_the_same_iterates(backend, form, free):
    A, b, c, x0, pi0 = draw(1, sizes := [1, 3, 6, 2])
    data = c, BlockMatrix(form(A), sizes), b
    options = {"penalty": 0.4, "free": free, "x0": x0, "pi0": pi0}
    readable = list(islice(linear_block_method(*data, **options), 50))
    for stride, expected in (1, list(range(50))), (20, [0, 1, 20, 40]):
        states = fast_linear_block_method(*data, **options, stride=stride)
        fast = list(islice(states, len(expected)))
        assert [state.nit for state in fast] == expected
        for state in fast:
            assert_allclose(np.hstack(state[:6]), np.hstack(readable[state.nit][:6]), atol=1e-10)


@pytest.mark.parametrize(("blocks", "free"), [(None, 0), (FIVE_BLOCKS, 0), (FIFTEEN_BLOCKS, 1)])
def test_a_pause_lets_a_stopping_rule_fire_on_time(backend, blocks, free):
    program = random_linear_program(1000)
    data = program.c, BlockMatrix(program.A_eq, blocks), program.b_eq
    slow, fast = (
        run(states, stop=lambda _, state: min(state.relative_steps) < 1e-3)
        for states in (
            linear_block_method(*data, penalty=0.5, free=free),
            fast_linear_block_method(*data, penalty=0.5, free=free, pause_below=1e-3),
        )
    )
    assert (fast.status, fast.nit) == ("stopped", slow.nit)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("blocks", [None, [10], [2, 1, 3, 4]])
def test_reaches_the_simplex_solution_past_zero_columns(backend, form, blocks):
    program = random_linear_program(2, 3, 10, scale=1)
    c, A, b = program.c, program.A_eq, program.b_eq
    A[:, :3] = 0
    states = fast_linear_block_method(c, BlockMatrix(form(A), blocks), b, penalty=1, x0=[1] * 10)
    result = run(states, optimality=program.kkt_residual, max_iter=50_000)
    expected = optimize.linprog(c, A_eq=A, b_eq=b)
    assert result.success
    assert_allclose(result.x, expected.x, atol=1e-5)
    assert_allclose(result.multipliers["eq"], -expected.eqlin.marginals, atol=1e-5)


def test_a_zero_point_has_no_small_step(backend):
    states = fast_linear_block_method([1], BlockMatrix([[1]]), [0], penalty=1, pause_below=0.1)
    assert run(states, max_iter=1000).state.relative_steps == (np.inf, np.inf)


@pytest.mark.parametrize("method", [linear_block_method, fast_linear_block_method])
@pytest.mark.parametrize(
    "change",
    [
        {"penalty": 0},
        {"penalty": -1},
        {"penalty": np.nan},
        {"c": [1]},
        {"c": [1, np.inf]},
        {"b": [1, 2]},
        {"b": [np.nan]},
        {"x0": [1]},
        {"pi0": [1, 2]},
        {"penalty": True},
        {"free": "no"},
        {"matrix": [[1, 1]]},
    ],
)
def test_bad_input_is_named(method, change):
    good = {"c": [1, 2], "matrix": BlockMatrix([[1, 1]]), "b": [1], "penalty": 1}
    with pytest.raises(ValueError, match=rf"^{next(iter(change))}\b"):
        run(method(**good | change))


def test_each_block_needs_a_function():
    with pytest.raises(ValueError, match="functions"):
        run(block_method([L1Norm()], BlockMatrix([[1, 1]]), [1], penalty=1))
