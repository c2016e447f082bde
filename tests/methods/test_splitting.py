from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.operators import AffineOperator, reflection
from thesis_lib.functions.sets import AffineSet, Ball, Box
from thesis_lib.iteration import run
from thesis_lib.methods.splitting import (
    SplittingState,
    double_backward,
    douglas_rachford,
    peaceman_rachford,
)

SEEDS, STEPS = st.integers(0, 10**6), st.floats(0.2, 5)
METHODS = [double_backward, peaceman_rachford, douglas_rachford]


def solve(states, **options):
    return run(states, optimality=SplittingState.kkt_residual, **options)


def monotone(random):
    skew = random.normal(size=(3, 3))
    return AffineOperator(np.eye(3) + skew - skew.T, random.normal(size=3))


@pytest.mark.parametrize("method", METHODS[1:])
@given(seed=SEEDS, step=STEPS)
def test_finds_the_zero_of_two_operators_that_are_not_gradients(method, seed, step):
    random = np.random.default_rng(seed)
    A, B = monotone(random), monotone(random)
    result = solve(method(A, B, [0, 0, 0], step=step))
    assert result.success
    assert_allclose(result.x, np.linalg.solve(A.C + B.C, -A.shift - B.shift), atol=1e-6)


@pytest.mark.parametrize(("method", "share"), [(peaceman_rachford, 1), (douglas_rachford, 0.5)])
@given(seed=SEEDS, step=STEPS)
def test_is_a_step_towards_the_double_reflection(method, share, seed, step):
    random = np.random.default_rng(seed)
    A, B = monotone(random), L1Norm()
    states = islice(method(A, B, random.normal(size=3), step=step, b0=[1, 2, 3]), 1, 6)
    for z, following in pairwise(s.x + step * s.b for s in states):
        twice = reflection(A, reflection(B, z, step), step)
        assert_allclose(following, z + share * (twice - z), atol=1e-10)


def test_three_steps_on_an_interval_are_exact():
    states = islice(douglas_rachford(L1Norm(), Box(-1, 1), [2], step=1, b0=[2]), 1, 4)
    assert [(*s.y, *s.x, *s.b) for s in states] == [(0, 1, 1), (0, 1, 0), (0, 0, 0)]


def test_only_averaging_ends_the_cycle_between_two_axes():
    axes = AffineSet([0, 1], 0), AffineSet([1, 0], 0)
    assert solve(peaceman_rachford(*axes, [1, 1], step=1), max_iter=50).status == "max_iter"
    assert solve(douglas_rachford(*axes, [1, 1], step=1)).success


def test_double_backward_is_biased_unless_its_step_vanishes():
    A, B = AffineOperator(1, -3), AffineOperator(1, 1)
    settled = solve(double_backward(A, B, [0], step=1), max_iter=100)
    assert not settled.success
    assert settled.x == pytest.approx([1 / 3])
    vanishing = run(double_backward(A, B, [0], step=lambda n: n**-0.6), max_iter=2000)
    assert vanishing.x == pytest.approx([1], abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_disjoint_sets_are_never_called_solved(method):
    assert not solve(method(Ball(), Box(2, 3), [0, 0], step=1), max_iter=200).success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("x0", "step", "cause"), [([1], 0, "step"), ([np.nan], 1, "x0")])
def test_bad_input_is_named(method, x0, step, cause):
    with pytest.raises(ValueError, match=cause):
        run(method(L1Norm(), Ball(), x0, step=step))
