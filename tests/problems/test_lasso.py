import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from thesis_lib import reference
from thesis_lib.iteration import run
from thesis_lib.methods.proximal import forward_backward
from thesis_lib.problems.lasso import Lasso, random_regression

A, b = np.array([[1, 0], [0, 1], [1, 1]]), np.array([3, -2, 2])


@pytest.mark.parametrize(
    ("problem", "x", "value"),
    [
        (Lasso(A, b, 1), [7 / 3, -2 / 3], 25 / 6),
        (Lasso(sparse.coo_matrix(A), b[:, None], 1), [7 / 3, -2 / 3], 25 / 6),
        (Lasso(np.insert(A, 1, 0, axis=1), b, 1), [7 / 3, 0, -2 / 3], 25 / 6),
        (Lasso(1e-5 * A, 1e-5 * b, 1e-10), [7 / 3, -2 / 3], 25 / 6 * 1e-10),
        (Lasso(A, b, 1, norm=math.inf), [8 / 3, -4 / 3], 19 / 6),
        (Lasso(A, b, 5), [0, 0], 8.5),
        (Lasso(A, 0 * b, 1), [0, 0], 0),
    ],
)
def test_the_twin_and_both_measures_find_the_known_solution(problem, x, value):
    twin = reference.solve(problem)
    assert twin.x == pytest.approx(x, abs=1e-4)
    assert twin.fun == pytest.approx(value, rel=1e-7, abs=1e-9 * (value == 0))
    for measure in (problem.relative_gap, problem.kkt_residual):
        start, step = np.zeros(len(x)), 1 / problem.f.lipschitz
        states = forward_backward(problem.f, problem.g, start, step=step)
        result = run(states, optimality=measure, tol=1e-13)
        assert result.success and result.x == pytest.approx(x, abs=1e-5)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([1, math.inf]))
def test_the_gap_bounds_the_error(seed, norm):
    *data, planted = random_regression(5, 8, seed)
    problem = Lasso(*data, gamma=0.3, norm=norm)
    best = reference.solve(problem)
    for x in (planted, 0 * planted, best.x + 0.01 * planted):
        assert 1 - best.fun / problem(x) <= problem.relative_gap(x) + 1e-9


def test_zero_is_the_solution_exactly_from_gamma_max():
    assert Lasso(A, b, 1).gamma_max == 5
    assert (
        Lasso(A, b, 5).relative_gap(np.zeros(2)) == 0 < Lasso(A, b, 4.9).relative_gap(np.zeros(2))
    )


def test_rounding_fakes_neither_measure():
    assert Lasso([[1, 1]], [0], 1).kkt_residual([1e20, -1e20]) > 1
    tiny = Lasso(A, 1e-200 * b, 1e-200)
    assert tiny.relative_gap([0, 0]) == pytest.approx(Lasso(A, b, 1).relative_gap([0, 0]))


def test_a_series_is_a_point_even_with_a_label_x():
    point = pd.Series([7 / 3, -2 / 3], index=["x", "y"])
    assert Lasso(A, b, 1).relative_gap(point) < 1e-14


def test_the_generator_follows_its_recipe():
    matrix, target, x = random_regression(4000, 200, 0, density=0.25, variance=4)
    assert np.linalg.norm(matrix, axis=0) == pytest.approx(1)
    assert np.var(target - matrix @ x) == pytest.approx(4, rel=0.1)
    assert 30 < np.count_nonzero(x) < 70


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((A, b, -1), "gamma"),
        ((A, b[:2], 1), "b must"),
        ((A, b, 1, 2), "norm"),
        (([[1, 0], [0, math.nan]], [1, 1], 1), r"A\[1, 1\]"),
        ((np.empty((0, 2)), [], 1), "A must"),
    ],
)
def test_bad_data_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Lasso(*arguments)
