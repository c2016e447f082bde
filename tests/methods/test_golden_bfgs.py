import math
from itertools import islice

import numpy as np
import pytest

from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.golden_bfgs import GoldenBFGS
from thesis_lib.methods.multipliers import multiplier_method
from thesis_lib.problems.campos import EXAMPLE_36_AS_RUN, EXAMPLES
from thesis_lib.report.catalogue import printed_numbers

AS_RUN = (EXAMPLES | {"3.6": EXAMPLE_36_AS_RUN}).values()


@pytest.mark.parametrize(("example", "table"), [*zip(AS_RUN, (2, 3, 5, 7, 10, 11), strict=True)])
@pytest.mark.parametrize("nudge", [1, 1 + 1e-12])
def test_regenerates_the_printed_iterates(example, table, nudge):
    cells = printed_numbers("campos").items()
    values = [float(text) for (id, *_), text in cells if id == f"campos-table-{table}"]
    printed = np.reshape(values, (-1, 6))
    problem, x0, mu0 = example
    states = multiplier_method(problem, x0, nudge * mu0, inner=GoldenBFGS(), cap=math.inf)
    row = {"row": lambda s: [*s.x, *s.mu, s.fun, s.L(s.x)]}
    rows = run(states, record=row, max_iter=len(printed) - 1).history["row"]
    np.testing.assert_allclose(rows, printed, rtol=0, atol=1e-8)


def test_the_second_direction_comes_from_the_bfgs_formula():
    f = Quadratic([[2.0, 1], [1, 3]], [-4, 1])
    first, second, third = islice(GoldenBFGS().steps(f, [0, 0]), 3)
    s, y = second.x - first.x, second.gradient - first.gradient
    # The update of the Hessian itself, where the method updates its inverse.
    B = np.eye(2) - np.outer(s, s) / (s @ s) + np.outer(y, y) / (s @ y)
    ratios = (third.x - second.x) / np.linalg.solve(B, -second.gradient)
    assert ratios[0] > 0 and ratios[0] == pytest.approx(ratios[1])
    assert (third.fun, third.optimality) == pytest.approx((f(third.x), math.hypot(*third.gradient)))


def test_ends_at_a_minimiser_and_on_an_unbounded_function():
    assert GoldenBFGS()(Quadratic(np.eye(2)), np.zeros(2)).x.tolist() == [0, 0]
    assert not GoldenBFGS()(Quadratic([[0.0]], [1.0]), np.zeros(1)).success


@pytest.mark.parametrize("change", [{"ratio": 0.62}, {"width": 0}])
def test_bad_constants_are_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        GoldenBFGS(**change)
