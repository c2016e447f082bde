import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from thesis_lib import functions as F
from thesis_lib import methods, reference, run

rng = np.random.default_rng(0)
A, b, y = rng.normal(size=(6, 4)), rng.normal(size=6), np.array([1, -1, 1, 1, -1, 1])
I, frame = np.eye(4), 2 * np.linalg.qr(A.T)[0][:2]
FORMS = [np.asarray, sparse.csr_array, aslinearoperator]

# Each function beside its formula in CVXPY, which also computes its value.
SMOOTH = {
    "logistic": (F.Logistic(A, y), lambda x: cp.sum(cp.logistic(cp.multiply(-y, A @ x)))),
    "huber": (F.Huber(A, b, 0.5), lambda x: cp.sum(cp.huber(A @ x - b, 0.5)) / 2),
    "quadratics": (
        3 * F.LeastSquares(A, b) + F.Quadratic(np.eye(2)) @ A[:2] / 2 - F.Affine(-b[:4], -1),
        lambda x: 1.5 * cp.sum_squares(A @ x - b) + cp.sum_squares(A[:2] @ x) / 4 + b[:4] @ x + 1,
    ),
}
WITH_PROX = SMOOTH | {
    "scaled": (np.float64(2) * F.L1Norm() * 3, lambda x: 6 * cp.norm1(x)),
    "frame": (F.MaxNorm() @ frame, lambda x: cp.norm(frame @ x, "inf")),
    "groups": (F.GroupNorm([[3, 0], [1]], 2), lambda x: 2 * (cp.norm(x[[0, 3]]) + cp.abs(x[1]))),
    "hinge": (F.Hinge(I, y[:4]), lambda x: cp.sum(cp.pos(1 - cp.multiply(y[:4], x)))),
    "logistic entries": (
        F.Logistic(9 * I, y[:4]),
        lambda x: cp.sum(cp.logistic(cp.multiply(-9 * y[:4], x))),
    ),
    "huber entries": (F.Huber(I, b[:4]), lambda x: cp.sum(cp.huber(x - b[:4])) / 2),
    "elastic net": (
        sum([F.L1Norm(), F.LeastSquares(2 * I, b[:4]), F.Affine(y[:4])]),
        lambda x: cp.norm1(x) + cp.sum_squares(2 * x - b[:4]) / 2 + y[:4] @ x,
    ),
}
ALL = WITH_PROX | {
    "variation": (
        F.Hinge(A, y) + F.L1Norm() @ F.differences(3) @ F.differences(4),
        lambda x: cp.sum(cp.pos(1 - cp.multiply(y, A @ x))) + cp.norm1(cp.diff(x, 2)),
    )
}
POINTS = st.integers(0, 10**6).map(lambda seed: 3 * np.random.default_rng(seed).normal(size=4))


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=8)
@given(x=POINTS, other=POINTS)
def test_the_value_is_the_formula_and_the_subgradient_supports_it(name, x, other):
    f, formula = ALL[name]
    assert f(x) == pytest.approx(formula(cp.Constant(x)).value)
    for point in (other, x + 1e-5 * other, x - 1e-5 * other):
        assert f(point) >= f(x) + f.subgradient(x) @ (point - x) - 1e-11


@pytest.mark.parametrize("name", SMOOTH)
@given(x=POINTS, other=POINTS)
def test_the_lipschitz_constant_bounds_the_gradient(name, x, other):
    f = SMOOTH[name][0]
    change = np.linalg.norm(f.gradient(x) - f.gradient(other))
    assert change <= f.lipschitz * np.linalg.norm(x - other) * (1 + 1e-12)


@pytest.mark.parametrize("name", ["logistic", "quadratics"])
def test_the_hessian_differentiates_the_gradient(name):
    f, x = SMOOTH[name][0], b[:4]
    quotients = [(f.gradient(x + 1e-5 * e) - f.gradient(x - 1e-5 * e)) / 2e-5 for e in I]
    assert f.hessian(x) == pytest.approx(np.array(quotients), abs=1e-7)


@pytest.mark.parametrize("name", WITH_PROX)
@pytest.mark.parametrize("step", [0.1, 30])
def test_the_prox_and_the_twin_agree_with_the_formula(name, step):
    (f, formula), x, v = WITH_PROX[name], cp.Variable(4), np.array([3, -1, 0.2, 2])
    best = reference.solve_model(
        cp.Problem(cp.Minimize(formula(x) + cp.sum_squares(x - v) / (2 * step)))
    )
    assert f.prox(v, step) == pytest.approx(best.x, abs=2e-4)
    assert reference.solve(f + F.LeastSquares(I, v) / step).fun == pytest.approx(best.fun)


def test_a_norm_within_a_box_is_clipped():
    assert (F.Box(-1, 2) + 2 * F.L1Norm()).prox([5, -1.5, 0.5], 0.5).tolist() == [2, -0.5, 0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_same_function(form):
    f, x = F.LeastSquares(form(A), b) @ form(2 * I) + F.Logistic(form(A), y), b[:4]
    plain = F.LeastSquares(2 * A, b) + F.Logistic(A, y)
    assert f(x) == pytest.approx(plain(x))
    assert f.gradient(x) == pytest.approx(plain.gradient(x))
    assert f.lipschitz == pytest.approx(4.25 * np.linalg.norm(A, 2) ** 2, rel=2e-3)
    assert F.LeastSquares(form(A), b).prox(x, 2) == pytest.approx(
        np.linalg.solve(I + 2 * A.T @ A, x + 2 * A.T @ b)
    )


class Steep:
    """A user's own class, with a value and a gradient and nothing else."""

    def __call__(self, x):
        return np.exp(x).sum() - 5 * x.sum()

    def gradient(self, x):
        return np.exp(x) - 5


@pytest.mark.parametrize("own", [Steep(), F.SmoothFunction(Steep(), Steep().gradient)])
@pytest.mark.parametrize(
    "method",
    [
        lambda f: methods.admm(f, F.L1Norm(), [9, 0], penalty=1),
        lambda f: methods.admm(F.L1Norm(), f, [9, 0], penalty=1),
        lambda f: methods.admm(f, F.L1Norm(0.5), [9, 0], penalty=1, M=2 * np.eye(2)),
        lambda f: methods.douglas_rachford(f, F.L1Norm(), [9, 0], step=1),
        lambda f: methods.chen_teboulle(f, F.L1Norm(), np.eye(2), [9, 0], step=0.4),
        lambda f: methods.proximal_point(F.Affine([1, 1]) + f, [9, 0], step=1),
    ],
)
def test_a_smooth_function_of_ones_own_serves_where_a_prox_is_needed(method, own):
    result = run(method(own), tol=1e-9)
    assert result.success
    assert result.x == pytest.approx(np.log([4, 4]), abs=1e-8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: F.LeastSquares(A, b) + F.Affine([1, 2]),
            "LeastSquares takes 4, and Affine takes 2",
        ),
        (lambda: F.LeastSquares(A, b) @ A, "takes 4 variables, but M has 6 rows"),
        (lambda: -2 * F.L1Norm(), "weight .* positive"),
        (lambda: F.L1Norm() * F.L1Norm(), "weight .* positive"),
        (lambda: F.Affine([1]) - F.L1Norm(), "only an Affine"),
        (lambda: F.L1Norm() + abs, "SmoothFunction"),
        (lambda: F.L1Norm() @ [[np.nan]], r"M\[0, 0\] is nan"),
        (lambda: F.L1Norm() @ LinearOperator((2, 2), np.negative), "rmatvec"),
        (lambda: F.Logistic(A, y > 0), "labels 1 and -1, not 0"),
        (lambda: F.Hinge(A, y[:3]), "y must have 6 entries"),
        (lambda: F.Huber(A, b, 0), "delta"),
        (lambda: F.GroupNorm([[0, 1], [1]]), "disjoint"),
        (lambda: F.GroupNorm([0, 1]), "lists of indices"),
        (lambda: F.GroupNorm([[0, 5]])(b[:4]), "at least 6 entries"),
        (lambda: F.differences((3, 0)), "shape"),
        (lambda: ALL["variation"][0].gradient(b[:4]), "HingeLoss @ M has no gradient"),
        (lambda: (F.Logistic(A, y) + F.L1Norm()).lipschitz, "L1Norm has no Lipschitz"),
        (lambda: (F.L1Norm() @ A).prox(b[:4], 1), "no prox"),
    ],
)
def test_what_is_wrong_or_missing_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
