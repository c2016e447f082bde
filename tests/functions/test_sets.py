import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from thesis_lib.functions.sets import AffineSet, Ball, Box, Polyhedron, Simplex


@pytest.mark.parametrize(
    "build",
    [
        lambda: Box(1, 0),
        lambda: Box(math.inf, math.inf),
        lambda: AffineSet([[1, 1], [2, 2]], [1, 3]),
        lambda: AffineSet([[0, 0]], [1]),
        lambda: Polyhedron([[1, -1], [-1, 1]], [1, -3]),
        lambda: Polyhedron([[1], [-1]], [1, -1 - 1e-6]),
        lambda: Polyhedron([[1e-9, 0], [0, 1], [-1e9, -1e9]], [0, 0, -1]),
        lambda: Polyhedron([[0, 0]], [-1]),
    ],
)
def test_an_empty_set_is_refused(build):
    with pytest.raises(ValueError, match="empty"):
        build()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Ball(-1), "radius"),
        (lambda: Box(math.nan, 1), "lower"),
        (lambda: Box([0, 0], [1, 1, 1]), "upper"),
        (lambda: Polyhedron([[1, 2]], [1, 2]), "b must"),
        (lambda: Polyhedron([[1, math.nan]], [1]), r"A\[0, 1\]"),
        (lambda: Box([0, 0], 1).project([1.0]), "2 entries"),
        (lambda: Ball().subgradient([2.0, 0.0]), "outside"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_the_value_is_zero_or_infinity():
    assert (Simplex()([0.25, 0.75]), Simplex()([0.25, 0.76])) == (0, math.inf)


def test_a_row_may_be_a_vector_or_sparse():
    for A in ([1, 1], sparse.csr_array([[1, 1]])):
        assert Polyhedron(A, 1).project([2, 2]) == pytest.approx([0.5, 0.5])


def test_the_simplex_keeps_its_digits_far_away():
    assert Simplex().project(np.array([1e17, 1e17, 0])).tolist() == [0.5, 0.5, 0]


def test_unbounded_sets_have_infinite_support():
    for region in (Box(0), AffineSet([1, 1], 1), Polyhedron([1, 1], 1)):
        assert region.conjugate(np.array([1.0, 0.0])) == math.inf


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 15), st.integers(-6, 6))
def test_projection_on_a_degenerate_polyhedron_meets_the_kkt_conditions(seed, n, rows, power):
    rng, scale = np.random.default_rng(seed), 10.0**power
    A, inside = rng.integers(-2, 3, (rows, n)), scale * rng.standard_normal(n)
    b = A @ inside + scale * rng.integers(0, 2, rows)  # many faces meet at one point
    v = 10 * scale * rng.standard_normal(n)
    x = Polyhedron(A, b).project(v)
    slack = (b - A @ x) / scale
    normals = np.vstack([A[slack < 1e-9], np.zeros(n)])
    assert slack.min() > -1e-9
    assert optimize.nnls(normals.T, (v - x) / scale)[1] < 1e-8
