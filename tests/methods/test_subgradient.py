import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.protocols import ConvexFunction
from thesis_lib.functions.sets import Box
from thesis_lib.iteration import run
from thesis_lib.methods import subgradient as rules
from thesis_lib.methods.subgradient import subgradient_method
from thesis_lib.problems.minimax import minimax_example

RULES = [rules.constant_step, rules.constant_length, rules.square_summable, rules.diminishing]


@pytest.mark.parametrize(
    ("rule", "steps"), list(zip(RULES, [[1, 1], [0.5, 0.5], [1, 0.5], [1, 0.5**0.5]], strict=True))
)
def test_each_rule_gives_its_steps(rule, steps):
    result = run(subgradient_method(L1Norm(2), [9], step=rule(1)), record=["step"], max_iter=1)
    assert result.history["step"] == pytest.approx(steps)
    assert result.x == pytest.approx([9 - 2 * steps[0]])


@given(st.sampled_from(RULES), st.floats(0.01, 3), st.integers(0, 1000))
def test_the_best_value_stays_under_its_bound(rule, size, seed):
    x0 = np.random.default_rng(seed).standard_normal(3)
    states = subgradient_method(L1Norm([1, 2, 2]), x0, step=rule(size))
    history = run(states, record=["fun", "value", "step"], max_iter=60).history
    steps = history["step"]
    assert np.array_equal(history["fun"], np.minimum.accumulate(history["value"]))
    assert np.all(history["fun"] <= (x0 @ x0 + 9 * np.cumsum(steps**2)) / (2 * np.cumsum(steps)))


def test_polyaks_step_converges_on_a_sharp_minimum():
    states = subgradient_method(L1Norm([1, 2], [3, 4]), [0, 0], step=rules.polyak(0))
    assert run(states, optimality=lambda s: s.fun, max_iter=100).x == pytest.approx([3, 4])


def test_iterates_stay_within_a_set():
    states = subgradient_method(L1Norm(), [5, 5], step=0.3, within=Box([1, 2], 3))
    assert run(states, max_iter=20).x.tolist() == [1, 2]


def test_a_zero_subgradient_ends_the_run_without_dividing():
    result = run(subgradient_method(L1Norm(), [1], step=rules.constant_length(1)))
    assert (result.status, result.nit, result.fun) == ("stopped", 1, 0)


def test_overflow_is_a_status_and_keeps_the_best_point():
    result = run(subgradient_method(minimax_example(1), [10, 10], step=0.01))
    assert result.status == "diverged" and result.x.tolist() == [10, 10]


def test_bad_input_is_refused():
    for step in (0, -1, lambda k, value, norm: -1):
        with pytest.raises(ValueError, match="step"):
            run(subgradient_method(L1Norm(), [1], step=step))
    with pytest.raises(ValueError, match="x0"):
        run(subgradient_method(ConvexFunction(lambda x: math.nan, np.sign), [1], step=1))


def test_polyaks_step_is_the_gap_over_the_squared_norm():
    # At (2, 1) the value is 10, the subgradient (3, 4), and so α = (10 − 5)/25.
    result = run(subgradient_method(L1Norm([3, 4]), [2, 1], step=rules.polyak(5)), max_iter=1)
    assert result.x == pytest.approx([2 - 0.2 * 3, 1 - 0.2 * 4])


def test_a_step_is_a_function_of_k_or_a_rule_and_nothing_else():
    for step in (lambda k: 0.3 / k, lambda k, value, norm: 0.3 / k):
        result = run(subgradient_method(L1Norm(), [5], step=step), record="step", max_iter=2)
        assert result.history["step"] == pytest.approx([0.3, 0.15, 0.1])
    with pytest.raises(ValueError, match="a function of k, or a function of k, f"):
        run(subgradient_method(L1Norm(), [5], step=lambda k, value: 1))


def test_optimality_vanishes_against_a_set_and_not_in_the_rounding_of_x():
    blocked = run(subgradient_method(L1Norm(), [5, 5], step=0.3, within=Box([1, 2], 3)), tol=1e-8)
    assert blocked.success and blocked.x.tolist() == [1, 2]
    lost = subgradient_method(L1Norm(), [1e20], step=0.3, within=Box(1, 1e30))
    assert run(lost, tol=1e-8, max_iter=5).status == "max_iter"
