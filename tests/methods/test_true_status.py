"""No method of Nava's or Echegaray's gives a false status, from far away or in extreme units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib import methods, run
from thesis_lib.functions import Box, SmoothFunction

# Functions of one variable with their minimum at 0, their two derivatives, and a far start.
SHAPES = [
    (lambda z: z * z / 2 - 50, lambda z: z, np.ones_like, 1e9),
    (lambda z: np.exp(z) - z, np.expm1, np.exp, 40),
    (np.cosh, np.sinh, np.cosh, 40),
    (lambda z: np.hypot(1, z), lambda z: z / np.hypot(1, z), lambda z: np.hypot(1, z) ** -3, 1e9),
]


class Problem:
    """height·Σ shape(xᵢ/width − centreᵢ), whose minimiser is width·centre."""

    def __init__(self, shape, height, width, seed):
        value, slope, curvature, far = shape
        centre, offset = np.random.default_rng(seed).uniform(-1, 1, (2, 2))
        self.f = SmoothFunction(
            lambda x: height * value(x / width - centre).sum(),
            lambda x: height / width * slope(x / width - centre),
            lambda x: height / width**2 * np.diag(curvature(x / width - centre)),
        )
        self.height, self.width, self.solution = height, width, width * centre
        self.start = width * offset * [0, 1, far][seed % 3]
        self.reach = np.abs(self.start).max() + 2 * width

    def error(self, result):
        return np.abs(result.x - self.solution).max() / self.width


problems = st.builds(
    Problem,
    st.sampled_from(SHAPES),
    st.sampled_from([1e-100, 1e-12, 1, 1e12, 1e100]),
    st.sampled_from([1e-40, 1e-9, 1, 1e9, 1e40]),
    st.integers(0, 999),
)
few = settings(max_examples=20)


@pytest.mark.parametrize(
    "name", ["steepest_descent", "fletcher_reeves", "daniel", "partan", "dfp", "sr1"]
)
@few
@given(p=problems)
def test_a_gradient_method_converges_at_the_solution_or_runs_on(name, p):
    states = getattr(methods, name)(p.f, p.start)
    result = run(states, tol=1e-7 * p.height / p.width, max_iter=100)
    assert result.status == "max_iter" or (result.success and p.error(result) < 1e-6)


@few
@given(problems)
def test_the_bundle_method_converges_at_the_solution(p):
    def relative(state):
        return max(state.residuals["dual"] * p.width, state.residuals["gap"]) / p.height

    result = run(methods.proximal_bundle(p.f, p.start), optimality=relative, tol=1e-9)
    assert result.success and p.error(result) < 1e-4


@few
@given(problems)
def test_the_lower_bound_of_cutting_planes_is_one(p):
    states = methods.cutting_planes(p.f, p.start, box=Box(-p.reach, p.reach))
    result = run(states, tol=1e-6 * p.height, max_iter=60)
    assert result.state.lower <= p.f(p.solution)
    assert not result.success or p.error(result) < 1e-2


@few
@given(problems, st.sampled_from([1e-30, 0.5, 1e30]))
def test_no_step_makes_the_subgradient_method_claim_a_wrong_point(p, step):
    states = methods.subgradient_method(p.f, p.start, step=step * p.width**2 / p.height)
    result = run(states, tol=1e-7 * p.height / p.width, max_iter=80)
    assert not result.success or p.error(result) < 1e-6


@few
@given(problems)
def test_the_golden_section_converges_at_the_solution(p):
    states = methods.golden_section(lambda t: p.f(np.r_[t, p.solution[1]]), -p.reach, p.reach)
    result = run(states, tol=1e-5 * p.width)
    assert result.success and abs(result.x - p.solution[0]) <= 1e-5 * p.width


@few
@given(problems)
def test_the_method_without_derivatives_claims_nothing(p):
    result = run(methods.derivative_free(p.f, p.start), tol=1e300, max_iter=20)
    assert result.status in ("stopped", "max_iter")
