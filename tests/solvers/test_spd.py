import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator, spsolve

from thesis_lib import compiling
from thesis_lib.benchmarks.measuring import peak_bytes
from thesis_lib.benchmarks.spd import poisson
from thesis_lib.methods.conjugate import conjugate_gradients
from thesis_lib.solvers import spd
from thesis_lib.solvers.spd import solve_spd
from thesis_lib.solvers.spd.steps import CompiledSteps

Q = np.array([[3, 1], [1, 2]])
FORMS = [np.array, sparse.csr_array, sparse.coo_matrix, aslinearoperator]


@pytest.fixture
def engine(backend, monkeypatch):
    """Let small matrices take the compiled path."""
    monkeypatch.setattr(spd, "_COMPILE_FROM", 0)


@pytest.mark.parametrize("form", FORMS)
def test_integer_input_is_kept_and_states_are_distinct(engine, form):
    A, b, x0, seen = Q.copy(), np.array([1, 3]), np.array([0, 0]), []
    assert_allclose(solve_spd(form(A), b, x0=x0, max_iter=1).x, [10 / 27, 10 / 9])
    result = solve_spd(form(A), b, x0=x0, callback=seen.append)
    assert (result.status, result.nit) == ("converged", 2)
    assert_allclose([seen[0].x, seen[-1].x], [[0, 0], [-0.2, 1.6]])
    assert result.fun == pytest.approx(-2.3)
    assert (A.tolist(), b.tolist(), x0.tolist()) == (Q.tolist(), [1, 3], [0, 0])


@pytest.mark.parametrize("x0", [[0, 0], [1, -1]])
def test_zero_right_hand_side(x0):
    result = solve_spd(Q, [0, 0], x0=x0)
    assert (result.status, result.nit, result.x.tolist()) == ("converged", 0, [0, 0])


@pytest.mark.parametrize("form", FORMS)
def test_an_unsymmetric_matrix_is_refused(form):
    with pytest.raises(ValueError, match="A must be symmetric"):
        solve_spd(form(np.array([[2, 3], [0, 2]])), [5, 2])


@pytest.mark.parametrize("form", FORMS[:2])
def test_one_unsymmetric_entry_is_found_in_any_units(form):
    A = np.diag(np.logspace(9, -9, 100))
    A[98, 99] = 1e-10
    with pytest.raises(ValueError, match=r"row 99, column 100 is 1e-10 and .* is 0"):
        solve_spd(form(A), np.ones(100))


@pytest.mark.parametrize(
    ("A", "b"),
    [([[4, 0], [0, -1]], [1, 2]), ([[1, 3], [3, 1]], [1, 0]), ([[0, 1], [1, 0]], [1, 0])],
)
def test_an_indefinite_matrix_is_refused_or_has_a_certificate(A, b):
    for form in FORMS[:2]:
        with pytest.raises(ValueError, match="A is not positive definite"):
            solve_spd(form(A), b)
    result = solve_spd(aslinearoperator(np.array(A)), b)
    assert result.status == "unbounded"
    assert result.certificate @ A @ result.certificate <= 0


def test_iterations_expose_a_large_indefinite_matrix(engine):
    A, b = poisson(20)
    A = A - 0.5 * sparse.eye_array(400)
    result = solve_spd(A, b)
    assert result.status == "unbounded"
    assert result.certificate @ A @ result.certificate < 0


def test_a_semidefinite_matrix_is_solved_only_within_its_range(engine):
    A, b = poisson(20)
    A = sparse.block_diag([A - sparse.diags_array(A.sum(axis=1)), [[0.0]]])
    inside = np.append(b - b.mean(), 0)
    assert_allclose(A @ solve_spd(A, inside).x, inside, atol=1e-6)
    outside = solve_spd(A, inside + 1, max_iter=2_000)
    assert not outside.success
    assert np.isfinite(outside.x).all()


@pytest.mark.parametrize(("s", "t"), [(1, 1), (1e-200, 1), (1e150, 1e200), (1, 1e-290)])
@pytest.mark.parametrize("kind", ["grid", "renumbered", "scaled"])
def test_agrees_with_a_direct_solver_in_any_units(engine, kind, s, t):
    A, b = poisson(12, kind)
    result = solve_spd(s * A, t * b, tol=1e-11)
    assert result.success
    assert_allclose(result.x * s / t, spsolve(A, b), rtol=1e-6)


def test_the_preconditioner_undoes_the_units_of_the_unknowns(engine):
    plain, scaled = (solve_spd(*poisson(20, kind)).nit for kind in ("grid", "scaled"))
    A, b = poisson(20, "scaled")
    assert scaled < 1.3 * plain < solve_spd(aslinearoperator(A), b).nit / 3


@pytest.mark.parametrize("kind", ["grid", "renumbered", "scaled"])
def test_the_kernel_is_the_readable_method(kind):
    if not compiling.numba_available():
        pytest.skip("numba is not installed")
    A, b = poisson(40, kind)  # more than one block of a banded product
    M = A.diagonal() if kind == "scaled" else None
    steps = CompiledSteps(A, M)
    *_, offsets = steps.matrix
    assert len(offsets) == (0 if kind == "renumbered" else 2)
    steps.start(b)
    for state in itertools.islice(conjugate_gradients(A, b, preconditioner=M), 1, 30):
        assert_allclose(steps.advance(0, 1)[0], state.x, atol=1e-8)


def test_the_true_residual_decides():
    A, b = linalg.hilbert(10), (-1.0) ** np.arange(10)
    result = solve_spd(A, b)
    assert result.status == "stopped"
    assert result.residuals["primal"] == pytest.approx(linalg.norm(A @ result.x - b) / 10**0.5)


def test_limits_start_and_history(engine):
    (A, b), seen = poisson(20), []
    result = solve_spd(A, b, callback=seen.append)
    errors = [linalg.norm(A @ state.x - b) / linalg.norm(b) for state in seen]
    assert_allclose(result.history["error"], errors)
    assert result.history["nit"].tolist() == [state.nit for state in seen]
    assert solve_spd(A, b, x0=result.x).nit == 0
    assert solve_spd(A, b, x0=1e30 * b).success
    short = solve_spd(A, b, max_iter=13)
    assert (short.status, short.nit) == ("max_iter", 13)
    assert solve_spd(A, b, time_limit=0).status == "time_limit"


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        (np.ones((2, 3)), [1, 1], "A must be square"),
        (np.empty((0, 0)), [], "not empty"),
        (Q, [1, 1, 1], "b must have 2"),
        ([[1, 0], [0, np.nan]], [1, 1], r"A\[1, 1\]"),
        (aslinearoperator(1j * Q), [1, 1], "product with A"),
    ],
)
def test_bad_arguments_are_named(A, b, cause):
    with pytest.raises(ValueError, match=cause):
        solve_spd(A, b)


@given(st.integers(1, 60), st.integers(0, 99), st.sampled_from(FORMS), st.sampled_from([0.1, 1]))
def test_random_definite_systems(n, seed, form, density):
    rng = np.random.default_rng(seed)
    B, b = rng.standard_normal((n, n)) * (rng.random((n, n)) < density), rng.standard_normal(n)
    A = B @ B.T + 0.01 * np.eye(n)
    result = solve_spd(form(A), b)
    assert result.success
    assert linalg.norm(A @ result.x - b) <= 1.001e-8 * linalg.norm(b)


@given(
    shape=st.tuples(st.integers(2, 20), st.integers(1, 30)),
    seed=st.integers(0, 999),
    distance=st.sampled_from([1e5, 1e7, 1e10, 1e30, 1e150]),
    unit=st.sampled_from([2.0**-200, 1, 2.0**200]),
    form=st.sampled_from(FORMS),
)
def test_a_solvable_system_is_solved_from_far_away(shape, seed, distance, unit, form):
    """Whole numbers keep b exactly in the range of A, which may be singular."""
    rng = np.random.default_rng(seed)
    B = rng.integers(-4, 5, shape)
    A = B @ B.T
    b = A @ rng.integers(1, 5, len(A))
    result = solve_spd(form(unit * A), b, x0=distance / unit * rng.normal(size=len(A)))
    assert result.success
    assert linalg.norm(A @ (result.x * unit) - b) <= 2e-8 * linalg.norm(b)


def test_memory_follows_the_nonzeros():
    A, b = poisson(100)
    assert solve_spd(A, b).success
    assert peak_bytes(lambda: solve_spd(A, b)) < 100 * A.nnz


@pytest.mark.parametrize("n", [5, 50, 600])
@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_free_springs_under_a_net_force_drift_for_ever(backend, n, form):
    differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    b = np.random.default_rng(0).normal(size=n)
    result = solve_spd(form(differences.T @ differences), b)
    assert result.status == "unbounded"
    assert result.certificate == pytest.approx(np.full(n, np.sign(b.sum())), abs=1e-6)
    assert result.residuals["primal"] <= 1


@pytest.mark.parametrize("seed", range(6))
def test_a_solvable_singular_system_is_not_unbounded_at_any_tolerance(engine, seed):
    rng = np.random.default_rng(seed)
    B = rng.normal(size=(30, 12))
    A = B @ B.T
    b = A @ rng.normal(size=30)
    result = solve_spd(sparse.csr_array(A), b, tol=0)
    assert result.status == "stopped"
    assert_allclose(A @ result.x, b, atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_a_force_on_a_loose_mass_moves_it_for_ever(engine, form):
    B = np.random.default_rng(0).normal(size=(12, 24)) * (np.arange(12) != 4)[:, None]
    result = solve_spd(form(B @ B.T), -np.ones(12))
    assert result.status == "unbounded"
    assert result.certificate == pytest.approx(-np.eye(12)[4], abs=1e-6)


@given(st.integers(2, 8), st.integers(0, 99))
def test_an_operator_in_wild_units_is_not_called_singular(n, seed):
    rng = np.random.default_rng(seed)
    B = rng.normal(size=(n, 2 * n)) * 10 ** rng.uniform(-30, 30, (n, 1))
    result = solve_spd(aslinearoperator(B @ B.T), rng.normal(size=n), max_iter=200)
    assert result.status != "unbounded"
