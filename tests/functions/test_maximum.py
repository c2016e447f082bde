import math

import numpy as np
import pandas as pd
import pytest

from thesis_lib.functions.maximum import DiscPenalty, MaxAffine, Maximum
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.problems.composite import PenalisedDisc
from thesis_lib.problems.minimax import minimax_example, rosen_suzuki


@pytest.mark.parametrize("f", [minimax_example(1), minimax_example(2), rosen_suzuki()])
@pytest.mark.parametrize(("reach", "decades"), [(5, 2), (30, 8)])
def test_the_prox_reaches_an_optimality_residual_of_1e_10(f, reach, decades):
    rng = np.random.default_rng(1)
    for _ in range(40):
        v, step = rng.uniform(-reach, reach, f.start.size), 10 ** rng.uniform(-decades, decades)
        *_, (x, weights) = f.prox_iterates(v, step)
        slope = weights @ [piece.gradient(x) for piece in f.pieces]
        assert np.linalg.norm(step * slope + x - v) <= 1e-10 * max(1, step / 100)
        assert weights @ (f(x) - f.values(x)) <= 1e-10 * max(1, f(x) / 1000)


def test_the_prox_matches_the_closed_form_of_the_disc():
    f = Maximum([Affine([0, 0]), Quadratic(2 * np.eye(2), constant=-1)])
    for v in [[0, 0], [1, 0], [0, 3], *np.random.default_rng(2).uniform(-3, 3, (30, 2))]:
        assert f.prox(v, 1.0) == pytest.approx(DiscPenalty().prox(v, 1.0), abs=1e-12)


def test_a_zero_multiplier_on_an_active_piece_does_no_harm():
    assert rosen_suzuki().prox(np.ones(4), 1.0) == pytest.approx([0, 1, 2, -1], abs=1e-10)


@pytest.mark.parametrize(
    ("pieces", "cause"),
    [
        ([], "empty"),
        ([Quadratic([[-4.0]], [1])], "convex"),
        ([SmoothFunction(lambda x: math.nan, lambda x: x, lambda x: 1)], "not finite"),
        ([SmoothFunction(lambda x: x @ x, lambda x: 2 * x)], "Hessian"),
        ([SmoothFunction(lambda x: x @ x, lambda x: -2 * x, lambda x: 2)], "gradients"),
    ],
)
def test_bad_pieces_are_refused(pieces, cause):
    with pytest.raises(ValueError, match=cause):
        Maximum(pieces).prox(np.ones(1), 1.0)


@pytest.mark.parametrize(
    "f", [DiscPenalty(), MaxAffine([[1, 2], [3, -4]], [0, 1]), minimax_example(1), PenalisedDisc()]
)
def test_small_integers_and_series_are_read_by_position(f):
    x = np.array([100.0, 20.0])
    for odd in (x.astype(np.int8), pd.Series(x, index=[1, 0]), [100, 20]):
        assert f(odd) == f(x)
        assert np.array_equal(f.subgradient(odd), f.subgradient(x))
        assert type(f.prox(odd, 0.5)) is np.ndarray
        assert np.array_equal(f.prox(odd, 0.5), f.prox(x, 0.5))
    with pytest.raises(ValueError, match="real numbers"):
        f(x.astype("m8[s]"))
