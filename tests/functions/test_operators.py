import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from thesis_lib.functions.norms import L1Norm
from thesis_lib.functions.operators import AffineOperator, reflection, resolvent
from thesis_lib.functions.sets import AffineSet


@given(st.integers(0, 10**6), st.floats(1e-3, 1e3), st.sampled_from([np.array, sparse.csr_array]))
def test_resolvent_inverts_and_reflection_flips_the_value(seed, step, form):
    random = np.random.default_rng(seed)
    root, skew = random.normal(size=(4, 2)), random.normal(size=(4, 4))
    C, shift, x = root @ root.T + skew - skew.T, random.normal(size=4), random.normal(size=4)
    T, value = AffineOperator(form(C), shift), C @ x + shift
    T.resolvent(x, 1.0)  # the factors of another step must not be reused
    assert_allclose(T(x), value)
    assert_allclose(resolvent(T, x + step * value, step), x, atol=1e-9)
    assert_allclose(reflection(T, x + step * value, step), x - step * value, atol=1e-9)


def test_a_function_stands_for_its_subdifferential():
    assert_allclose(resolvent(L1Norm(), np.array([3.0, -0.5]), 2.0), [1, 0])
    assert_allclose(reflection(AffineSet([0, 1], 1), np.array([5.0, 0.0]), 7.0), [5, 2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: AffineOperator([[1, 3], [0, 1]]), "C is not monotone"),
        (lambda: AffineOperator(-sparse.eye_array(2)), "C is not monotone"),
        (lambda: AffineOperator([[1, 2]]), "C must be a square"),
        (lambda: AffineOperator([[np.nan]]), r"C\[0, 0\]"),
        (lambda: AffineOperator(1, [1, 2]), "shift"),
        (lambda: AffineOperator(1).resolvent(np.ones(1), 0), "step"),
        (lambda: AffineOperator(np.eye(2)).resolvent(np.ones(1), 1), "shape"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
