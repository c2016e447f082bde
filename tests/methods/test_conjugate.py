import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from thesis_lib.iteration import run
from thesis_lib.methods.conjugate import (
    conjugate_directions,
    conjugate_gradients,
    conjugate_gram_schmidt,
)
from thesis_lib.problems.smooth import DefiniteQuadratic, random_quadratic

A = np.array([[3, 1], [1, 2]])
quadratics = st.builds(random_quadratic, st.integers(4, 9), st.floats(5, 1e3), st.integers(0, 999))


def solve(A, b, x0=None, tol=1e-12, **options):
    states = conjugate_gradients(A, b, x0, **options)
    return run(states, tol=tol, record="x")


def errors(Q, states, steps):
    return run(states, record={"E": lambda s: Q.error(s.x)}, max_iter=steps).history["E"]


def test_the_drift_of_the_residual_after_a_far_start_fakes_nothing():
    Q = random_quadratic(6, 100)
    states = conjugate_gradients(Q.C, -Q.p, np.full(6, 1e15))
    result = run(states, tol=1e-8, record=["x", "optimality"])
    true = [np.linalg.norm(Q.gradient(x)) for x in result.history["x"]]
    assert result.history["optimality"] == pytest.approx(true)
    assert result.success and result.x == pytest.approx(Q.minimiser, abs=1e-8)
    assert result.fun == pytest.approx(Q(Q.minimiser))


def test_conjugate_directions_take_the_exact_step_along_each():
    # λ = −gᵀd / dᵀAd = 1/3 along (1, 0), then −8/15 along (1, −3).
    path = run(conjugate_directions(A, [1, 3], directions=[[1, 0], [1, -3]]), record="x")
    assert path.history["x"] == pytest.approx(np.array([[0, 0], [1 / 3, 0], [-0.2, 1.6]]))


def test_integer_input_is_unchanged_and_the_history_keeps_each_iterate():
    Q, b, x0 = A.copy(), np.array([1, 3]), np.array([0, 0])
    path = solve(Q, b, x0).history["x"]
    assert path == pytest.approx(np.array([[0, 0], [10 / 27, 10 / 9], [-0.2, 1.6]]))
    assert (Q.tolist(), b.tolist(), x0.tolist()) == ([[3, 1], [1, 2]], [1, 3], [0, 0])


@pytest.mark.parametrize(("x0", "most"), [([0, 0], 0), ([1, -1], 2)])
def test_a_zero_right_hand_side(x0, most):
    result = solve(A, [0, 0], x0)
    assert result.success and result.nit <= most
    assert result.x == pytest.approx([0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("C", "b", "steps", "kind"),
    [([[4, 0], [0, -1]], [1, 2], 0, "zero"), ([[1, 3], [3, 1]], [1, 0], 1, "negative")],
)
def test_an_indefinite_matrix_gives_a_ray_and_not_a_saddle_point(C, b, steps, kind):
    result = solve(np.array(C), b)
    d = result.certificate
    assert (result.status, result.nit) == ("unbounded", steps)
    assert kind in result.message
    assert d @ C @ d <= 0 < d @ (b - C @ result.x)


@pytest.mark.parametrize("b", [[0, 0], [1, 3], [1e-170, 0], [1e170, 1]])
def test_running_on_past_the_solution_never_blames_the_matrix(b):
    result = run(conjugate_gradients(A, b, [b[0], 0]), max_iter=500)
    assert result.status in ("stopped", "max_iter", "breakdown")
    assert np.isfinite(result.x).all()


@given(quadratics)
def test_each_iterate_minimises_over_its_krylov_space(Q):
    path = run(conjugate_gradients(Q.C, -Q.p), record="x", max_iter=3).history["x"]
    K = np.linalg.qr(np.transpose([Q.p, Q.C @ Q.p, Q.C @ Q.C @ Q.p]))[0]
    for k in (1, 2, 3):
        V = K[:, :k]
        assert path[k] == pytest.approx(V @ np.linalg.solve(V.T @ Q.C @ V, -V.T @ Q.p), abs=1e-9)


@given(quadratics)
def test_the_chebyshev_bound(Q):
    E = errors(Q, conjugate_gradients(Q.C, -Q.p), 3)
    r = Q.condition
    assert (E / E[0] <= np.cosh(np.arange(4) * np.arccosh((r + 1) / (r - 1))) ** -2 + 1e-12).all()


@given(quadratics, st.integers(0, 2))
def test_restarting_after_m_plus_one_steps_hides_the_m_largest_eigenvalues(Q, m):
    E = errors(Q, conjugate_gradients(Q.C, -Q.p, restart=m + 1), 3 * (m + 1))[:: m + 1]
    a, b = Q.eigenvalues[[0, -1 - m]]
    assert (E[1:] <= ((b - a) / (b + a)) ** 2 * E[:-1] + 1e-14).all()


def test_a_restart_after_each_step_is_the_gradient_method():
    Q = DefiniteQuadratic(np.diag([1, 10]))
    E = errors(Q, conjugate_gradients(Q.C, [0, 0], [10, 1], restart=1), 9)
    assert E[1:] / E[:-1] == pytest.approx(81 / 121)


@pytest.mark.parametrize("form", ["dense", "sparse", "operator"])
def test_preconditioned_iterates_are_scipys(form):
    scales = sparse.diags_array(np.geomspace(1, 100, 30))
    C = scales @ sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30)) @ scales
    b, theirs = np.ones(30), []
    M = sparse.diags_array(1 / C.diagonal())
    cg(C, b, M=M, maxiter=8, callback=lambda x: theirs.append(x.copy()))
    given = {"dense": C.toarray(), "sparse": C, "operator": LinearOperator(C.shape, C.dot)}[form]
    result = solve(given, b, preconditioner=C.diagonal(), tol=1e-10)
    assert result.success and result.nit <= 30
    assert result.history["x"][1:9] == pytest.approx(np.array(theirs))


@given(quadratics)
def test_gram_schmidt_gives_the_inverse_and_a_solution_in_n_steps(Q):
    D = conjugate_gram_schmidt(Q.C, np.eye(Q.p.size))
    assert not np.triu(D, 1).any()
    assert sum(np.outer(d, d) / (d @ Q.C @ d) for d in D) == pytest.approx(np.linalg.inv(Q.C))
    result = run(conjugate_directions(Q.C, -Q.p, directions=D))
    assert result.nit == len(D)
    assert result.x == pytest.approx(Q.minimiser)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve(np.array([[2, 3], [0, 2]]), [5, 2]), "symmetric"),
        (lambda: solve(LinearOperator((2, 2), np.triu(A).dot), [5, 2]), "symmetric"),
        (lambda: solve(np.ones((2, 3)), [1, 2]), "square"),
        (lambda: solve(A, [1, 2, 3]), "b must have 2"),
        (lambda: solve(A, [1, 2], preconditioner=[1, 0]), "preconditioner must be positive"),
        (lambda: solve(A, [1, 2], restart=0), "restart"),
        (lambda: solve(A, [1, 2], restart=True), "restart"),
        (lambda: conjugate_gram_schmidt(A, [[1, 2], [2, 4]]), "row 1 depends"),
        (lambda: conjugate_gram_schmidt(-A, np.eye(2)), "positive definite"),
        (lambda: run(conjugate_directions(A, [1, 2], directions=[[0, 0]])), "row of zeros"),
        (lambda: run(conjugate_directions(A, [1, 2], directions=[1, 0])), "rows of 2"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
