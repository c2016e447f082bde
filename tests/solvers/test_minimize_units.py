"""`minimize` on variables that are far smaller than 1, and on ones that are merely near 0."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

from thesis_lib import minimize
from thesis_lib.solvers.minimize.descent import DESCENT_METHODS

NANO = 1e-9


@pytest.mark.parametrize("unit", [1e-4, 1e-12, np.array([1.0, NANO])])
@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0]])
@pytest.mark.parametrize("with_jac", [False, True])
def test_rosenbrock_in_tiny_units(unit, start, with_jac):
    jac = (lambda x: rosen_der(x / unit) / unit) if with_jac else None
    result = minimize(lambda x: rosen(x / unit), np.multiply(start, unit), jac=jac)
    assert result.success
    assert result.x / unit == pytest.approx([1, 1], rel=1e-6)


@pytest.mark.parametrize("method", ["cubic-multipliers", *DESCENT_METHODS])
def test_every_method_reports_in_the_users_units(method):
    calls, seen = [], []

    def bowl(x):
        calls.append(x)
        a, b = x / NANO
        return (a - 1) ** 2 + (b - 2.5) ** 2 + a * b

    result = minimize(bowl, [0, 0], method=method, callback=seen.append)
    assert result.success
    assert result.x / NANO == pytest.approx([-1 / 3, 8 / 3], rel=1e-6)
    assert (result.nfev, result.nit) == (len(calls), len(seen))
    assert np.array_equal(seen[-1], result.x)
    assert result.history["nit"].tolist() == list(range(result.nit + 1))
    assert result.history["fun"][[0, -1]].tolist() == [7.25, result.fun]


def test_multipliers_are_in_the_users_units():
    result = minimize(
        lambda x: ((x / NANO - 2) ** 2).sum(),
        [0, 0],
        bounds=[(0, None), (0, 0.5 * NANO)],
        constraints=LinearConstraint([[1, 1]], ub=2 * NANO),
    )
    assert result.success
    assert result.x / NANO == pytest.approx([1.5, 0.5], rel=1e-6)
    assert result.multipliers["ub"] * NANO == pytest.approx([1], rel=1e-5)
    assert result.multipliers["upper"] * NANO == pytest.approx([0, 2], rel=1e-5)


@pytest.mark.parametrize(
    ("fun", "x0", "bounds", "solution"),
    [
        (lambda t: -np.exp(-((t - 5) ** 2)), 4, None, 5),  # flat away from a narrow well
        (lambda t: t * t - 2 * t, 0, [(0, None)], 1),  # zero at a start of zero
    ],
)
def test_objectives_that_hide_their_units(fun, x0, bounds, solution):
    result = minimize(lambda x: fun(x[0] / 1e-12), [x0 * 1e-12], bounds=bounds)
    assert result.success
    assert result.x / 1e-12 == pytest.approx([solution], rel=1e-6)


def test_a_tiny_contradiction_is_not_passed():
    rows = LinearConstraint([[1], [-1]], ub=[NANO, -2 * NANO])
    assert minimize(lambda x: x[0] / NANO, [NANO], constraints=rows).status == "infeasible"


def test_a_limit_does_not_excuse_a_tiny_start():
    result = minimize(lambda x: rosen(x / NANO), [0, 0], options={"maxiter": 0})
    assert result.status == "max_iter"


@pytest.mark.parametrize("near", [0, 1e-17, 1e-10])
def test_a_start_near_zero_is_not_taken_for_tiny_units(near):
    result = minimize(lambda x: (x[0] + x[1] - 1) ** 2 + x[1] ** 2, [1, near])
    assert result.success
    assert result.state.model.unit.tolist() == [1, 1]
    assert result.x == pytest.approx([1, 0], abs=1e-8)
