"""What a script may expect of any solver."""

from functools import partial

import numpy as np
import pandas as pd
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


SOLVERS = [name for name in CALLS if name != "minimize"]


@pytest.mark.parametrize("name", SOLVERS)
def test_every_state_has_the_measure_that_tol_bounds(name):
    states = []
    result = CALLS[name][0](callback=states.append)
    assert [state.optimality for state in states] == result.history["error"].tolist()
    assert all(list(state.multipliers) == ["ub", "eq"] for state in states)
    assert states[-1].fun == result.fun


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "x0", [[1], 1, np.ones((2, 2)), ["1", "2"], np.array([1, 2], "timedelta64[s]"), [1, None]]
)
def test_an_odd_start_is_refused(name, x0):
    with pytest.raises(ValueError, match=r"^x0\b"):
        CALLS[name][0](x0=x0)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("x0", [[[1], [2]], np.int8([1, 2]), pd.Series([1, 2], index=[1, 0])])
def test_a_start_is_read_by_position(name, x0):
    solve = partial(CALLS[name][0], max_iter=0)
    assert solve(x0=x0).x.tolist() == solve(x0=[1.0, 2.0]).x.tolist()


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("option", ["tol", "max_iter", "time_limit"])
def test_a_boolean_is_no_limit(name, option):
    with pytest.raises(ValueError, match=option):
        CALLS[name][0](**{option: True})


def test_small_integers_do_not_overflow():
    A, b = np.int8([[120, 100], [100, 120]]), np.int8([110, 110])
    assert solve_spd(A, b).x == pytest.approx([0.5, 0.5])
    assert solve_lasso(A, b, 0).x == pytest.approx([0.5, 0.5])
    assert solve_lp(LinearProgram(b, A_eq=A, b_eq=b)).x == pytest.approx([0.5, 0.5])
