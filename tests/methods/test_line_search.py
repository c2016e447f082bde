import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.methods.line_search import Line, SlopeSearch, parabola_search

both = pytest.mark.parametrize("search", [SlopeSearch(), parabola_search], ids=["slope", "value"])
powers = st.floats(-6, 6).map(lambda e: 10.0**e)


def line_of(value, slope, x=0.0):
    f = SmoothFunction(lambda v: value(v.item()), lambda v: slope(v.item()))
    return Line(f, np.array([x]), np.ones(1), value(x))


@given(powers, powers, powers, st.sampled_from([1, -1]))
def test_slope_search_is_exact_on_parabolas(distance, curvature, guess, side):
    centre = side * distance
    line = line_of(lambda t: curvature * (t - centre) ** 2, lambda t: 2 * curvature * (t - centre))
    assert SlopeSearch()(line, guess) == pytest.approx(centre, rel=1e-11)
    assert line.nfev <= 9


@given(st.floats(0.01, 100), st.sampled_from([1, -1]))
def test_parabola_search_is_exact_on_parabolas_without_slopes(distance, side):
    line = line_of(lambda t: 3 * (t - side * distance) ** 2 + 1, None)
    assert parabola_search(line, 1.0) == pytest.approx(side * distance, rel=1e-10)


@given(powers, st.floats(0.1, 30), st.sampled_from([0.5, 0.1, 1e-6]))
def test_the_step_meets_the_strong_wolfe_conditions(guess, rate, accuracy):
    line = line_of(
        lambda t: math.exp(rate * t) - 3 * rate * t, lambda t: rate * (math.exp(rate * t) - 3)
    )
    t = SlopeSearch(accuracy)(line, guess)
    assert line(t) <= line(0) + 1e-4 * t * line.slope(0)
    assert abs(line.slope(t)) <= accuracy * abs(line.slope(0))


def barrier():
    return line_of(
        lambda t: -math.log(1 - t) - 5 * t if t < 1 else math.nan, lambda t: 1 / (1 - t) - 5
    )


@both
@given(guess=powers)
def test_nan_shortens_the_step_and_most_of_the_fall_is_won(search, guess):
    line = barrier()
    assert line(search(line, guess)) <= 0.85 * (math.log(5) - 4)


def test_one_vertex_on_the_middle_point_does_not_end_the_search():
    assert parabola_search(barrier(), 10**-4.12109375) == pytest.approx(0.8, abs=0.01)


@given(powers)
def test_nothing_is_evaluated_beyond_the_cap(guess):
    seen = []
    line = line_of(lambda t: seen.append(t) or (t - 9) ** 4, lambda t: 4 * (t - 9) ** 3)
    assert SlopeSearch(max_step=2)(line, guess) == 2
    assert min(seen) >= 0 and max(seen) <= 2


@pytest.mark.parametrize(
    "value", [lambda t: 1.0, lambda t: 0.0, lambda t: 1e-9 * math.sin(1e12 * t)]
)
def test_slopes_decide_where_values_cannot(value):
    line = line_of(value, lambda t: t - 1e-9)
    assert SlopeSearch()(line, 3e-9) == pytest.approx(1e-9, rel=0.1)


def test_a_summit_at_the_same_height_is_not_accepted():
    line = line_of(lambda t: t**4 - t**2, lambda t: 4 * t**3 - 2 * t, x=-1.0)
    assert SlopeSearch(1e-6)(line, 1.0) == pytest.approx(1 - 0.5**0.5, abs=1e-5)


@both
@pytest.mark.parametrize("side", [1, -1])
def test_an_endless_fall_is_unbounded_with_its_direction(search, side):
    ending = search(line_of(lambda t: -side * t, lambda t: -side), 1.0)
    assert ending.status == "unbounded"
    assert ending.certificate.tolist() == [side]


def test_a_wrong_gradient_and_the_edge_of_the_domain_are_named():
    uphill = SlopeSearch()(line_of(lambda t: t, lambda t: -1, x=1.0), 1.0)
    edge = SlopeSearch()(line_of(lambda t: -t if t <= 0 else math.nan, lambda t: -1), 1.0)
    assert uphill.status == edge.status == "breakdown"
    assert "gradient is wrong" in uphill.message
    assert "edge of its domain" in edge.message


@pytest.mark.parametrize("option", [{"accuracy": 1}, {"accuracy": 0}, {"max_step": -1}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        SlopeSearch(**option)


@both
def test_a_far_minimum_is_not_taken_for_an_endless_fall(search):
    line = line_of(lambda t: t * (t / 1e40 - 2), lambda t: 2 * (t / 1e40 - 1))
    assert search(line, 1.0) == pytest.approx(1e40, rel=1e-3)


def test_a_slow_fall_towards_a_floor_is_not_unbounded():
    line = line_of(lambda t: 1 / math.log(t) - 1 if t > 1 else math.nan, None, x=3.0)
    assert parabola_search(line, 1.0).status == "diverged"
