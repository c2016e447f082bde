import math

import numpy as np
import pytest

from thesis_lib.functions.calculus import Conjugate, MoreauEnvelope
from thesis_lib.functions.maximum import DiscPenalty
from thesis_lib.functions.quadratic import Affine
from thesis_lib.functions.sets import Ball


def test_the_envelope_of_a_set_is_half_its_squared_distance():
    envelope, v = MoreauEnvelope(Ball(), step=2), np.array([3.0, 4.0])
    assert envelope(v) == pytest.approx(4)
    assert envelope.gradient(v) == pytest.approx([1.2, 1.6])


def test_the_conjugate_of_an_affine_function_is_finite_at_one_point():
    conjugate = Conjugate(Affine([1, 2], 3))
    assert (conjugate([1, 2]), conjugate([1, 2.1])) == (-3, math.inf)


def test_an_unknown_conjugate_has_a_prox_but_no_value():
    conjugate = Conjugate(DiscPenalty())
    assert conjugate.prox(np.array([0.0, 6.0]), 1) == pytest.approx([0, 4])
    with pytest.raises(ValueError, match="DiscPenalty"):
        conjugate(np.zeros(2))
