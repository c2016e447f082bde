"""What every gradient method promises, the quasi-Newton ones included."""

from functools import partial
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import Ending, Status, run
from thesis_lib.methods.conjugate import conjugate_gradients
from thesis_lib.methods.descent import (
    daniel,
    fletcher_reeves,
    gradient_norm,
    partan,
    steepest_descent,
)
from thesis_lib.methods.line_search import SlopeSearch
from thesis_lib.methods.quasi_newton import dfp, sr1
from thesis_lib.problems.smooth import DefiniteQuadratic, random_quadratic, rosenbrock
from thesis_lib.reference.core import solve_model

CONJUGATE = [fletcher_reeves, daniel, partan, dfp, sr1]
FAST = [partial(fletcher_reeves, restart=2), daniel, partial(partan, restart=2), dfp, sr1]
every = pytest.mark.parametrize("method", [steepest_descent, *CONJUGATE])
quadratics = st.builds(random_quadratic, st.integers(3, 8), st.floats(2, 1e3), st.integers(0, 999))


def solve(method, f, x0, **options):
    return run(method(f, x0), **{"tol": 1e-8, **options})


@given(quadratics)
def test_a_gradient_step_obeys_the_exact_ratio_and_kantorovich(Q):
    history = run(steepest_descent(Q, 0 * Q.p), record=["x", "gradient"], max_iter=4).history
    errors = np.array([Q.error(x) for x in history["x"]])
    r = Q.condition
    for g, ratio in zip(history["gradient"], errors[1:] / errors[:-1], strict=False):
        quotient = (g @ g) ** 2 / (g @ Q.C @ g) / (g @ np.linalg.solve(Q.C, g))
        assert ratio == pytest.approx(1 - quotient, abs=1e-9)
        assert quotient >= 4 * r / (1 + r) ** 2 - 1e-12
        assert ratio <= ((r - 1) / (r + 1)) ** 2 + 1e-9


def test_the_worst_start_meets_the_rate_at_every_step():
    Q = DefiniteQuadratic(np.diag([1, 10]))
    path = run(steepest_descent(Q, [10, 1]), record="x", max_iter=40).history["x"]
    expected = [(9 / 11) ** k * np.array([10, (-1) ** k]) for k in range(41)]
    assert path == pytest.approx(np.array(expected), rel=1e-11)


@pytest.mark.parametrize("norm", [1, 2, np.inf, [[3, 1, 0], [1, 2, 0], [0, 0, 1]]])
def test_the_direction_is_steepest_in_its_norm_and_the_cap_is_in_that_norm(norm):
    Q, t = random_quadratic(3, 5), cp.Variable(3)
    size = cp.norm(np.linalg.cholesky(norm).T @ t) if np.ndim(norm) else cp.norm(t, norm)
    steepest = solve_model(cp.Problem(cp.Minimize(Q.p @ t), [size <= 1]), t).x
    capped = steepest_descent(Q, [0, 0, 0], norm=norm, line_search=SlopeSearch(max_step=1e-3))
    assert run(capped, max_iter=1).x == pytest.approx(1e-3 * steepest, abs=1e-8)
    result = solve(partial(steepest_descent, norm=norm), Q, [0, 0, 0])
    assert result.x == pytest.approx(Q.minimiser, abs=1e-7)


@pytest.mark.parametrize("method", CONJUGATE)
@given(Q=quadratics)
def test_on_a_quadratic_the_method_is_conjugate_gradients(method, Q):
    ours = run(method(Q, 0 * Q.p), record="x", max_iter=3).history["x"]
    theirs = run(conjugate_gradients(Q.C, -Q.p), record="x", max_iter=3).history["x"]
    assert ours == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-120, 0), (1e120, 0), (1, 1e9)])
def test_rosenbrock_in_any_units_and_above_any_floor(method, unit, offset):
    f = SmoothFunction(
        lambda x: unit * rosenbrock(x) + offset,
        lambda x: unit * rosenbrock.gradient(x),
        lambda x: unit * rosenbrock.hessian(x),
    )
    result = solve(method, f, [-1.2, 1], tol=1e-8 * unit)
    assert result.success and result.nfev < 200
    assert result.x == pytest.approx([1, 1], abs=1e-7)


@pytest.mark.parametrize("method", [fletcher_reeves, daniel, partan])
def test_no_search_wastes_trials_on_the_rounding_of_the_point(method):
    for shift in 1e-14 * np.random.default_rng(0).standard_normal((10, 2)):
        spent = solve(method, rosenbrock, np.add([-1.2, 1], shift), record="nfev").history["nfev"]
        assert np.diff(spent).max() <= 10


@every
def test_a_barrier_is_minimised_although_it_is_nan_outside(method):
    f = SmoothFunction(
        lambda x: x @ [50, 2] - np.log(x).sum(), lambda x: [50, 2] - 1 / x, lambda x: np.diag(x**-2)
    )
    result = solve(method, f, [1, 1])
    assert result.success
    assert result.x == pytest.approx([0.02, 0.5], abs=1e-8)
    assert result.fun == pytest.approx(2 + np.log(100))


@pytest.mark.parametrize("method", [steepest_descent, fletcher_reeves, partan, dfp, sr1])
def test_logistic_regression_agrees_with_cvxpy_and_counts_its_calls(method):
    B, calls = np.random.default_rng(0).standard_normal((60, 5)), []
    f = SmoothFunction(
        lambda x: calls.append("f") or np.logaddexp(0, B @ x).sum(),
        lambda x: calls.append("g") or B.T @ expit(B @ x),
    )
    result, x = solve(method, f, np.zeros(5), tol=1e-10), cp.Variable(5)
    reference = solve_model(cp.Problem(cp.Minimize(cp.sum(cp.logistic(B @ x)))), x)
    assert result.success
    assert result.x == pytest.approx(reference.x, abs=1e-5)
    assert (result.nfev, result.njev) == (calls.count("f"), calls.count("g"))
    # Rounding decides whether a further search fails, or hops between neighbouring points.
    further = solve(method, f, result.x, tol=0, max_iter=50)
    assert further.status in ("breakdown", "max_iter") and further.state.optimality < 1e-13


@every
def test_a_saddle_is_unbounded_along_the_certificate(method):
    saddle = Quadratic(np.diag([1, -1]))
    result = solve(method, saddle, [1, 0.1])
    assert result.status == "unbounded"
    assert saddle(result.x + 1e6 * result.certificate) < -1e6


@pytest.mark.parametrize("method", [fletcher_reeves, partan, dfp])
def test_a_tilted_trough_is_unbounded_although_each_gradient_line_is_not(method):
    assert solve(method, Quadratic(np.diag([0, 2]), [1, 0]), [0, 1]).status == "unbounded"


@every
def test_a_stationary_start_is_left_alone(method):
    result = run(method(rosenbrock, [1, 1]))
    assert (result.status, result.nit, result.x.tolist()) == ("stopped", 0, [1, 1])


@every
def test_a_descent_that_levels_off_is_not_called_unbounded(method):
    for floor in (0, -1):
        f = SmoothFunction(lambda x, c=floor: 1 / x + c, lambda x: -(x**-2), lambda x: 2 * x**-3)
        assert run(method(f, [1]), max_iter=400).status != "unbounded"


def fixed_step(line, guess):
    return 0.1


@pytest.mark.parametrize("method", [fletcher_reeves, daniel])
def test_the_second_direction_has_the_printed_beta(method):
    # On a quadratic with exact searches every β agrees, so take neither.
    zeroth, first, second = islice(method(rosenbrock, [-1.2, 1], line_search=fixed_step), 3)
    g0, g1, H = zeroth.gradient, first.gradient, rosenbrock.hessian(first.x)
    beta = g1 @ g1 / (g0 @ g0) if method is fletcher_reeves else -g1 @ H @ g0 / (g0 @ H @ g0)
    assert second.direction == pytest.approx(-g1 - beta * g0)
    assert gradient_norm(first) == first.optimality == pytest.approx(np.linalg.norm(g1))


def test_partan_searches_from_the_last_point_but_one_through_the_gradient_step():
    x0, x1, x2 = (s.x for s in islice(partan(rosenbrock, [-1.2, 2], line_search=fixed_step), 3))
    g = rosenbrock.gradient(x1)
    xi = x1 - 0.1 * g / np.linalg.norm(g)
    along = (xi - x0) / np.linalg.norm(xi - x0)
    assert x2 == pytest.approx(xi - 0.1 * np.sign(rosenbrock.gradient(xi) @ along) * along)


@every
def test_a_search_of_ones_own_may_end_the_run(method):
    ending = Ending(Status.STOPPED, "no step")
    result = run(method(rosenbrock, [-1.2, 1], line_search=lambda line, guess: ending))
    assert (result.status, result.message, result.nit) == ("stopped", "no step", 0)


def test_any_callable_is_a_line_search():
    states = steepest_descent(Quadratic(np.eye(2)), [3, 4], line_search=lambda line, guess: 1.0)
    assert run(states, max_iter=2).x == pytest.approx([1.8, 2.4])
    f = SmoothFunction(np.sqrt, lambda x: 0.5 / np.sqrt(x))
    assert run(steepest_descent(f, [1], line_search=lambda line, guess: 2.0)).status == "diverged"


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        (dfp(rosenbrock, []), "x0 is empty"),
        (dfp(rosenbrock, [1, np.nan]), r"x0\[1\]"),
        (dfp(sum, [1, 2]), "method gradient"),
        (dfp(SmoothFunction(np.log, np.reciprocal), [-1]), "inside its domain"),
        (dfp(SmoothFunction(np.sqrt, np.reciprocal), [0]), r"gradient\(x0\)"),
        (daniel(SmoothFunction(rosenbrock, rosenbrock.gradient), [0, 0]), "Hessian"),
        (fletcher_reeves(rosenbrock, [0, 0], restart=0), "restart"),
        (fletcher_reeves(rosenbrock, [0, 0], restart=True), "restart must be a whole number"),
        (partan(rosenbrock, [0, 0], restart=True), "restart must be a whole number"),
        (sr1(Quadratic(np.eye(3)), [1]), "x0 must have 3 entries"),
        (steepest_descent(rosenbrock, [0, 0], norm=3), "norm must be 1, 2"),
        (steepest_descent(rosenbrock, [0, 0], norm=-np.eye(2)), "positive definite"),
    ],
)
def test_bad_input_names_its_cause(states, cause):
    with pytest.raises(ValueError, match=cause):
        run(states)
