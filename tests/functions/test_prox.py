"""Every proximal operator, held to its optimality condition and to CVXPY."""

import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from thesis_lib import reference
from thesis_lib.functions.calculus import Conjugate, MoreauEnvelope
from thesis_lib.functions.maximum import DiscPenalty, MaxAffine, Maximum
from thesis_lib.functions.norms import L1Norm, MaxNorm
from thesis_lib.functions.quadratic import Affine, LeastSquares, Quadratic
from thesis_lib.functions.sets import AffineSet, Ball, Box, ConvexSet, Polyhedron, Simplex
from thesis_lib.problems.minimax import Exponential

rng = np.random.default_rng(0)
TALL, WIDE = rng.standard_normal((6, 3)), rng.standard_normal((2, 3))
REPEATED = np.vstack([WIDE, WIDE[0] + WIDE[1], WIDE[0]])
a, b = np.array([1.0, -2.0, 0.5]), rng.random(6)

# Each function beside its formula in CVXPY: an expression, or a list of constraints for a set.
CATALOGUE = {
    "1-norm": (L1Norm(2), lambda x: 2 * cp.norm1(x)),
    "shifted 1-norm": (L1Norm([0, 1, 3], a), lambda x: np.array([0, 1, 3]) @ cp.abs(x - a)),
    "max norm": (MaxNorm(1.5), lambda x: 1.5 * cp.norm_inf(x)),
    "max norm of weight 0": (MaxNorm(0), lambda x: 0 * cp.sum(x)),
    "affine": (Affine(a, 2), lambda x: a @ x + 2),
    "singular quadratic": (
        Quadratic(WIDE.T @ WIDE, a, 1),
        lambda x: cp.sum_squares(WIDE @ x) / 2 + a @ x + 1,
    ),
    "tall least squares": (LeastSquares(TALL, b), lambda x: cp.sum_squares(TALL @ x - b) / 2),
    "wide least squares": (
        LeastSquares(WIDE, [1, 2]),
        lambda x: cp.sum_squares(WIDE @ x - [1, 2]) / 2,
    ),
    "sparse least squares": (
        LeastSquares(sparse.csc_matrix(TALL), b),
        lambda x: cp.sum_squares(TALL @ x - b) / 2,
    ),
    "disc penalty": (DiscPenalty(), lambda x: cp.pos(cp.sum_squares(x) - 1)),
    "max of affine": (MaxAffine(TALL, b), lambda x: cp.max(TALL @ x + b)),
    "max of dependent affine": (MaxAffine(REPEATED, b[:4]), lambda x: cp.max(REPEATED @ x + b[:4])),
    "max of smooth": (
        Maximum([Quadratic(np.eye(3), a), Affine(-a, 1), Exponential(2, a / 4)]),
        lambda x: cp.maximum(cp.sum_squares(x) / 2 + a @ x, 1 - a @ x, 2 * cp.exp(a / 4 @ x)),
    ),
    "envelope": (MoreauEnvelope(L1Norm(), 2), lambda x: cp.sum(cp.huber(x, 2)) / 4),
    "conjugate of the max norm": (Conjugate(MaxNorm(2)), lambda x: [cp.norm1(x) <= 2]),
    "conjugate of a box": (Conjugate(Box(-1, 2)), lambda x: cp.sum(cp.maximum(-x, 2 * x))),
    "conjugate of a ball": (Conjugate(Ball(2, a)), lambda x: 2 * cp.norm(x) + a @ x),
    "box": (Box([0, -math.inf, 1], [2, 0, 1]), lambda x: [x <= [2, 0, 1], x[0] >= 0, x[2] >= 1]),
    "ball": (Ball(2, a), lambda x: [cp.norm(x - a) <= 2]),
    "simplex": (Simplex(), lambda x: [x >= 0, cp.sum(x) == 1]),
    "affine set": (AffineSet(REPEATED, REPEATED @ a), lambda x: [WIDE @ x == WIDE @ a]),
    "polyhedron": (Polyhedron(TALL, b), lambda x: [TALL @ x <= b]),
    "flat polyhedron": (
        Polyhedron(np.vstack([WIDE, -WIDE]), [1, 2, -1, -2]),
        lambda x: [WIDE @ x == [1, 2]],
    ),
}
every_function = pytest.mark.parametrize("name", CATALOGUE)
points = arrays(float, 3, elements=st.integers(-800, 800).map(lambda k: k / 100))
steps = st.sampled_from([0.01, 0.25, 1.0, 7.0, 100.0])


@every_function
@settings(max_examples=20)
@given(v=points, other=points, step=steps)
def test_prox_meets_its_optimality_condition(name, v, other, step):
    """(v − x)/step is a subgradient at x: its cut lies under f, near x and far from it."""
    f, before = CATALOGUE[name][0], v.copy()
    x = f.prox(v, step)
    assert math.isfinite(f(x))
    for y in (f.prox(other, 1e-3), f.prox(x + 1e-3 * other, 1e-3), f.prox(x - 1e-3 * other, 1e-3)):
        assert f(x) + (v - x) @ (y - x) / step <= f(y) + 1e-9 * (1 + abs(f(y)))
    assert np.array_equal(v, before) and not np.shares_memory(x, v)


@every_function
def test_prox_and_value_match_cvxpy(name):
    f, formula = CATALOGUE[name]
    for v, step in [([0.2, -0.1, 0.3], 1.0), ([3.0, -4.0, 1.0], 0.3), ([-2.0, 0.0, 5.0], 4.0)]:
        x = cp.Variable(3)
        term = formula(x)
        cost, constraints = (0, term) if isinstance(term, list) else (term, [])
        objective = cp.Minimize(cost + cp.sum_squares(x - np.array(v)) / (2 * step))
        best = reference.solve_model(cp.Problem(objective, constraints), x)
        ours = f.prox(np.array(v), step)
        assert ours == pytest.approx(best.x, abs=2e-4)
        assert f(ours) + np.sum((ours - v) ** 2) / (2 * step) == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize(
    "name", [n for n, (f, _) in CATALOGUE.items() if hasattr(f, "subgradient")]
)
@settings(max_examples=10)
@given(x=points, y=points)
def test_a_subgradient_gives_a_cut_under_the_function(name, x, y):
    f = CATALOGUE[name][0]
    if isinstance(f, ConvexSet):
        x = f.project(x)
    for z in (y, x + 1e-4 * y, x - 1e-4 * y):
        assert f(x) + f.subgradient(x) @ (z - x) <= f(z) + 1e-9 * (1 + abs(f(x)))


@pytest.mark.parametrize(
    "name", [n for n in CATALOGUE if not n.startswith(("max of", "disc", "envelope"))]
)
def test_the_conjugate_makes_fenchels_inequality_tight_at_a_subgradient(name):
    f, v = CATALOGUE[name][0], np.array([3.0, -4.0, 1.0])
    x = f.prox(v, 1.0)
    assert f(x) + Conjugate(f)(v - x) == pytest.approx(x @ (v - x), abs=1e-8)


@every_function
@pytest.mark.parametrize("step", [0, -1.0, math.nan, math.inf])
def test_a_bad_step_is_refused(name, step):
    with pytest.raises(ValueError, match="step"):
        CATALOGUE[name][0].prox(np.ones(3), step)
