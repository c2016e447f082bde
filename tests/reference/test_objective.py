import numpy as np
import pytest

from thesis_lib import reference
from thesis_lib.functions import (
    Affine,
    Ball,
    Box,
    Conjugate,
    Huber,
    L1Norm,
    LeastSquares,
    MaxAffine,
    MoreauEnvelope,
)
from thesis_lib.functions.delay import KleinrockDelay
from thesis_lib.problems import SeparableProblem

A, b = np.array([[1.0, 0], [0, 1], [1, 1]]), np.array([3.0, -2, 2])


@pytest.mark.parametrize("a", [1e-5, 1, 1e5])
@pytest.mark.parametrize("x", [1e-5, 1, 1e5])
def test_the_answer_does_not_depend_on_the_units(a, x):
    result = reference.solve(LeastSquares(a * A, a * x * b) + a * a * x * L1Norm())
    assert result.x / x == pytest.approx([7 / 3, -2 / 3], rel=1e-6)
    assert result.fun / (a * x) ** 2 == pytest.approx(25 / 6, rel=1e-8)


@pytest.mark.parametrize(
    ("objective", "fun"),
    [
        (Affine([3, 4]) + Ball(1e-5), -5e-5),
        (Affine([3, -4]) + Box([-1e5, -np.inf], [np.inf, 1e5]), -7e5),
        (Huber(1e5 * A, 1e5 * b), 1e5 - 1.5),  # the residuals must add up to 1e5
        (MaxAffine([[1], [-2]], [0, 3]), 1),
        (MoreauEnvelope(L1Norm(), 2) + Affine([0.5]), -0.25),
    ],
)
def test_minima_known_on_paper(objective, fun):
    assert reference.solve(objective).fun == pytest.approx(fun, rel=1e-7)


def test_an_objective_without_a_minimum_gets_its_status():
    assert reference.solve(Affine([1, 1]) + Ball() + Box(2, 3)).status == "infeasible"
    assert reference.solve(Affine([1, 1]) + 0.5 * L1Norm()).status == "unbounded"
    with pytest.raises(ValueError, match="Conjugate, which has no CVXPY twin"):
        reference.solve(Conjugate(L1Norm()) + Affine([1]))


def test_two_equal_links_share_a_demand():
    A, B = [[1, 0], [0, 1], [1, 1]], [[-1, 0], [0, -1], [0, 0]]
    result = reference.solve(
        SeparableProblem(Affine([0, 0]), KleinrockDelay([2, 2]), A, B, [0, 0, 2])
    )
    assert (*result.x, result.fun) == pytest.approx([1, 1, 2], abs=1e-5)
    assert result.multipliers["eq"] == pytest.approx([2, 2, -2], abs=1e-3)
