"""On a family of objectives in any units, some method converges, and none does so falsely."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from thesis_lib import compare, reference
from thesis_lib.functions import Box, L1Norm, LeastSquares, Logistic, Quadratic, differences

QUIET = {"time_limit": None, "progress": False, "check": False}
# One of these suits every objective of the family, and is quick to test.
STURDY = ["conjugate_gradients", "douglas_rachford", "admm"]


def assert_true(race, optimum, size):
    for result in race.results.values():
        assert result.status not in ("breakdown", "diverged", "unbounded"), result
        if result.success:
            assert abs(result.fun - optimum) <= 1e-5 * size, result.name


@pytest.fixture
def solved(family, kind):
    objective = family(1)[kind]
    best = reference.solve(objective)
    assert best.success
    return objective, best


def test_some_method_converges_at_every_scale(solved):
    objective, best = solved
    size = abs(best.fun) + 1e-4
    for scale in (1e-5, 1, 1e5):
        races = (compare(scale * objective, name, **QUIET) for name in STURDY)
        race = next(race for race in races if race.best)
        assert_true(race, scale * best.fun, scale * size)
        assert race.best.residuals["primal"] < 1e-4
        assert reference.solve(scale * objective).fun == pytest.approx(
            scale * best.fun, abs=1e-7 * scale * size
        )


def test_no_method_converges_falsely_in_other_units(solved, kind):
    objective, best = solved
    value, length = [(1e-5, 1), (1e5, 1), (1e-10, 1e-5), (1e10, 1e5)][len(kind) % 4]
    rescaled = value * objective
    if length != 1:
        rescaled = rescaled @ (sparse.eye_array(objective.size) / length)
    race = compare(rescaled, max_iter=120, **QUIET)
    assert_true(race, value * best.fun, value * (abs(best.fun) + 1e-4))


@settings(max_examples=5)
@given(
    seed=st.integers(0, 99),
    a=st.sampled_from([1e-5, 1, 1e5]),
    x=st.sampled_from([1e-5, 1, 1e5]),
    far=st.sampled_from([0, 1e6]),
)
def test_data_in_any_units_and_a_far_start_give_the_closed_form(seed, a, x, far):
    b = np.random.default_rng(seed).normal(size=4)
    expected = np.clip(np.sign(b) * np.maximum(np.abs(b) - 0.3, 0), -1, 1)
    objective = LeastSquares(a * np.eye(4), a * x * b) + 0.3 * a * a * x * L1Norm() + Box(-x, x)
    race = compare(objective, x0=np.full(4, far * x), max_iter=300, **QUIET)
    assert race.best
    for result in filter(lambda result: result.success, race.results.values()):
        assert result.x / x == pytest.approx(expected, abs=2e-3), result.name


def test_a_column_in_tiny_units_is_not_overlooked():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 3))
    y = np.sign(A @ [1, 1, 3] + 2 * rng.normal(size=60))
    optimum = reference.solve(Logistic(A, y)).fun
    race = compare(Logistic(A * [1, 1, 1e-9], y), max_iter=200, **QUIET)
    assert not [r.name for r in race.results.values() if r.success and r.fun > 1.00001 * optimum]


def test_a_signal_far_from_zero_is_not_overlooked():
    y, D = np.repeat([0.0, 1.0], 10) + np.cos(np.arange(20)), differences(20)
    optimum = reference.solve(LeastSquares(np.eye(20), y) + L1Norm() @ D).fun
    race = compare(LeastSquares(np.eye(20), y + 1e3) + L1Norm() @ D, max_iter=500, **QUIET)
    assert race.best
    assert_true(race, optimum, optimum)


def test_an_unbounded_objective_converges_nowhere():
    race = compare(Quadratic(np.diag([1.0, 0]), [0, -1]) + 0.5 * L1Norm(), max_iter=300, **QUIET)
    assert race.results
    assert race.best is None
