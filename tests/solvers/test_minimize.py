"""`minimize` against known optima, CVXPY and planted solutions."""

import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

from thesis_lib.problems.nonlinear import planted_program
from thesis_lib.reference.core import solve_model
from thesis_lib.solvers.minimize import minimize
from thesis_lib.solvers.minimize.descent import DESCENT_METHODS

POSITIVE = Bounds(0, np.inf)


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def zero(fun):
    return {"type": "eq", "fun": fun}


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 2) ** 2


def exact(fun):
    """The complex step differentiates an analytic formula to full precision."""
    return lambda x: np.transpose([np.imag(fun(x + 1e-30j * e)) / 1e-30 for e in np.eye(x.size)])


# name: objective, start, constraints, bounds, solution. "hs" numbers are Hock and Schittkowski's.
KNOWN = {
    "hs7": (
        lambda x: np.log(1 + x[0] ** 2) - x[1],
        [2, 2],
        [zero(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4)],
        None,
        [0, 3**0.5],
    ),
    "hs14": (
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        [at_least_zero(lambda x: 1 - x[0] ** 2 / 4 - x[1] ** 2), zero(lambda x: x @ [1, -2] + 1)],
        None,
        [(7**0.5 - 1) / 2, (7**0.5 + 1) / 4],
    ),
    "hs33, past a saddle": (
        lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2],
        [0, 0, 3],
        [at_least_zero(lambda x: [2 * x[2] ** 2 - x @ x, x @ x - 4])],
        [(0, None), (0, None), (0, 5)],
        [0, 2**0.5, 2**0.5],
    ),
    "hs37": (
        lambda x: -x.prod(),
        [10, 10, 10],
        [at_least_zero(lambda x: 72 - x @ [1, 2, 2])],
        Bounds(0, 42),
        [24, 12, 12],
    ),
    "repeated equalities": (
        bowl,
        [0, 0],
        [zero(lambda x: np.array([1, 1, 3, 0]) * (x.sum() - 2))],
        None,
        [1, 1],
    ),
    "five rows through one point": (
        bowl,
        [5, 0],
        [at_least_zero(lambda x: [2 - x.sum(), x.sum() - 2, *(1 - x), 2 - x @ x])],
        None,
        [1, 1],
    ),
    "no force on the active rows": (bowl, [5, 0], [at_least_zero(lambda x: 2 - x)], None, [2, 2]),
    "no slope at the start": (np.sum, [0, 0], [zero(lambda x: x @ x - 2)], None, [-1, -1]),
    "far start": (np.sum, [1e6, -3e5], [at_least_zero(lambda x: 2 - x @ x)], None, [-1, -1]),
    "far start between opposite rows": (
        lambda x: ((x - [2, 3]) ** 4).sum(),
        [3e5, 1e5],
        [at_least_zero(lambda x: [x.sum() - 1, 1 - x.sum()])],
        None,
        [0, 1],
    ),
    "far solution": (lambda x: x @ x, [0, 0], [zero(lambda x: x.sum() - 2e7)], None, [1e7, 1e7]),
    "outruns a penalty": (
        lambda x: -np.exp(x[0]),
        [0],
        [at_least_zero(lambda x: 5 - x)],
        None,
        [5],
    ),
    "a row without slope": (bowl, [0, 0], [zero(lambda x: (x.sum() - 2) ** 2)], None, [1, 1]),
    "steep beside a bound": (
        lambda x: -np.sqrt(x) @ [1, 2],
        [1e-25, 1e-25],
        [at_least_zero(lambda x: 1 - x.sum())],
        POSITIVE,
        [0.2, 0.8],
    ),
    "fixed variable": (bowl, [0, 0], [], [(1, 1), (None, None)], [1, 2]),
    "valley": (rosen, [-1.2, 1], [], None, [1, 1]),
    "unequal curvatures": (lambda x: [1e10, 1e-4] @ (x - 5) ** 2, [1, 0], [], None, [5, 5]),
    "tiny slope at the start": (lambda x: -np.exp(-x @ x), [5, 3], [], None, [0, 0]),
    "huge slope at the start": (lambda x: np.cosh(x - 1).sum(), [60, -20], [], None, [1, 1]),
}


@pytest.mark.parametrize(("scale", "jac"), [(1e-3, True), (1e3, False)])
@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions_in_other_units(name, scale, jac):
    f, x0, constraints, bounds, solution = KNOWN[name]

    def scaled(fun, factor):
        def value(x):
            return factor * np.asarray(fun(x))

        return {"fun": value, "jac": exact(value) if jac else None}

    rows = [row | scaled(row["fun"], 1 / scale) for row in constraints]
    result = minimize(x0=x0, bounds=bounds, constraints=rows, tol=1e-8, **scaled(f, scale))
    assert result.success
    assert result.x == pytest.approx(solution, rel=1e-7, abs=1e-7)
    assert max(result.residuals.values()) <= 1e-8


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    active=st.integers(0, 3),
    scale=st.sampled_from([1e-12, 1, 1e12]),
    unit=st.sampled_from([1e-9, 1, 1e9]),
    far=st.sampled_from([0, 30, 1e3]),
    jac=st.booleans(),
)
def test_planted_solutions_from_far_and_in_any_units(seed, active, scale, unit, far, jac):
    problem, x, multipliers = planted_program(3, 4, active, scale=scale, seed=seed)
    weights = 10.0 ** np.random.default_rng(seed).integers(-6, 7, 4)
    rows = NonlinearConstraint(
        lambda z: weights * problem.g(z / unit),
        -np.inf,
        0,
        (lambda z: weights[:, None] * problem.g.jacobian(z / unit) / unit) if jac else "2-point",
    )
    gradient = jac and (lambda z: problem.f.gradient(z / unit) / unit)
    start = np.full(3, far * unit)
    result = minimize(lambda z: problem.f(z / unit), start, jac=gradient, constraints=rows)
    assert result.success
    assert result.x / unit == pytest.approx(x, abs=1e-4)
    found = result.multipliers["ub"] * weights / scale
    assert found == pytest.approx(multipliers["ub"] / scale, abs=1e-3)


@pytest.mark.parametrize(("weight", "start"), [(2e5, [0.8, 0.2, 0]), (2e8, [0, 0, 0])])
def test_a_badly_scaled_minimax_whose_value_is_zero_at_both_ends(weight, start):
    def rows(z):
        x, y, u = z
        pieces = 3 * (x * x + y * y) - 2 * x - 1, 0.02 * (x * x + y * y - 1)
        return u - np.array([*pieces, weight * ((x - 3) ** 2 - 4) + y * y])

    result = minimize(lambda z: z[2], start, constraints=at_least_zero(rows))
    assert result.success
    assert result.x == pytest.approx([1, 0, 0], abs=1e-6)


def test_a_hundred_variables():
    problem, x, _ = planted_program(100, 40, 20, seed=3)
    rows = NonlinearConstraint(problem.g, -np.inf, 0, problem.g.jacobian)
    result = minimize(problem.f, np.zeros(100), jac=problem.f.gradient, constraints=rows, tol=1e-8)
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-7)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_every_multiplier_has_the_sign_and_place_of_cvxpy(seed):
    rng = np.random.default_rng(seed)
    A, a, target = rng.standard_normal((3, 6)), rng.standard_normal(6), 3 * rng.standard_normal(6)
    x = cp.Variable(6)
    rows = [A @ x >= -0.3, A @ x <= 0.2, a @ x - 0.1 == 0, x >= -1, x <= 1]
    reference = solve_model(cp.Problem(cp.Minimize(cp.sum_squares(x - target)), rows))
    result = minimize(
        lambda x: (x - target) @ (x - target),
        np.zeros(6),
        bounds=Bounds(-1, 1),
        constraints=[zero(lambda x: a @ x - 0.1), LinearConstraint(A, -0.3, 0.2)],
    )
    low, high, *others = (row.dual_value for row in rows)
    expected = np.column_stack([low, high]).ravel(), *others
    assert result.success
    assert result.x == pytest.approx(reference.x, abs=1e-6)
    for key, value in zip(("ub", "eq", "lower", "upper"), expected, strict=True):
        assert result.multipliers[key] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("jac", [None, lambda x: np.array([50, 2]) - 1 / x])
@pytest.mark.parametrize("log", [np.log, math.log])
def test_a_line_search_that_leaves_the_domain(jac, log):
    result = minimize(lambda x: 50 * x[0] + 2 * x[1] - log(x[0]) - log(x[1]), [1, 1], jac=jac)
    assert result.success
    assert result.x == pytest.approx([0.02, 0.5], abs=1e-8)
    assert result.fun == pytest.approx(2 + math.log(100), abs=1e-12)


@pytest.mark.parametrize("method", DESCENT_METHODS)
def test_each_method_by_name(method):
    result = minimize(lambda x: (np.exp(x) - [2, 3] * x).sum(), [3, -1], method=method.upper())
    assert result.success
    assert result.x == pytest.approx(np.log([2, 3]), abs=1e-6)


def test_nothing_is_evaluated_outside_the_bounds():
    def inside(fun):
        def checked(x):
            assert ((x >= 0) & (x <= 1)).all()
            return fun(x)

        return checked

    entropy, total = inside(lambda x: x @ np.log(x)), inside(lambda x: x.sum() - 1)
    result = minimize(entropy, [2, 0, -1, 0], bounds=[(0, 1)] * 4, constraints=zero(total))
    assert result.success
    assert result.x == pytest.approx(0.25, abs=1e-8)
    on_a_bound = minimize(
        inside(lambda x: x[0] ** 1.5 + x[0] - x[1]), [0.5, 0], bounds=[(0, 1)] * 2
    )
    assert on_a_bound.success
    assert on_a_bound.x == pytest.approx([0, 1], abs=1e-14)


@settings(max_examples=15)
@given(
    st.integers(-15, 15),
    st.sampled_from([0, 1e4, -1e8, 1e12, 1e20]),
    st.sampled_from([-1.2, 30, -1e3]),
    st.booleans(),
    st.sampled_from([None, [(None, 2e3)] * 2]),
)
def test_converged_means_right_whatever_the_scale_shift_and_start(power, shift, start, jac, bounds):
    scale = 10.0**power
    result = minimize(
        lambda x: scale * (rosen(x) + shift),
        [start, 1],
        jac=jac and (lambda x: scale * rosen_der(x)),
        bounds=bounds,
        tol=1e-8,
    )
    assert result.success or (abs(shift) > 1e4 and not jac)
    assert not result.success or result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("fun", "x0", "cause"),
    [
        (lambda x: 1e20 + bowl(x), [0, 0], "flat"),
        (lambda x: -np.exp(-x @ x), [30, 30], "flat"),
        (lambda x: (1e12 + bowl(x)) - 1e12, [0, 0], "rounding"),
    ],
)
def test_an_objective_lost_in_rounding_is_not_solved(fun, x0, cause):
    result = minimize(fun, x0)
    assert result.status == "stopped"
    assert cause in result.message


def test_without_tol_single_precision_is_accepted_at_the_looser_level():
    def fun(x):
        return np.float32(1 + 10 * bowl(x))

    assert minimize(fun, [0, 3], tol=1e-8).status == "stopped"
    result = minimize(fun, [0, 3])
    assert result.success
    assert "1e-06" in result.message
    assert result.x == pytest.approx([2, 2], abs=2e-6)


def test_a_point_far_along_a_valley_is_not_taken_for_its_end():
    result = minimize(rosen, [1e3, 1e6], jac=rosen_der, tol=1e-5, options={"maxiter": 20})
    assert result.status == "max_iter"
    assert result.residuals["dual"] > 1e-4


def test_a_maximum_is_left_behind():
    assert minimize(lambda x: (x**4 - x**2).sum(), [0, 0]).fun == pytest.approx(-0.5)
    assert minimize(lambda x: -(x[0] ** 2), [0], bounds=[(0, 1)]).fun == pytest.approx(-1)


def test_a_cusp_has_no_multipliers():
    result = minimize(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        [0, 0],
        bounds=POSITIVE,
        constraints=at_least_zero(lambda x: (1 - x[0]) ** 3 - x[1]),
        options={"maxiter": 35},
    )
    assert not result.success
    assert result.x == pytest.approx([1, 0], abs=0.02)


def test_a_disc_and_a_half_plane_that_do_not_meet():
    rows = [at_least_zero(lambda x: 1 - x @ x), at_least_zero(lambda x: x.sum() - 2)]
    result = minimize(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [0, 0], constraints=rows)
    assert result.status == "infeasible"
    assert result.residuals["primal"] > 0.1
    disc, plane = result.certificate
    # The least value of disc·(‖x‖² − 1) + plane·(2 − x₁ − x₂); a feasible point gives at most 0.
    assert min(disc, plane) > 0
    assert 2 * plane - disc - plane**2 / (2 * disc) > 0


@pytest.mark.parametrize("unit", [1e9, 1e18])
def test_slopes_too_small_to_see_are_no_contradiction(unit):
    rows = at_least_zero(lambda x: 1 - bowl(x / unit))
    result = minimize(lambda x: x.sum() / unit, [0, 0], constraints=rows)
    assert result.success
    assert result.x / unit == pytest.approx(2 - 0.5**0.5)


def test_a_falling_objective_does_not_hide_a_contradiction():
    rows = LinearConstraint([[1, -1], [1, -1]], [-np.inf, 3], [1, np.inf])
    result = minimize(lambda x: -x[0] - 2 * x[1], [0, 0], bounds=POSITIVE, constraints=rows)
    assert result.status == "infeasible"
    assert result.certificate == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("fun", "limits"),
    [
        (np.sum, {}),
        (lambda x: (x[0] - x[1]) ** 2 + x[0], {}),
        (lambda x: -x @ x, {"bounds": POSITIVE}),
        (lambda x: np.log(x).sum(), {"bounds": POSITIVE}),
        (lambda x: -x[0], {"constraints": zero(lambda x: x[0] - 2 * x[1] - 5)}),
    ],
)
def test_unbounded(fun, limits):
    result = minimize(fun, [2, 1], **limits)
    assert result.status == "unbounded"
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize(
    "limits", [{"bounds": [(0, 1e18)]}, {"constraints": LinearConstraint(1, 0, 1e18)}]
)
def test_a_distant_limit_is_not_taken_for_none(limits):
    result = minimize(lambda x: -x[0], [1], **limits)
    assert result.success
    assert result.x == pytest.approx([1e18])
