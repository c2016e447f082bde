import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from thesis_lib.functions.distances import (
    DISTANCES,
    Burg,
    Euclidean,
    KullbackLeibler,
    LogQuadratic,
    PhiDivergence,
)
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.reference.core import solve_model

INTERIOR = [KullbackLeibler, PhiDivergence, LogQuadratic, Burg]
points = arrays(float, 3, elements=st.floats(1e-2, 1e2))
slopes = arrays(float, 3, elements=st.floats(-1e3, 1e2))
MODELS = {
    "euclidean": lambda x, v: 0,
    "kullback-leibler": lambda x, v: cp.sum(cp.kl_div(x, v)),
    "phi-divergence": lambda x, v: cp.sum(cp.kl_div(v, x)),
    "log-quadratic": lambda x, v: cp.sum_squares(x - v) + v @ cp.kl_div(v, x),
    "burg": lambda x, v: cp.sum(x / v - cp.log(x / v) - 1),
}


@pytest.mark.parametrize("name", DISTANCES)
def test_value_and_prox_agree_with_cvxpy(name):
    f = Quadratic([[30, 1, 0], [1, 2, 1], [0, 1, 1]], [-4, 9, 0])
    v, slope, step = np.array([0.5, 1.0, 3.0]), np.array([1.0, 0.0, -2.0]), 0.7
    distance, x = DISTANCES[name](0.8), cp.Variable(3, nonneg=True)
    d = MODELS[name](x, v) + 0.4 * cp.sum_squares(x - v)
    objective = cp.quad_form(x, f.C) / 2 + (f.p + slope) @ x + d / step
    expected = solve_model(cp.Problem(cp.Minimize(objective)), x).x
    assert distance.prox(f, v, step, slope) == pytest.approx(expected, abs=2e-5)
    assert distance(expected, v) == pytest.approx(d.value)


@pytest.mark.parametrize("kind", DISTANCES.values())
@given(x=points, v=points)
def test_gradient_is_the_derivative(kind, x, v):
    d = kind(0.5)
    for i in range(3):
        h = 1e-5 * x[i]
        difference = (d(x[i] + h, v[i]) - d(x[i] - h, v[i])) / (2 * h)
        assert d.gradient(x, v)[i] == pytest.approx(difference, rel=1e-5, abs=1e-5)
    assert d(v, v) == 0
    assert d(x, v) >= -1e-12


@pytest.mark.parametrize("kind", INTERIOR)
@given(v=points, slope=slopes, rho=points)
def test_linear_step_cancels_the_slope(kind, v, slope, rho):
    d = kind(rho)
    x = d.linear_step(v, slope)
    assert (x > 0).all()
    assert d.gradient(x, v) == pytest.approx(-slope, rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("kind", DISTANCES.values())
@given(a=points, b=points, c=points)
def test_three_point_inequality(kind, a, b, c):
    d = kind(0.3)
    bound = d.induced(c, a) - d.induced(c, b) - d.gamma * d.induced(b, a)
    assert (c - b) @ d.gradient(b, a) <= bound + 1e-7


def test_steps_without_the_quadratic_term():
    v, slope = np.array([2.0, 2.0]), np.array([1.0, -1.0])
    assert KullbackLeibler().linear_step(v, slope) == pytest.approx(v * np.exp(-slope))
    assert PhiDivergence().linear_step(v, slope).tolist() == [1, np.inf]
    assert Burg().linear_step(v, slope) == pytest.approx([2 / 3, np.inf])
    assert Euclidean().linear_step(v, 3 * slope).tolist() == [0, 5]


@pytest.mark.parametrize("kind", INTERIOR)
def test_a_vanishing_coordinate_stays_usable(kind):
    d, x = kind(1.0), np.ones(1)
    for _ in range(200):
        x = d.linear_step(x, np.array([1e6]))
    assert 0 < x[0] < 1e-8
    assert np.isfinite(d.gradient(x, np.ones(1))).all()


def test_the_boundary():
    values = [kind(1.0)([0], [1]) for kind in DISTANCES.values()]
    assert values == [0.5, 1.5, np.inf, np.inf, np.inf]
    assert all(kind(1.0)([-1], [1]) == np.inf for kind in DISTANCES.values())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Burg(-1), "rho"),
        (lambda: Euclidean(0), "rho"),
        (lambda: LogQuadratic(sigma=1, mu=2), "sigma"),
        (lambda: KullbackLeibler().linear_step(np.zeros(1), np.ones(1)), "centre v"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
