import cvxpy as cp
import numpy as np
import pytest

from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.sums import Composed
from thesis_lib.reference.core import solve_model


@pytest.mark.parametrize("step", [0.05, 0.4, 3.0])
def test_prox_and_value_agree_with_cvxpy(step):
    random = np.random.default_rng(0)
    M, v = 2 * np.linalg.qr(random.normal(size=(5, 3)))[0].T, random.normal(size=5)
    f, x = Composed(L1Norm(), M), cp.Variable(5)
    cost = cp.norm1(M @ x) + cp.sum_squares(x - v) / (2 * step)
    expected = solve_model(cp.Problem(cp.Minimize(cost)), x).x
    assert f.prox(v, step) == pytest.approx(expected, abs=1e-7)
    assert f(expected) == pytest.approx(cp.norm1(M @ x).value)


@pytest.mark.parametrize("M", [[[1, 1], [0, 1]], [[1, 0], [0, 2]], [[0, 0]], [[np.inf]]])
def test_a_matrix_without_the_formula_is_refused(M):
    with pytest.raises(ValueError, match=r"^M"):
        Composed(L1Norm(), M)
