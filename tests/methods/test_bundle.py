import math
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import reference
from thesis_lib.functions.maximum import MaxAffine
from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.protocols import ConvexFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.bundle import proximal_bundle
from thesis_lib.problems.composite import PenalisedDisc
from thesis_lib.problems.minimax import minimax_example, rosen_suzuki

PROBLEMS = [PenalisedDisc(), minimax_example(1), minimax_example(2), rosen_suzuki()]


def solve(f, x0, tol=1e-7, **options):
    return run(proximal_bundle(f, x0, **options), tol=tol)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(
    "options", [{}, {"step": 1}, {"step": lambda k: 1 + 1 / k}, {"max_cuts": 6}]
)
def test_it_finds_cvxpys_optimum(problem, options):
    result = solve(problem, problem.start, **options)
    assert result.success and result.nit < 200 and result.nfev == result.nit + 1
    assert result.fun == pytest.approx(reference.solve(problem).fun, abs=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([2, 3, 100]), st.sampled_from([None, 0.3]))
def test_every_state_is_a_certificate_and_the_bundle_keeps_its_size(seed, max_cuts, step):
    rng = np.random.default_rng(seed)
    f, probes = rosen_suzuki(), rng.uniform(-3, 3, (3, 4))
    states = []
    method = proximal_bundle(f, probes[0], step=step, max_cuts=max_cuts)
    run(method, callback=states.append, max_iter=30)
    assert np.all(np.diff([s.fun for s in states]) <= 0)
    for s in states:
        assert len(s.errors) <= max_cuts and s.fun == f(s.x) and s.residual == s.optimality
        predicted = s.model(s.trial) + np.sum((s.trial - s.x) ** 2) / (2 * s.step)
        assert s.decrease == pytest.approx(s.fun - predicted, abs=1e-8)
        for y in (*probes, np.array([0.0, 1, 2, -1])):
            assert s.fun + s.aggregate @ (y - s.x) - s.error <= s.model(y) + 1e-8 <= f(y) + 2e-8


def test_two_cuts_are_enough_to_converge():
    result = solve(minimax_example(1), [1, -0.1], tol=1e-3, step=0.2, max_cuts=2)
    assert result.success and result.fun == pytest.approx(1.9522245, abs=2e-3)


def test_least_absolute_deviations_in_20_variables():
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((100, 20)), rng.standard_normal(100), cp.Variable(20)
    f = ConvexFunction(lambda x: np.abs(A @ x - b).sum(), lambda x: A.T @ np.sign(A @ x - b))
    best = reference.solve_model(cp.Problem(cp.Minimize(cp.norm1(A @ x - b))))
    assert solve(f, np.zeros(20)).x == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e9, 1e200])
def test_the_adaptive_step_does_not_depend_on_the_units_of_f(unit):
    f = rosen_suzuki()
    scaled = ConvexFunction(lambda x: unit * f(x), lambda x: unit * f.subgradient(x))
    result = solve(scaled, f.start, tol=1e-6 * unit)
    assert result.success and result.nit < 100
    assert result.x == pytest.approx([0, 1, 2, -1], abs=1e-4)


@pytest.mark.parametrize("far", [20, 22, 25, 30, 200])
def test_the_adaptive_step_comes_down_a_steep_exponential(far):
    result = solve(minimax_example(1), [-far, far])
    assert result.success and result.fun == pytest.approx(1.9522244939)


@settings(max_examples=10)
@given(st.floats(-40, 40), st.floats(-40, 40))
def test_no_cut_from_far_away_rises_above_the_optimum(x1, x2):
    f, states = minimax_example(2), []
    result = run(proximal_bundle(f, [x1, x2]), tol=1e-7, callback=states.append)
    assert result.success and result.fun == pytest.approx(2)
    for s in states:  # the minimum is 2, at (1, 1)
        bound = s.residuals["dual"] * np.linalg.norm(s.x - 1) + s.residuals["gap"]
        assert s.fun - 2 <= bound * (1 + 1e-12)


@pytest.mark.parametrize("far", [1e20, 1e120])
def test_a_kink_is_found_from_where_rounding_hides_it(far):
    result = solve(L1Norm([1, 2], [0.3, 0.7]), [far, -0.3 * far])
    assert result.success and result.x == pytest.approx([0.3, 0.7], abs=1e-6)


@pytest.mark.parametrize("step", [None, 1.0])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_unreachable_tolerance_ends_by_itself_at_the_solution(problem, step):
    for ulps in (0, 3):
        states = proximal_bundle(problem, problem.start * (1 + ulps * 2.0**-52), step=step)
        result = run(states, tol=0, max_iter=300)
        assert result.status == "stopped" and problem.kkt_residual(result) < 1e-5


def test_a_step_too_short_to_move_proves_nothing():
    assert solve(L1Norm(), [1, 2], step=1e-30).status == "stopped"


@pytest.mark.parametrize(("m", "serious"), [(0.49, True), (0.51, False)])
def test_one_step_is_navas_box(m, serious):
    # For x² from 1 with μ = 4/3: y = −1/2, δ = 3/2, and f falls by 3/4, which is δ/2.
    first, second = islice(proximal_bundle(Quadratic([[2]]), [1], step=0.75, descent=m), 2)
    assert (first.trial.item(), first.decrease) == pytest.approx((-0.5, 1.5))
    assert (second.serious, second.x.item()) == (serious, -0.5 if serious else 1)
    # The cuts 2y − 1 and −y − 1/4 cross at 1/4. From −1/2 a full step ends just there.
    assert second.model.slopes.ravel() == pytest.approx([2, -1])
    assert second.model.intercepts == pytest.approx([-1, -0.25])
    assert second.trial == pytest.approx([0.25])


def test_a_step_is_a_function_of_k_from_one():
    states = proximal_bundle(L1Norm(), [5], step=lambda k: 0.3 / k)
    assert [state.step for state in islice(states, 3)] == pytest.approx([0.3, 0.15, 0.1])
    with pytest.raises(ValueError, match="function of k alone"):
        solve(L1Norm(), [5], step=lambda k, value, norm: 1)


def test_a_start_at_the_solution_needs_no_step():
    assert solve(L1Norm(), [0, 0]).nit == 0


def test_an_unbounded_function_is_never_converged():
    result = solve(MaxAffine([[1, 1], [1, -1]], [0, 0]), [1, 1])
    assert result.status == "diverged" and np.isfinite(result.x).all()


def test_nan_is_avoided_by_the_adaptive_step_and_reported_by_a_fixed_one():
    f = ConvexFunction(lambda x: abs(x - 1) if x > 0.5 else math.nan, lambda x: np.sign(x - 1))
    assert solve(f, [3]).x == pytest.approx([1])
    result = solve(f, [3], step=10)
    assert result.status == "diverged" and result.x == [3]


def test_an_overflow_of_pythons_floats_only_shortens_the_step():
    f = ConvexFunction(lambda x: math.cosh(x[0] - 2000), lambda x: [math.sinh(x[0] - 2000)])
    assert solve(f, [2001]).x == pytest.approx([2000])


def test_a_wrong_subgradient_is_reported():
    result = solve(ConvexFunction(lambda x: x @ x, lambda x: -2 * x), [1, 2])
    assert result.status == "breakdown" and "not convex" in result.message


@pytest.mark.parametrize(
    "bad", [{"step": 0}, {"step": -1}, {"descent": 0}, {"descent": 1}, {"max_cuts": 1}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        solve(L1Norm(), [1], **bad)
