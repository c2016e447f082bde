import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from thesis_lib.functions.penalties import CLASSICAL, HYPERBOLIC, PENALTIES

ALL = [*PENALTIES, *(theta.continued() for theta in PENALTIES)]
every_penalty = pytest.mark.parametrize("theta", ALL, ids=repr)


@every_penalty
@given(share=st.floats(-8, 0.9))
def test_derivatives_match_differences_and_the_conjugate_inverts_them(theta, share):
    t, h = share * min(theta.limit, 3), 1e-6
    s = theta.slope(t)
    assert (theta(t + h) - theta(t - h)) / (2 * h) == pytest.approx(s, rel=1e-5, abs=1e-9)
    bend = (theta.slope(t + h) - theta.slope(t - h)) / (2 * h)
    assert bend == pytest.approx(theta.curvature(t), rel=1e-4)
    assert theta.conjugate_slope(s) == pytest.approx(t, abs=1e-9)


@pytest.mark.parametrize("theta", [*ALL, CLASSICAL], ids=repr)
@pytest.mark.parametrize("s", [0.1, 0.7, 1.0, 3.0, 20.0])
def test_conjugate_is_the_supremum(theta, s):
    bounds = (-50, min(theta.limit - 1e-9, 50))
    best = minimize_scalar(lambda t: theta(t) - s * t, bounds=bounds, options={"xatol": 1e-10})
    assert theta.conjugate(s) == pytest.approx(-best.fun, abs=1e-8)


@every_penalty
def test_normalised_at_zero(theta):
    assert (theta(0), theta.slope(0), theta.conjugate(-1)) == (0, 1, np.inf)


@pytest.mark.filterwarnings("error")
def test_a_barrier_is_infinite_beyond_its_limit_unless_continued():
    assert HYPERBOLIC([0.5, 1, 2]).tolist() == [1, np.inf, np.inf]
    assert HYPERBOLIC.continued()(1.5) == pytest.approx(1 + 4 + 16 / 2)
    with pytest.raises(ValueError, match="joint"):
        HYPERBOLIC.continued(1)
