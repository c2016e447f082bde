import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.iteration import run
from thesis_lib.methods.interval import golden_section, quadratic_interpolation
from thesis_lib.rates import order_estimates, step_ratios


def width(state):
    return state.upper - state.lower


def bowl(x):
    return mpmath.exp(x) - 2 * x


@given(st.floats(-3, 3), st.floats(0.5, 4))
def test_golden_section_keeps_the_minimiser_and_spends_one_value_a_step(centre, power):
    seen = []

    def f(x):
        seen.append(x)
        return abs(x - centre) ** power

    result = run(golden_section(f, -3, 3), optimality=width, tol=1e-5, record=["lower", "upper"])
    lower, upper = result.history["lower"], result.history["upper"]
    assert result.success
    assert (lower <= centre).all() and (centre <= upper).all()
    assert step_ratios(upper - lower) == pytest.approx(2 / (1 + 5**0.5), abs=1e-8)
    assert len(seen) == result.nfev == result.nit + 2


def test_golden_section_reaches_an_end_without_leaving_the_interval():
    seen = []
    result = run(golden_section(lambda t: seen.append(t) or (t - 1) ** 2, 2, 5))
    assert result.x == pytest.approx(2, abs=1e-14)
    assert result.status == "stopped"
    assert min(seen) >= 2 and max(seen) <= 5


@pytest.mark.parametrize("side", [1, -1])
def test_golden_section_finds_a_domain_that_both_first_points_miss(side):
    f = lambda x: side * x - np.log(side * x)  # noqa: E731
    result = run(golden_section(f, *sorted([-50 * side, 3 * side])), optimality=width, tol=1e-6)
    assert result.x == pytest.approx(side, abs=1e-6)


@pytest.mark.parametrize("keep", ["bracket", "latest"])
def test_one_interpolation_minimises_a_parabola(keep):
    states = quadratic_interpolation(lambda x: 3 * (x - 0.7) ** 2, (0, 1, 4), keep=keep)
    assert run(states, max_iter=1).x == pytest.approx(0.7, abs=1e-15)


def test_the_latest_points_give_the_plastic_number_and_the_bracket_only_order_one():
    with mpmath.workdps(400):
        orders = {}
        for keep in ("latest", "bracket"):
            states = quadratic_interpolation(bowl, mpmath.linspace(0, 2, 3), keep=keep)
            xs = run(states, record="x", max_iter=17).history["x"]
            errors = [abs(x - mpmath.log(2)) for x in xs]
            orders[keep] = order_estimates(errors)[-1]
    assert orders["latest"] == pytest.approx(np.roots([1, 0, -1, -1]).real.max(), abs=0.03)
    assert orders["bracket"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("side", [1, -1])
def test_a_derivative_frees_a_vertex_stuck_on_the_middle_point(side):
    f = lambda x: x**4 + side * (x**3 - x)  # noqa: E731
    derivative = lambda x: 4 * x**3 + side * (3 * x**2 - 1)  # noqa: E731
    assert run(quadratic_interpolation(f, (-1, 0, 1))).nit == 0
    result = run(quadratic_interpolation(f, (-1, 0, 1), derivative=derivative), record="points")
    assert result.history["points"][1].tolist() == sorted([0, 0, side])
    assert abs(derivative(result.x)) < 1e-6


def test_one_golden_step_keeps_the_lower_point_and_mirrors_it():
    seen, gamma = [], (5**0.5 - 1) / 2
    state = run(golden_section(lambda x: seen.append(x) or x * x, -1, 4), max_iter=1).state
    assert seen == pytest.approx([4 - 5 * gamma, -1 + 5 * gamma, -1 + 5 * gamma**3])
    assert (state.lower, state.upper, state.x) == pytest.approx((-1, seen[1], seen[2]))


@given(st.floats(0.5, 1.5), st.sampled_from([0, 1, 1e9]), st.sampled_from([1e-100, 3.7, 1e100]))
def test_optimality_bounds_the_error_where_the_interval_does_not(centre, floor, unit):
    def f(x):
        return unit * (math.cosh(x - centre) * (x - centre) ** 2 + floor)

    for states in (golden_section(f, -2, 5), quadratic_interpolation(f, (-2, 1, 5))):
        history = run(states, record=["x", "optimality"], max_iter=200).history
        assert np.all(np.abs(history["x"] - centre) <= history["optimality"])
    assert run(golden_section(f, -2, 5), tol=1e-6).success == (floor < 1e9)


def test_the_rounding_of_the_values_does_not_shorten_the_bound():
    for k in np.linspace(4, 9, 40):
        result = run(golden_section(lambda x, k=k: math.exp(x) - k * x, 0, 3))
        assert abs(result.x - math.log(k)) <= result.state.optimality < 1e-6


@given(st.floats(0.5, 1.5))
def test_cancellation_inside_f_does_not_prove_twelve_digits(c):
    result = run(golden_section(lambda x: 3.7 * (x * x - 2 * c * x + c * c), -2, 5), tol=1e-12)
    assert result.status == "stopped" and result.x == pytest.approx(c, abs=1e-7)


def test_with_a_derivative_an_interpolation_converges():
    states = quadratic_interpolation(bowl, (0, 1, 2), derivative=lambda x: math.exp(x) - 2)
    result = run(states, tol=1e-6)
    assert result.success and result.x == pytest.approx(math.log(2), abs=1e-6)


def test_small_integers_do_not_overflow():
    states = golden_section(lambda x: (x - 7) ** 2, *np.array([-100, 100], dtype=np.int8))
    assert run(states, tol=1e-6).x == pytest.approx(7, abs=1e-6)


def test_a_concave_parabola_is_a_breakdown():
    assert run(quadratic_interpolation(math.cos, (-1, 0, 1), keep="latest")).status == "breakdown"


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        (golden_section(abs, 1, 1), "increasing"),
        (golden_section(abs, *np.array([1, 2], dtype="m8[s]")), "lower and upper"),
        (golden_section(abs, 0, math.inf), "finite"),
        (quadratic_interpolation(abs, (0, 1)), "3 finite"),
        (quadratic_interpolation(abs, (1, 2, 3)), "bracket a minimum"),
        (quadratic_interpolation(np.log, (-1, 1, 2)), "f must be finite"),
        (quadratic_interpolation(abs, (-1, 0, 1), keep="best"), "keep"),
    ],
)
def test_bad_input_names_its_cause(states, cause):
    with pytest.raises(ValueError, match=cause):
        run(states)
