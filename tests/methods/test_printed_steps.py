"""One step of each splitting method, against its printed formula worked out by hand.

f(x) = (x − 3)²/2 has the prox (v + 3t)/(1 + t), and g(z) = |z| moves v by t towards zero.
"""

import math
from itertools import islice

import pytest

from thesis_lib import methods as m
from thesis_lib.functions import Affine, KullbackLeibler, L1Norm, Quadratic

f, g = Quadratic(1, [-3], 4.5), L1Norm()
dual_start = {"penalty": 2, "M": [[2]], "p0": [0.5]}


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        (m.proximal_point(f, [6], step=0.5), {"x": 5}),
        (m.forward_backward(f, g, [6], step=0.5), {"x": 6 - 1.5 - 0.5}),
        (m.double_backward(f, g, [6], step=0.5), {"y": 5, "a": 2, "x": 4.5, "b": 1}),
        (m.peaceman_rachford(f, g, [6], step=0.5, b0=[-3]), {"y": 6, "a": 3, "x": 4}),
        (m.douglas_rachford(f, g, [6], step=0.5, b0=[3]), {"y": 4, "a": 1, "x": 5}),
        # x − 3 + 2p + 4(2x − z) = 0, then z = prox(2x + p/2) and p⁺ = p + 2(2x − z).
        (m.admm(f, g, [6], z0=[4], **dual_start), {"x": 2, "z": 3.75, "p": 1}),
        (m.admm(f, g, [6], z0=[4], Q=[[3]], **dual_start), {"x": 3, "z": 5.75}),
        (m.admm(f, g, [6], z0=[4], step=0.1, **dual_start), {"x": (6 - 3.3 + 0.3) / 1.1}),
        (m.dual_peaceman_rachford(f, g, [6], z0=[-0.5], **dual_start), {"x": 0, "z": 0.25, "p": 1}),
        (m.dual_forward_backward(f, g, [6], **dual_start), {"x": 2, "z": 3.75, "p": 1}),
        # p = y + λ(2x − z), then a prox of step λ in each of x and z.
        (
            m.chen_teboulle(f, g, [[2]], [6], [4], [1], step=0.25),
            {"p": 3, "x": 4.2, "z": 4.5, "y": 1 + 0.25 * 3.9},
        ),
        # The same with x⁺ = x·exp(−λ(c + 2p)), and half the step in z.
        (
            m.proximal_multipliers(
                Affine([2]),
                g,
                [[2]],
                [[-1]],
                [0],
                [6],
                [4],
                [1],
                distance=KullbackLeibler(),
                step=0.25,
            ),
            {"p": 3, "x": 6 * math.exp(-2), "z": 4.25},
        ),
        (
            m.distance_proximal_point(Affine([2]), KullbackLeibler(), [6], step=0.5),
            {"x": 6 / math.e},
        ),
    ],
)
def test_one_step(states, expected):
    _, state = islice(states, 2)
    assert {name: getattr(state, name).item() for name in expected} == pytest.approx(expected)


def test_momentum_follows_the_recursion_of_fista():
    x0, x1, x2, x3 = (
        s.x.item() for s in islice(m.proximal_point(f, [11], step=1, momentum=True), 4)
    )
    t2 = (1 + math.sqrt(5)) / 2
    t3 = (1 + math.sqrt(1 + 4 * t2**2)) / 2
    assert (x0, x1, x2) == pytest.approx((11, 7, 5))
    assert x3 == pytest.approx((5 + (t2 - 1) / t3 * (5 - 7) + 3) / 2)
