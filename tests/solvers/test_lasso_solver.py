import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from thesis_lib.benchmarks.lasso import Shape, regression
from thesis_lib.benchmarks.measuring import peak_bytes
from thesis_lib.problems.lasso import Lasso
from thesis_lib.reference import least_squares
from thesis_lib.solvers import lasso
from thesis_lib.solvers.lasso import solve_lasso

A, b, SOLUTION = np.array([[1, 0], [0, 1], [1, 1]]), np.array([3, -2, 2]), [7 / 3, -2 / 3]
FORMS = [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_matrix]


@pytest.fixture
def engine(backend, monkeypatch):
    """Let small problems take the paths of large ones."""
    monkeypatch.setattr(lasso, "_COMPILE_FROM", 0)
    monkeypatch.setattr(lasso, "_SINGLE_FROM", 500)


def centred(A, b, gamma):
    return Lasso(A - A.mean(axis=0), b - b.mean(), gamma)


@pytest.mark.parametrize("form", FORMS)
def test_the_objective_has_a_half_and_no_division_by_rows(engine, form):
    result = solve_lasso(form(A), b, 1)
    assert result.success
    assert_allclose(result.x, SOLUTION, atol=1e-7)
    assert result.fun == pytest.approx(25 / 6)
    assert result.state.intercept == 0


@pytest.mark.parametrize("form", FORMS)
def test_zero_and_repeated_columns(engine, form):
    result = solve_lasso(form(np.insert(A, 1, 0, axis=1)), b, 1, x0=[1, 1, 0])
    assert_allclose(result.x, [7 / 3, 0, -2 / 3], atol=1e-7)
    twice = solve_lasso(form(np.hstack([A, A])), b, 1)
    assert_allclose(twice.x[:2] + twice.x[2:], SOLUTION, atol=1e-7)
    assert result.fun == pytest.approx(25 / 6) == twice.fun


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize(("s", "t"), [(1e-3, 1e-3), (1e-200, 1), (1e200, 1e-90), (1e9, 1e150)])
def test_units_do_not_matter(engine, form, s, t):
    result = solve_lasso(form(s * A), t * b, s * t)
    assert result.success
    assert_allclose(result.x * s / t, SOLUTION, atol=1e-7)
    assert result.fun / t**2 == pytest.approx(25 / 6)


def test_a_column_vector_is_not_broadcast():
    assert_allclose(solve_lasso(A.tolist(), b[:, None], 1).x, SOLUTION, atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("entry", [np.nan, np.inf])
@pytest.mark.parametrize("b", [[3, -2, 2], [3, 0, 2]])
def test_a_bad_entry_is_named_before_the_first_state(form, entry, b):
    bad = A.astype(float)
    bad[1, 1] = entry
    with pytest.raises(ValueError, match=r"A\[1, 1\]"):
        solve_lasso(form(bad), b, 1, callback=pytest.fail)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"A": [1, 2, 3]}, "A"),
        ({"A": np.empty((3, 0))}, "A"),
        ({"A": np.full((3, 2), 1.7e308), "b": [1, 1, 1]}, "A"),
        ({"b": [1, 2]}, "b"),
        ({"gamma": -1}, "gamma"),
        ({"intercept": "no"}, "intercept"),
        ({"x0": [0]}, "x0"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0.5}, "max_iter"),
    ],
)
def test_bad_arguments_are_named(change, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        solve_lasso(**{"A": A, "b": b, "gamma": 1} | change)


@pytest.mark.parametrize("x0", [None, [4, -1]])
@pytest.mark.parametrize(("b", "gamma"), [(b, 5), (b, 1e308), (0 * b, 1), (0 * b, 0)])
def test_nothing_to_fit_gives_exact_zeros(x0, b, gamma):
    result = solve_lasso(A, b, gamma, x0=x0)
    assert result.success
    assert result.x.tolist() == [0, 0]


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("gamma", [0, 1e-11])
def test_no_penalty_is_least_squares(engine, form, gamma):
    A, b = regression(Shape(30, 8, correlation=0.9))
    result = solve_lasso(form(A), b, gamma)
    assert result.success
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=1e-7)
    exact = solve_lasso(form(A.T), b[:8], 0)
    assert exact.success
    assert_allclose(A.T @ exact.x, b[:8], atol=1e-10)


def test_nearly_dependent_columns_are_solved_or_not_called_converged(engine):
    rng = np.random.default_rng(0)
    A, b = np.vander(rng.random(40), 13), rng.standard_normal(40)
    best = np.linalg.lstsq(A, b)[0]
    assert solve_lasso(A, b, 0).fun == pytest.approx(Lasso(A, b, 0)(best), rel=1e-6)
    assert Lasso(A, b, 1e-4).relative_gap(solve_lasso(A, b, 1e-4, tol=1e-6).x) <= 1e-6
    faint = solve_lasso(A, b, 1e-13)
    assert not faint.success or faint.fun <= Lasso(A, b, 1e-13)(best) * (1 + 1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_intercept_with_constant_and_distant_columns(engine, form):
    A, b = regression(Shape(40, 25))
    A = np.round(A * 64) / 64 * (np.abs(A) > 0.1)  # exact under the shift below
    A[:, 3] = 0.1
    shift = 2.0**30 * (np.arange(25) == 7)
    given, y = form(A + shift), b + 100
    before = given.copy()
    result, twin = solve_lasso(given, y, 0.02, True), least_squares.solve_lasso(A, y, 0.02, True)
    assert result.success
    assert result.x[3] == 0 != result.x[7]
    assert_allclose(result.x, twin.x, atol=1e-6)
    assert result.state.intercept + shift @ result.x == pytest.approx(twin.state.intercept)
    assert (given != before).sum() == 0


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(
    shape=st.tuples(st.integers(10, 60), st.integers(1, 90), st.sampled_from([0, 0.95])),
    seed=st.integers(0, 99),
    fraction=st.sampled_from([0.5, 0.05, 1e-3]),
    spread=st.sampled_from([0, 3]),
    form=st.sampled_from(FORMS),
    intercept=st.booleans(),
)
def test_the_gap_holds_when_recomputed(engine, shape, seed, fraction, spread, form, intercept):
    A, b = regression(Shape(*shape), seed)
    A = A * np.logspace(0, spread, shape[1])
    gamma = fraction * np.abs(A.T @ b).max()
    problem = (centred if intercept else Lasso)(A, b, gamma)
    result = solve_lasso(form(A), b, gamma, intercept)
    assert result.success
    assert problem.relative_gap(result.x) == pytest.approx(result.residuals["gap"], abs=1e-10)
    assert result.fun == pytest.approx(Lasso(A, b - result.state.intercept, gamma)(result.x))


@given(
    seed=st.integers(0, 999),
    distance=st.sampled_from([1e3, 1e10, 1e15, 1e200]),
    fraction=st.sampled_from([0, 1e-3, 0.3]),
    unit=st.sampled_from([1e-60, 1, 1e60]),
    form=st.sampled_from([np.array, sparse.csc_array]),
)
def test_a_far_start_along_twin_columns_is_no_solution(seed, distance, fraction, unit, form):
    """With orthonormal columns the solution is Qᵀb, shrunk by γ. A twin column only shares it."""
    rng = np.random.default_rng(seed)
    Q, b = np.linalg.qr(rng.normal(size=(9, 4)))[0], rng.normal(size=9)
    gamma = fraction * np.abs(Q.T @ b).max()
    best = Q.T @ b - np.clip(Q.T @ b, -gamma, gamma)
    x0 = np.append(0.9 * best, 0) + distance * np.array([1, 0, 0, 0, -1])
    result = solve_lasso(form(np.c_[Q, Q[:, 0]]), unit * b, unit * gamma, x0=unit * x0)
    assert result.success
    x = result.x / unit
    assert_allclose(x[:4] + np.array([x[4], 0, 0, 0]), best, atol=1e-6)
    assert result.fun / unit**2 == pytest.approx(Lasso(Q, b, gamma)(best), rel=1e-7)


def test_single_precision_hands_over_on_hard_columns(engine):
    A, b = regression(Shape(60, 200, correlation=0.999))
    gamma = 1e-4 * np.abs(A.T @ b).max()
    assert Lasso(A, b, gamma).relative_gap(solve_lasso(A, b, gamma, tol=1e-9).x) <= 1.1e-9


def test_limits_start_and_history(engine):
    A, b = regression(Shape(50, 120))
    seen = []
    result = solve_lasso(A, b, 0.01, callback=seen.append)
    assert_array_equal(result.history["nit"], [state.nit for state in seen])
    gaps = [Lasso(A, b, 0.01).relative_gap(state.x) for state in seen]
    assert_allclose(result.history["error"], gaps, atol=1e-12)
    assert solve_lasso(A, b, 0.01, x0=result.x).nit == 0
    short = solve_lasso(A, b, 0.01, max_iter=13)
    assert (short.status, short.nit) == ("max_iter", 13)
    assert solve_lasso(A, b, 0.01, time_limit=0).status == "time_limit"
    assert solve_lasso(A, b, 0.01, x0=np.full(120, 1e30)).fun == pytest.approx(result.fun)


def test_a_tolerance_below_rounding_ends_the_run(engine):
    A, b = regression(Shape(50, 120))
    result = solve_lasso(A, b, 0.01, tol=0)
    assert "rounding" in result.message or result.state.error == 0
    assert result.state.error < 1e-12


def test_a_sparse_matrix_stays_sparse_with_an_intercept():
    A, b = regression(Shape(3_000, 9_000, per_column=4))
    assert solve_lasso(A, b, 0.3, True).success
    assert peak_bytes(lambda: solve_lasso(A, b, 0.3, True)) < 80 * A.nnz
