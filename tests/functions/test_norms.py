import math

import numpy as np
import pytest

from thesis_lib.functions.norms import L1Norm, MaxNorm

V = [0, 3, -0.5]


def test_soft_threshold_at_zero_is_the_identity():
    assert L1Norm(0).prox(V, 1).tolist() == V


def test_the_weight_scales_the_threshold():
    assert L1Norm(2).prox(V, 0.25).tolist() == [0, 2.5, 0]


def test_the_shift_counts_in_prox_and_value():
    f = L1Norm(2, shift=[1, 1, 1])
    assert f.prox(V, 0.25).tolist() == [0.5, 2.5, 0]
    assert f(f.prox(V, 0.25)) == 6


def test_the_max_norm_clips_and_does_not_shrink():
    assert MaxNorm().prox(np.array([3, 1]), 1).tolist() == [2, 1]
    assert MaxNorm().prox(np.array([3, -1]), 5).tolist() == [0, 0]


def test_conjugates_are_infinite_outside_the_dual_ball():
    assert L1Norm(2).conjugate([2.1, 0]) == MaxNorm(2).conjugate([1.1, -1]) == math.inf


@pytest.mark.parametrize("norm", [L1Norm, MaxNorm])
@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, "2"])
def test_a_bad_weight_is_refused(norm, weight):
    with pytest.raises(ValueError, match="weight"):
        norm(weight)


def test_sizes_that_would_broadcast_are_refused():
    with pytest.raises(ValueError, match="shift must have 2 entries"):
        L1Norm([1, 2], [1, 2, 3])
    with pytest.raises(ValueError, match="2 entries"):
        L1Norm([1, 2])(np.ones((2, 1)))
