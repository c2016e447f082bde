import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.rates import mean_ratios, order_estimates, step_ratios


@given(st.floats(1, 3), st.floats(0.1, 0.9))
def test_order_and_ratio_are_recovered_far_below_the_range_of_floats(order, ratio):
    errors = [mpmath.mpf(0.5)]
    for _ in range(12):
        errors.append(ratio * errors[-1] ** order)
    assert order_estimates(errors) == pytest.approx(order)
    assert step_ratios(errors, order) == pytest.approx(ratio)


def test_the_mean_ratio_forgets_a_constant_factor():
    k = np.arange(200)
    assert mean_ratios(3 * 0.5**k) == pytest.approx(0.5 * 3 ** (1 / k[1:]))


def test_integers_are_errors_and_a_stall_has_no_order():
    assert np.isnan(order_estimates(np.array([4, 4, 2]))).all()


@pytest.mark.parametrize(
    ("errors", "cause"),
    [([1], "at least 2"), ([1, 0], r"errors\[1\]"), ([1, 1j], "real"), (3, "real")],
)
def test_bad_input_names_its_cause(errors, cause):
    with pytest.raises(ValueError, match=cause):
        step_ratios(errors)
