import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.functions.sets import Box
from thesis_lib.solvers.minimize.differences import Differentiable


def refined(fun, x, lower=-np.inf, upper=np.inf):
    x = np.array([x], dtype=float)
    function = Differentiable("f", fun, None, (), x, Box([lower], [upper]))
    with np.errstate(all="ignore"):
        function.refine(x)
        return function.jacobian(x).item(), function.error.item()


@given(
    st.floats(0.1, 3),
    st.sampled_from([1, 30, 1000]),
    st.sampled_from([0, 1e4, 1e8]),
    st.sampled_from([(np.inf, np.inf), (0, np.inf), (np.inf, 0), (1e-3, 1e-2)]),
)
def test_the_estimated_error_covers_the_true_one(x, frequency, shift, room):
    slope, error = refined(lambda z: shift + np.sin(frequency * z), x, x - room[0], x + room[1])
    assert abs(slope - frequency * np.cos(frequency * x)) <= 3 * error
    assert error <= frequency * (1e-3 if shift else 1e-8)


def test_the_step_shrinks_to_fit_the_domain():
    assert refined(np.log, 1e-4)[0] == pytest.approx(1e4, rel=1e-9)


def test_wide_steps_do_not_pass_over_a_narrow_well():
    slope, _ = refined(lambda z: z - np.exp(-((1e4 * z) ** 2)), 1e-4)
    assert slope == pytest.approx(1 + 2e4 / np.e, rel=1e-8)


@given(st.floats(0.1, 3), st.integers(2, 10))
def test_the_error_of_values_that_are_rounded_to_decimals_is_seen(x, decimals):
    slope, error = refined(lambda z: np.round(np.exp(z), decimals), x)
    assert abs(slope - np.exp(x)) <= 10 * error
