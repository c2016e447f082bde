import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds

from thesis_lib import reference, solve_lp
from thesis_lib.problems.linear import LinearProgram

INF = np.inf


def small(unit=1.0):
    """Maximise 5x + 4y + z + 10: both inequalities bind at (3, 2, 1), with prices 2 and 1."""
    return LinearProgram(
        unit * np.array([5, 4, 1]),
        A_ub=unit * np.array([[2, 1, 0], [1, 2, 0]]),
        b_ub=[8 * unit, 7 * unit],
        A_eq=sparse.coo_array([[0, 0, 2 * unit]]),
        b_eq=[2 * unit],
        offset=10 * unit,
        maximize=True,
    )


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (None, [0, 0], [INF, INF]),
        ((None, 3), [-INF, -INF], [3, 3]),
        ([(1, 2)], [1, 1], [2, 2]),
        ([(1, None), (None, 4)], [1, -INF], [INF, 4]),
        (np.array([[1, 2], [3, 4]]), [1, 3], [2, 4]),
        (Bounds(0, [5, INF]), [0, 0], [5, INF]),
    ],
)
def test_bounds_are_read_as_scipy_reads_them(bounds, lower, upper):
    program = LinearProgram([1, 1], bounds=bounds)
    assert (program.lower.tolist(), program.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"A_ub": [[1, 1]]}, "A_ub and b_ub"),
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, "A_eq must have a column"),
        ({"A_eq": [[1, 1]], "b_eq": [1, 2]}, "b_eq must have 1"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be one"),
        ({"bounds": [(0, 1), (0,)]}, "bounds must be"),
        ({"bounds": (0, np.nan)}, r"bounds\[1\] is nan"),
        ({"bounds": ("0", "1")}, "bounds must be"),
        ({"bounds": (INF, None)}, "lower bound of"),
        ({"maximize": "no"}, "maximize"),
        ({"column_names": ["x"]}, "column_names"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        LinearProgram(**{"c": [1, 1]} | arguments)


def test_later_changes_to_the_input_do_not_reach_the_program():
    A = np.ones((1, 2))
    program = LinearProgram([1, 1], A, [1])
    A[:] = 7
    assert program.A_ub.tolist() == [[1, 1]]


def test_residuals_match_their_definitions():
    assert small().kkt_residual([3, 2, 1], ub=[2, 1], eq=[0.5]) == 0
    assert small().residuals([4, 2, 1], ub=[2, 0], eq=[0.5]) == pytest.approx(
        {"primal": 5**0.5 / (1 + 117**0.5), "dual": 5**0.5 / (1 + 42**0.5), "gap": 12 / 67}
    )


def test_kkt_residual_takes_a_state_or_a_result():
    result = solve_lp(small(), max_iter=20)
    expected = small().kkt_residual(result.x, **result.multipliers)
    assert small().kkt_residual(result) == small().kkt_residual(result.state) == expected > 0


def test_the_objective_refuses_a_point_of_another_shape():
    with pytest.raises(ValueError, match="3 entries"):
        small()(np.ones((3, 1)))


def test_a_point_outside_its_bounds_or_a_negative_price_is_no_solution():
    assert LinearProgram([0]).residuals([-2])["primal"] == 2
    assert LinearProgram([0], [[0]], [0]).residuals([0], ub=[-3])["dual"] == 3


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_twin_finds_the_point_and_its_prices(unit):
    result = reference.solve(small(unit))
    assert result.x == pytest.approx([3, 2, 1])
    assert result.fun / unit == pytest.approx(34)
    assert result.multipliers["ub"] == pytest.approx([2, 1])
    assert result.multipliers["eq"] == pytest.approx([0.5])


def test_the_twin_calls_a_program_unbounded_only_if_it_has_a_point():
    assert reference.solve(LinearProgram([-1, -2], [[1, -1]], [1])).status == "unbounded"
    no_point = LinearProgram([-1, -2], [[1, -1], [-1, 1]], [1, -3])
    assert reference.solve(no_point).status == "infeasible"
