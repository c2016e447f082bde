import math

import numpy as np
import pytest

from thesis_lib import reference
from thesis_lib.iteration import run
from thesis_lib.methods.admm import admm
from thesis_lib.methods.proximal import forward_backward, proximal_point
from thesis_lib.problems.composite import (
    PenalisedDisc,
    Portfolio,
    five_asset_portfolio,
    max_norm_example,
)


@pytest.mark.parametrize(("nu", "entry"), [(0.3, 0.5**0.5), (1, 0.5**0.5), (2, 1)])
def test_the_penalty_is_exact_only_for_a_small_weight(nu, entry):
    disc = PenalisedDisc(nu)
    result = run(proximal_point(disc, [3, -1], step=1), optimality=disc.kkt_residual)
    assert result.success and result.x == pytest.approx([entry, entry])
    assert result.fun == pytest.approx(reference.solve(disc).fun)


@pytest.mark.parametrize(("sign", "x"), [(1, [0, 0, 1, 0, 0]), (-1, [0.128841, 0, 0, 0.871159, 0])])
def test_the_portfolio_with_either_sign(sign, x):
    data = five_asset_portfolio()
    problem = Portfolio(data.covariance, sign * data.returns)
    states = forward_backward(problem.f, problem.g, problem.start, step=200)
    result, twin = run(states, optimality=problem.relative_gap), reference.solve(problem)
    assert result.success and result.x == pytest.approx(x, abs=1e-6)
    assert twin.x == pytest.approx(x, abs=1e-6) and twin.fun == pytest.approx(result.fun)
    assert problem.relative_gap(2 * result.x) == math.inf


@pytest.mark.parametrize(("number", "x"), [(1, [0.5, -0.5]), (2, [0.25, -0.25, 0.25, -0.25])])
def test_admm_finds_the_smallest_max_norm(number, x):
    problem = max_norm_example(number)
    states = admm(problem.f, problem.g, problem.start, penalty=0.2, p0=np.ones(len(x)))
    result = run(states, optimality=problem.kkt_residual)
    assert result.success and result.x == pytest.approx(x)
    assert reference.solve(problem).x == pytest.approx(x, abs=1e-7)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: PenalisedDisc(-1), "nu"),
        (lambda: Portfolio([[1, 2], [2, 1]], [0, 0]), "semidefinite"),
        (lambda: Portfolio([[1, 2], [0, 1]], [0, 0]), "covariance"),
        (lambda: Portfolio(np.eye(2), [0]), "returns"),
        (lambda: max_norm_example(0), "number"),
    ],
)
def test_bad_data_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
