import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib.functions.active_set import best_average


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 25), st.booleans(), st.booleans())
def test_the_duality_gap_closes_on_degenerate_data(seed, n, cuts, warm, integers):
    rng, scale = np.random.default_rng(seed), 10.0 ** (seed % 13 - 6)
    slopes, errors = rng.integers(-2, 3, (cuts, n)) * 1.0, rng.integers(0, 3, cuts) * 1.0
    if not integers:  # near ties in place of exact ones
        slopes += 10.0 ** -(seed % 12) * rng.standard_normal((cuts, n))
    start = rng.dirichlet(np.ones(cuts)) if warm else None
    weights, average = best_average(scale * slopes, scale**2 * errors, start)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    assert average / scale == pytest.approx(weights @ slopes, abs=1e-8)
    gradient = slopes @ (weights @ slopes) + errors
    assert weights @ gradient - gradient.min() < 1e-12
