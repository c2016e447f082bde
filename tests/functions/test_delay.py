import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from thesis_lib.functions.delay import KleinrockDelay

magnitudes = st.floats(-6, 6).map(lambda exponent: 10**exponent)


@given(c=magnitudes, v=magnitudes, sign=st.sampled_from([-1, 1, 1]), step=magnitudes)
def test_prox_is_the_root_of_the_optimality_condition(c, v, sign, step):
    def condition(z):
        return z - sign * v * c + step * c**3 / (c - z) ** 2

    root = 0 if condition(0) >= 0 else brentq(condition, 0, c * (1 - 1e-12), xtol=1e-300)
    z = KleinrockDelay([c]).prox(np.array([sign * v * c]), step * c**2)
    assert z[0] == pytest.approx(root, rel=1e-9, abs=1e-15 * c)


@given(share=st.floats(0, 0.999), c=magnitudes)
def test_fenchels_equality(share, c):
    g, z = KleinrockDelay([c]), np.array([share * c])
    assert g(z) + g.conjugate(g.gradient(z)) == pytest.approx(g.gradient(z) @ z)


def test_the_domain():
    g = KleinrockDelay([2])
    assert [g(np.array([z])) for z in (-1, 0, 1, 2, 3)] == [np.inf, 0, 1, np.inf, np.inf]
    assert g.prox(np.array([1e200]), 1.0) < 2
    with pytest.raises(ValueError, match="capacity"):
        KleinrockDelay([1, 0])


@pytest.mark.parametrize("z", [[1], np.ones((2, 1))])
def test_a_point_of_another_shape_is_refused(z):
    g = KleinrockDelay([2, 3])
    for call in g, g.gradient, g.conjugate, lambda v: g.prox(v, 1.0):
        with pytest.raises(ValueError, match="2 entries"):
            call(z)
