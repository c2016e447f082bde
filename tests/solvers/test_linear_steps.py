import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from thesis_lib import compiling
from thesis_lib.methods import BlockMatrix, linear_block_method
from thesis_lib.solvers.linear.steps import (
    Balance,
    Saddle,
    halpern_steps,
    restarted_halpern,
    stepper,
)

shapes = st.tuples(st.integers(0, 13), st.integers(1, 13))


def drawn(m, n, seed):
    rng = np.random.default_rng(seed)
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.4))
    lower, upper = rng.choice([-np.inf, 0], m + n), rng.choice([np.inf, 1], m + n)
    return Saddle(A, rng.normal(size=m + n), lower, upper), *rng.normal(size=(2, m + n))


@pytest.mark.parametrize("widths", [None, [1, 3, 5]])
def test_a_step_is_algorithm_14_reflected_and_anchored(backend, widths):
    rng, lam = np.random.default_rng(0), 0.7
    A, b, c, anchor = (rng.normal(size=shape) for shape in ((4, 9), 4, 9, 13))
    matrix = BlockMatrix(A, widths)
    states = itertools.islice(linear_block_method(c, matrix, b, penalty=lam), 1, 12)
    points = [np.append(state.x, 2 * state.pi - state.pi_before) for state in states]
    lower = np.repeat([0, -np.inf], [9, 4])
    advance = stepper(Saddle(sparse.csr_array(A), np.append(c, b), lower, np.full(13, np.inf)))
    beta = 1 / (lam * np.repeat(matrix.squared_norms, matrix.sizes))
    steps = np.append(beta, np.full(4, lam / matrix.count))
    for k, (z, following) in enumerate(itertools.pairwise(points)):
        moved, image, _ = advance(steps, z, anchor, k, 1)
        assert image == pytest.approx(following, abs=1e-12)
        assert moved == pytest.approx(((k + 1) * (2 * following - z) + anchor) / (k + 2), abs=1e-12)


@pytest.mark.skipif(not compiling.numba_available(), reason="numba is not installed")
@given(shapes, st.integers(0, 999), st.integers(0, 50), st.integers(1, 30))
def test_the_kernel_takes_the_readable_steps(shape, seed, k, count):
    saddle, z, anchor = drawn(*shape, seed)
    arguments = Balance(saddle).first_steps, z, anchor, k, count
    compiled = stepper(saddle)(*arguments)
    for ours, expected in zip(compiled, halpern_steps(saddle, *arguments), strict=True):
        assert ours == pytest.approx(expected, rel=1e-9, abs=1e-9)


@given(shapes, st.integers(0, 999))
def test_every_choice_of_steps_is_safe(shape, seed):
    saddle, z, _ = drawn(*shape, seed)
    balance, n = Balance(saddle), saddle.n
    for state in itertools.islice(restarted_halpern(saddle, z, balance.first_steps, balance), 9):
        root = np.sqrt(state.steps)
        scaled = root[n:, None] * saddle.A.toarray() * root[:n]
        assert np.linalg.svd(scaled, compute_uv=False).max(initial=0) < 1


@given(shapes, st.integers(0, 999), st.integers(1, 200))
def test_the_residual_meets_halperns_bound(shape, seed, count):
    """With x and y in a box, a saddle point lies within the box's diameter of the anchor."""
    saddle, z, _ = drawn(*shape, seed)
    saddle, z = saddle._replace(lower=0 * z, upper=0 * z + 1), z.clip(0, 1)
    steps = Balance(saddle).first_steps
    *_, residual = halpern_steps(saddle, steps, z, z, 0, count)
    assert residual <= np.sqrt(2 * np.sum(1 / steps)) / count
