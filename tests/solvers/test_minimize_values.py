"""`minimize` where the derivatives vanish, or x runs away, and there is no solution in sight."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from thesis_lib import minimize

METHODS = pytest.mark.parametrize("method", ["dfp", "cubic-multipliers"])
T = np.arange(1, 7)


def bowl(x):
    return float((x[0] - 3) ** 2 + (x[1] + 2) ** 2)


def slope(x):
    return 2 * (x - [3, -2])


@pytest.mark.parametrize(
    ("fun", "method"),
    [
        (lambda x: round(bowl(x), 4), "dfp"),
        (lambda x: round(bowl(x), 2), "cubic-multipliers"),
        (lambda x: float(f"{1 + bowl(x):.4g}"), "dfp"),
        (lambda x: (x[0] - 3) ** 2 + round((x[1] + 2) ** 2, 3), "dfp"),
    ],
)
def test_rounded_values_are_followed_as_far_as_they_tell(fun, method):
    result = minimize(fun, [1, 1], method=method)
    assert result.x == pytest.approx([3, -2], abs=0.1)
    assert not result.success or result.x == pytest.approx([3, -2], abs=1e-5)


@METHODS
def test_a_rounded_variable_is_not_taken_for_an_unused_one(method):
    result = minimize(lambda x: bowl([x[0], round(x[1])]), [1, 0], method=method)
    assert result.status == "stopped"
    assert "rounding" in result.message


@METHODS
@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: np.exp(-x[0]), None),
        (lambda x: 1 + np.exp(-x[0]), lambda x: [-np.exp(-x[0]), 0]),
        (lambda x: np.exp(-x[0]) + (x[1] - 1) ** 2, None),
        (lambda x: np.log1p(np.exp(-x.sum())), None),
    ],
)
def test_underflow_is_no_minimum(fun, jac, method):
    assert minimize(fun, [0, 0], method=method, jac=jac).status == "stopped"


@pytest.mark.parametrize(
    ("fun", "jac", "least"),
    [
        (lambda x: (x[0] - 1) ** 2, None, 0),
        (lambda x: (np.maximum(1 - x, 0) ** 2).sum(), None, 0),
        (lambda x: 3 + (np.maximum(1 - x, 0) ** 2).sum(), lambda x: -2 * np.maximum(1 - x, 0), 3),
        (lambda x: max(1e6 - x[0], 0) ** 2, None, 0),
    ],
)
def test_an_unused_variable_or_a_true_plateau_is_a_minimum(fun, jac, least):
    result = minimize(fun, [-3, -2], jac=jac)
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-4)


def misfit(x):
    return x[0] * T / (x[1] + T) - 0.5 * T - 0.05 * T**2


def misfit_gradient(x):
    return 2 * np.array([T / (x[1] + T), -x[0] * T / (x[1] + T) ** 2]) @ misfit(x)


@pytest.mark.parametrize(
    "problem",
    [
        {"fun": lambda x: misfit(x) @ misfit(x)},
        {"fun": lambda x: misfit(x) @ misfit(x) - 7, "jac": misfit_gradient},
        {"fun": lambda x: 1 / (1 + x @ x)},
        {"fun": lambda x: -np.arctan(x[0]), "x0": [1]},
        {"fun": lambda x: 1 / x[0] - 5, "x0": [1], "bounds": [(1, None)]},
        {
            "fun": lambda x: x[1],
            "constraints": {"type": "ineq", "fun": lambda x: x[1] - x[0] ** -2},
        },
    ],
)
def test_an_objective_that_levels_off_is_neither_unbounded_nor_solved(problem):
    assert minimize(**{"x0": [5, 5]} | problem).status in ("stopped", "diverged", "max_iter")


def test_a_level_valley_that_a_constraint_has_moved_far_out_is_a_minimum():
    far_out = {"type": "ineq", "fun": lambda x: x[0] - 1e6}
    assert minimize(lambda x: (x[0] - x[1]) ** 2, [0, 3], constraints=far_out).success


@settings(max_examples=10)
@given(
    n=st.sampled_from([1, 3, 30]),
    entry=st.integers(0, 29),
    error=st.sampled_from([1e-3, -0.1, 3]),
    scale=st.sampled_from([1e-12, 1, 1e12]),
    bounds=st.sampled_from([None, [(-9, 9)]]),
)
def test_a_jac_that_is_wrong_in_one_entry_is_named(n, entry, error, scale, bounds):
    def jac(x):
        return scale * (2 * (x - 1) + error * (np.arange(n) == entry % n))

    result = minimize(lambda x: scale * (x - 1) @ (x - 1), np.full(n, -5), jac=jac, bounds=bounds)
    assert result.status == "stopped"
    assert "jac of fun" in result.message


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        ({"jac": lambda x: -slope(x)}, "fun"),
        ({"jac": lambda x: [slope(x)[0], 0]}, "fun"),
        ({"fun": lambda x: (bowl(x), 2 * x), "jac": True}, "fun"),
        ({"jac": lambda x: 2 * x + 9, "bounds": [(0, 5)]}, "fun"),
        (
            {"constraints": {"type": "eq", "fun": np.sum, "jac": lambda x: [1, 1.01]}},
            "constraints[0]",
        ),
    ],
)
def test_other_wrong_derivatives(problem, name):
    result = minimize(**{"fun": bowl, "x0": [0, 0]} | problem)
    assert result.status == "stopped"
    assert f"jac of {name}" in result.message


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: round(bowl(x), 4), slope),
        (lambda x: np.float32(1 + bowl(x)), slope),
        (lambda x: (1e9 + bowl(x)) - 1e9, slope),
        (bowl, lambda x: approx_fprime(x, bowl)),
    ],
)
@pytest.mark.parametrize(("bounds", "solution"), [(None, [3, -2]), ([(-9, 2)], [2, -2])])
def test_a_right_jac_is_not_blamed_for_coarse_values(fun, jac, bounds, solution):
    result = minimize(fun, [1, 1], jac=jac, bounds=bounds)
    assert result.success
    assert result.x == pytest.approx(solution)
