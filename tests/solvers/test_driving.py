"""What a script may expect of any solver."""

from functools import partial

import pytest

from thesis_lib import (
    LinearProgram,
    Network,
    minimize,
    solve_lasso,
    solve_lp,
    solve_routing,
    solve_spd,
)

# name: the call, and its least value
CALLS = {
    "lp": (partial(solve_lp, LinearProgram([-1, -2], [[1, 1]], [4])), -8),
    "lasso": (partial(solve_lasso, [[1, 0], [0, 1], [1, 1]], [3, -2, 2], 1), 25 / 6),
    "spd": (partial(solve_spd, [[3, 1], [1, 2]], [1, 3]), -2.3),
    "routing": (partial(solve_routing, Network([(1, 2, 4), (1, 2, 4)], [(1, 2, 4)])), 2),
    "minimize": (partial(minimize, lambda x: (x[0] - 1) ** 2 + 3, [0]), 3),
}


@pytest.mark.parametrize(("solve", "least"), CALLS.values(), ids=CALLS)
def test_results_have_the_same_keys(solve, least):
    result = solve(tol=1e-7)
    assert result.fun == pytest.approx(least, rel=1e-6)
    assert list(result.multipliers) == ["ub", "eq"]
    assert list(result.residuals) == ["primal", "dual", "gap"]
    assert max(result.residuals.values()) <= 1e-6
    assert result.history["nit"][-1] == result.nit
    assert result.history["error"][-1] <= 1e-7 < result.history["error"][0]


@pytest.mark.parametrize("name", CALLS)
def test_a_callback_must_be_a_function(name):
    with pytest.raises(ValueError, match="callback must be a function"):
        CALLS[name][0](callback=True)
