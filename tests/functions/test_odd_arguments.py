"""Whatever stands for a vector, a function gives the answer for that vector, or refuses it."""

import numpy as np
import pandas as pd
import pytest

from thesis_lib import functions as F

A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])
FUNCTIONS = [
    F.Affine([1, 2, 3]),
    F.AffineOperator(A),
    F.AffineSet([1, 1, 1], 1),
    F.Ball(2),
    F.Box([0, 0, 0], 50),
    F.Composed(F.L1Norm(), [[1, 1, 0]]),
    F.Conjugate(F.Quadratic(A)),
    F.DiscPenalty(),
    F.GroupNorm([[0, 2]]),
    F.Huber(A, [1, 2, 3]) + F.Logistic(A, [1, -1, 1]),
    F.L1Norm([1, 2, 3]),
    F.LeastSquares(A, [1, 2, 3]),
    F.MaxAffine(A, [1, 2, 3]),
    F.MaxNorm(),
    F.Maximum([F.Quadratic(A), F.Affine([1, 2, 3])]),
    F.MoreauEnvelope(F.L1Norm()),
    F.Polyhedron(A, [1, 2, 3]),
    F.Quadratic(A, [1, 2, 3]),
    F.QuadraticConstraints(F.Quadratic(A), F.Quadratic(A, [1, 2, 3])),
    F.Constraints(lambda x: x[0] * x, lambda x: x[0] * np.eye(3) + np.outer(x, [1, 0, 0])),
    F.EXPONENTIAL,
    F.Simplex(),
    F.SmoothFunction(lambda x: x[0] * x[0] + x[1], lambda x: [2 * x[0], 1 + 0 * x[0], 0 * x[0]]),
]
ARGUMENTS = {"__call__": (), "gradient": (), "conjugate": (), "project": (), "distance": ()}
ARGUMENTS |= {"jacobian": (), "subgradient": (), "prox": (0.5,), "resolvent": (0.5,)}
CALLS = [
    pytest.param(getattr(f, name), extra, id=f"{type(f).__name__}.{name}")
    for f in FUNCTIONS
    for name, extra in ARGUMENTS.items()
    if hasattr(f, name)
    and not (name == "subgradient" and isinstance(f, F.ConvexSet))
    and not (name == "gradient" and isinstance(f, F.Composed))
]
POINT = np.array([-128.0, 20, 100])


@pytest.mark.parametrize(("call", "extra"), CALLS)
def test_a_list_a_series_and_small_integers_are_the_same_vector(call, extra):
    expected = call(POINT, *extra)
    for odd in (POINT.tolist(), pd.Series(POINT, index=[2, 0, 1]), POINT.astype(np.int8)):
        answer = call(odd, *extra)
        assert type(answer) is type(expected)
        assert answer == pytest.approx(expected)


@pytest.mark.parametrize(("call", "extra"), CALLS)
def test_a_column_is_never_broadcast(call, extra):
    try:
        answer = call(POINT[:, None], *extra)
    except ValueError as error:
        assert "vector" in str(error)
    else:
        assert np.ravel(answer) == pytest.approx(np.ravel(call(POINT, *extra)))


@pytest.mark.parametrize(("call", "extra"), CALLS)
def test_dates_durations_and_text_are_no_numbers(call, extra):
    days = np.array([1, 2, 3], dtype="m8[D]")
    for odd in (days, np.datetime64("2020-01-01") + days, list(days), pd.Series(["1", "2", "3"])):
        with pytest.raises(ValueError, match="real numbers"):
            call(odd, *extra)
