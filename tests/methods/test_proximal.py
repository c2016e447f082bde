import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import reference
from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.functions.sets import Box
from thesis_lib.iteration import run
from thesis_lib.methods.proximal import forward_backward, proximal_point
from thesis_lib.problems.lasso import Lasso, random_regression

VARIANTS = [{}, {"momentum": True}, {"restart": True}]


def residual(state):
    return state.residual


def lasso(seed, norm=1):
    return Lasso(*random_regression(8, 15, seed)[:2], gamma=0.2, norm=norm)


def test_proximal_point_takes_its_steps_from_k_equal_to_1():
    result = run(proximal_point(Quadratic([[1]]), [24], step=lambda k: k), record="x", max_iter=3)
    assert result.history["x"].ravel() == pytest.approx([24, 12, 4, 1])


@pytest.mark.parametrize("options", VARIANTS)
def test_proximal_point_is_forward_backward_with_no_smooth_part(options):
    f, x0 = Quadratic(np.diag([1, 30]), [1, 1]), [3, 3]
    one = run(proximal_point(f, x0, step=0.1, **options), record="x", max_iter=40)
    two = run(forward_backward(Affine([0, 0]), f, x0, step=0.1, **options), record="x", max_iter=40)
    assert one.history["x"] == pytest.approx(two.history["x"])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([1, math.inf]), st.booleans())
def test_both_rates_hold_at_every_iteration(seed, norm, backtrack):
    problem, k = lasso(seed, norm), np.arange(1, 101)
    best, step = reference.solve(problem), 50 if backtrack else 1 / problem.f.lipschitz
    for momentum, rate in [(False, 1 / (2 * k)), (True, 2 / (k + 1) ** 2)]:
        options = {"step": step, "backtrack": backtrack, "momentum": momentum}
        states = forward_backward(problem.f, problem.g, np.zeros(15), **options)
        history = run(states, record=["fun", "step"], max_iter=100).history
        bound = best.x @ best.x * rate / history["step"][1:]
        assert np.all(history["fun"][1:] - best.fun <= bound + 1e-9)


def test_restart_beats_momentum_which_beats_neither_on_a_flat_quadratic():
    f = Quadratic(np.diag([1, 1e-3]))
    runs = (forward_backward(f, L1Norm(0), [1, 1], step=1, **options) for options in VARIANTS)
    plain, momentum, restart = (
        run(states, optimality=residual, tol=1e-9, max_iter=20_000).nit for states in runs
    )
    assert restart < momentum < plain and restart < 20 * math.sqrt(1000)


def test_momentum_follows_nesterovs_sequence():
    t2 = (1 + math.sqrt(5)) / 2
    t3 = (1 + math.sqrt(1 + 4 * t2**2)) / 2
    result = run(proximal_point(Affine([-1]), [0], step=1, momentum=True), max_iter=3)
    assert result.x == pytest.approx([3 + (t2 - 1) / t3])


@pytest.mark.parametrize("options", VARIANTS)
def test_the_residual_bounds_the_distance_to_the_solution(options):
    f = Quadratic(np.diag([1, 4]), [-3, -8])  # strongly convex with modulus 1
    states = forward_backward(f, L1Norm(), [9, -9], step=0.2, **options)
    result = run(states, optimality=residual, record=["x", "residual"])
    distances = np.linalg.norm(result.history["x"] - [2, 1.75], axis=1)
    assert result.success and np.all(distances <= result.history["residual"] + 1e-14)


def test_backtracking_does_not_mistake_rounding_for_curvature():
    problem = lasso(0)
    states = forward_backward(
        problem.f, problem.g, np.zeros(15), step=9, backtrack=True, restart=True
    )
    result = run(states, optimality=residual, tol=1e-13)
    assert result.success and result.state.step >= 1 / (4 * problem.f.lipschitz)


def test_backtracking_returns_into_the_domain():
    f = SmoothFunction(lambda x: 50 * x - np.log(x), lambda x: 50 - 1 / x)
    result = run(forward_backward(f, Box(), [1], step=1, backtrack=True), optimality=residual)
    assert result.success and result.x == pytest.approx([0.02])


def test_a_step_too_short_to_move_is_not_convergence():
    states = proximal_point(L1Norm(), [1.0], step=1e-20)
    assert run(states, optimality=residual, max_iter=5).status == "max_iter"


def test_a_long_step_or_a_nan_diverges_with_a_finite_point():
    for f in (Quadratic([[1]]), SmoothFunction(lambda x: x @ x, lambda x: x * math.nan)):
        result = run(forward_backward(f, L1Norm(0), [1], step=5), optimality=residual)
        assert result.status == "diverged" and np.isfinite(result.x).all()


@pytest.mark.parametrize("step", [0, -1, math.nan, lambda k: 2 - k])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ValueError, match="step"):
        run(proximal_point(L1Norm(), [9], step=step))
    with pytest.raises(ValueError, match="step"):
        run(forward_backward(Affine([1]), L1Norm(), [9], step=step))
