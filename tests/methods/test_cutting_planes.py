import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import reference
from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.protocols import ConvexFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.functions.sets import Ball, Box
from thesis_lib.iteration import run
from thesis_lib.methods.cutting_planes import cutting_planes
from thesis_lib.problems.composite import PenalisedDisc
from thesis_lib.problems.minimax import minimax_example, rosen_suzuki


def solve(f, x0, box, tol=1e-7):
    states = cutting_planes(f, x0, box=box)
    return run(states, tol=tol, record=["fun", "lower"], max_iter=500)


@pytest.mark.parametrize(
    "problem", [PenalisedDisc(), minimax_example(1), minimax_example(2), rosen_suzuki()]
)
def test_the_bounds_close_on_cvxpys_optimum(problem):
    result = solve(problem, problem.start, Box(-5, 5))
    assert result.success and result.fun == pytest.approx(reference.solve(problem).fun, abs=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([1e-12, 1.0, 1e18]))
def test_the_gap_is_certified_at_every_step_and_in_any_units(seed, n, unit):
    centre, x0 = np.random.default_rng(seed).uniform(-3, 3, (2, n))
    f, box = Quadratic(unit * np.eye(n), -unit * centre), Box(-1, 2)
    result, least = solve(f, x0, box, tol=1e-6 * unit), f(box.project(centre))
    assert result.success and box(result.x) == 0
    assert np.all(result.history["lower"] <= least + 1e-14 * unit)
    assert np.all(result.history["fun"] >= least - 1e-12 * unit)


def test_a_polyhedral_function_is_solved_exactly_and_the_run_ends():
    result = run(cutting_planes(L1Norm([1, 2], [0.5, 9]), [0, 0], box=Box([-1, 2], [1, 2])))
    assert result.status == "stopped" and result.x == pytest.approx([0.5, 2])


@pytest.mark.parametrize("box", [None, Box(), Box(0), Box([0, 0], [1, math.inf]), Ball(), (-1, 1)])
def test_an_unbounded_box_is_refused(box):
    with pytest.raises(ValueError, match="finite bounds"):
        solve(L1Norm(), [1, 1], box)


def test_nan_and_nonconvexity_are_statuses():
    nan = ConvexFunction(lambda x: -np.log(x) + x, lambda x: 1 - 1 / x)
    assert solve(nan, [2], Box(-1, 3)).status == "diverged"
    assert solve(Quadratic([[-1]]), [0.5], Box(-1, 3)).status == "breakdown"


def test_each_step_cuts_at_the_minimiser_of_the_model():
    # For x² on [−1, 3] from 2, the cuts 4y − 4 and −2y − 1 cross at 1/2.
    first, second = islice(cutting_planes(Quadratic([[2]]), [2], box=Box(-1, 3)), 2)
    assert (first.trial.item(), first.lower, first.gap) == pytest.approx((-1, -8, 12))
    assert (second.trial.item(), second.lower, second.gap) == pytest.approx((0.5, -2, 3))


@settings(max_examples=20)
@given(st.floats(9, 20), st.floats(0.1, 0.9))
def test_a_huge_box_does_not_round_the_gap_away(decades, share):
    reach = 10**decades
    result = solve(L1Norm([1.1, 2.3], [0.3, 0.7]), [reach, share * reach], Box(-reach, reach))
    assert result.state.lower <= 0
