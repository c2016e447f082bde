import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from thesis_lib.functions.distances import Euclidean, KullbackLeibler, PhiDivergence
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.distance_proximal import distance_proximal_point


@pytest.mark.parametrize("distance", [Euclidean(), KullbackLeibler(), PhiDivergence()])
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_solves_nonnegative_least_squares(distance, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((12, 3)), 3 * rng.standard_normal(12)
    states = distance_proximal_point(Quadratic(A.T @ A, -b @ A), distance, np.ones(3), step=5)
    result = run(states, optimality=lambda s: s.residual, tol=1e-6, record=["fun"])
    assert result.success and (np.diff(result.history["fun"]) <= 1e-12).all()
    np.testing.assert_allclose(result.x, nnls(A, b)[0], atol=1e-5)


def test_an_interior_distance_needs_a_positive_start():
    with pytest.raises(ValueError, match="x0 must be positive"):
        run(distance_proximal_point(Quadratic(np.eye(2)), KullbackLeibler(), [1, 0], step=1))
