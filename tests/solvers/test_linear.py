import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from thesis_lib import reference
from thesis_lib.problems.linear import LinearProgram
from thesis_lib.solvers.linear import solve_lp

seeds = st.integers(0, 10**6)


def drawn(seed):
    """A small program in whole numbers, often degenerate, infeasible or unbounded."""
    rng = np.random.default_rng(seed)
    n, split, equalities = rng.integers(1, 10), rng.integers(0, 8), rng.integers(0, 3)
    shape = (split + equalities, n)
    A = rng.integers(-5, 6, shape) * (rng.random(shape) < rng.uniform(0.2, 1))
    b = A @ rng.integers(0, 4, n) + np.append(rng.integers(-1, 4, split), np.zeros(equalities))
    bounds = np.column_stack([rng.choice([0, 0, -2, -np.inf], n), rng.choice([np.inf, 3], n)])
    return rng.integers(-3, 6, n), A[:split], b[:split], A[split:], b[split:], bounds


def by_simplex(data):
    answer = linprog(*data, options={"presolve": False})
    return {0: "converged", 2: "infeasible", 3: "unbounded"}[answer.status], answer.fun


def assert_certified(program, result):
    A, b = np.vstack([program.A_ub, program.A_eq]), np.append(program.b_ub, program.b_eq)
    ray, split = result.certificate, program.b_ub.size
    if result.status == "infeasible":
        assert (ray[:split] >= 0).all()
        row = np.where(abs(ray @ A) > 1e-11 * (abs(ray) @ abs(A)), ray @ A, 0)
        corner = np.select([row > 0, row < 0], [program.lower, program.upper])
        assert row @ corner > ray @ b
    elif result.status == "unbounded":
        assert program.sign * program.c @ ray < 0
        for x in result.x, result.x + 1e9 * ray:
            slack = 1e-9 * (abs(A) @ (abs(x) + 1) + abs(b))
            assert (A @ x - b <= slack).all()
            assert (b - A @ x <= slack)[split:].all()
            assert (program.lower <= x).all() and (x <= program.upper).all()
    else:
        assert program.kkt_residual(result.x, **result.multipliers) <= 1e-8


def dense(seed=0, rows=15, columns=40):
    rng = np.random.default_rng(seed)
    A = rng.random((rows, columns))
    b = A @ rng.random(columns)
    return LinearProgram(rng.random(columns), A[:10], b[:10], A[10:], b[10:], (0, 2), 3, True)


@given(seeds)
def test_verdict_value_and_proof_agree_with_the_simplex_method(seed):
    status, optimum = by_simplex(data := drawn(seed))
    result = solve_lp(program := LinearProgram(*data))
    assert result.status == status
    assert_certified(program, result)
    if result.success:
        assert result.fun == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@given(seeds, st.sampled_from([1e-12, 1, 1e12]))
def test_answers_do_not_depend_on_units(seed, unit):
    c, A_ub, b_ub, A_eq, b_eq, bounds = data = drawn(seed)
    rng = np.random.default_rng(seed + 1)
    ub, eq, x = (unit * 10 ** rng.uniform(-5, 5, len(v)) for v in (b_ub, b_eq, c))
    rows = ub[:, None] * A_ub / x, ub * b_ub, eq[:, None] * A_eq / x, eq * b_eq
    result = solve_lp(LinearProgram(unit * c / x, *rows, bounds * x[:, None]))
    status, optimum = by_simplex(data)
    assert result.status == status
    if result.success:
        assert result.fun / unit == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@given(seeds, st.sampled_from([1e6, 1e20, 1e150]), st.sampled_from([1e-40, 1, 1e40]))
def test_a_far_start_changes_no_answer(seed, distance, unit):
    c, A_ub, b_ub, A_eq, b_eq, bounds = data = drawn(seed)
    x0 = distance * unit * np.random.default_rng(seed).choice([-1, 1, 1], len(c))
    result = solve_lp(LinearProgram(c, A_ub, unit * b_ub, A_eq, unit * b_eq, unit * bounds), x0=x0)
    status, optimum = by_simplex(data)
    assert result.status == status
    assert not result.success or result.fun / unit == pytest.approx(optimum, rel=1e-5, abs=1e-5)


def test_a_far_start_along_an_optimal_ray_hides_no_violation():
    result = solve_lp(LinearProgram([1, -1], [[-1, 1]], [-1]), x0=[1e20, 1e20])
    assert (result.status, result.fun) == ("converged", pytest.approx(1))


@given(seeds, st.sampled_from([1e7, 1e12, 1e20]))
def test_huge_limits_that_never_bind_change_nothing(seed, huge):
    c, A_ub, b_ub, A_eq, b_eq, bounds = data = drawn(seed)
    status, optimum = by_simplex(data)
    if status != "unbounded":
        A_ub, b_ub = np.vstack([A_ub, np.ones_like(c)]), np.append(b_ub, huge)
        result = solve_lp(LinearProgram(c, A_ub, b_ub, A_eq, b_eq, bounds.clip(-huge, huge)))
        assert result.status == status
        assert not result.success or result.fun == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-10, 1])
def test_a_huge_row_and_a_variable_free_to_wander_hide_no_error(unit):
    A_ub = [[1, 1, 1, 1, 1, 1], [0, 0, 0, 2, 2, -4], [-2, 5, 2, -1, 3, 5]]
    b_ub, A_eq = unit * np.array([1e20, 2, 29]), [[2, -1, 0, 4, -1, 0]]
    bounds = unit * np.array([[-np.inf, -2, -np.inf, 0, 0, 0], [np.inf, 3, 3, 3, np.inf, 3]]).T
    result = solve_lp(LinearProgram([4, 4, 0, 3, 2, -3], A_ub, b_ub, A_eq, [9 * unit], bounds))
    assert result.success
    assert result.fun / unit == pytest.approx(-18)


def test_point_and_multipliers_are_cvxpys(backend):
    result, expected = solve_lp(dense()), reference.solve(dense())
    assert result.success
    assert result.x == pytest.approx(expected.x, abs=1e-5)
    for kind in "ub", "eq":
        assert result.multipliers[kind] == pytest.approx(expected.multipliers[kind], abs=1e-5)
    assert result.residuals == dense().residuals(result.x, **result.multipliers)


@pytest.mark.parametrize(
    ("program", "optimum"),
    [
        (LinearProgram([1, -2], bounds=(-1, 3)), -7),
        (LinearProgram([0, 0], A_eq=[[1, 1]], b_eq=[2]), 0),
        (LinearProgram([1, 2], [[0, 0]], [0], [[0, 0]], [0]), 0),
        (LinearProgram([1, 2, 2], A_eq=[[1, 1, 1], [1, 1, 1], [2, 2, 2]], b_eq=[3, 3, 6]), 3),
        (LinearProgram([-1, 0], [[1, -1]], [0], bounds=(0, 4e9)), -4e9),
        (LinearProgram([-1, -1], [[1, 1e-300], [1e-17, 1], [1, 1]], [1, 2, 5]), -3),
        (LinearProgram([1, 1], A_eq=[[1, 0], [0, 1], [1, 1]], b_eq=[0.1, 0.2, 0.3]), 0.3),
        (LinearProgram([1e-300, 1e-300], [[-1e-300, -2e-300]], [-1e-300]), 5e-301),
        (LinearProgram([1, 1], [[-1, -1]], [-1], offset=1e12), 1),
        (LinearProgram([1, 1], sparse.csr_array(([0.0], ([0], [1]))), [1], bounds=(2, 2)), 4),
    ],
)
def test_degenerate_programs_are_solved(backend, program, optimum):
    result = solve_lp(program)
    assert result.success
    assert program.c @ result.x == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    ("program", "status"),
    [
        (LinearProgram([-1, -2], [[1, -1], [-1, 1]], [1, -3]), "infeasible"),  # and no dual point
        (LinearProgram([-1, 0], [[0, 1], [0, -1]], [1, -1.000001]), "infeasible"),
        (LinearProgram([1], A_eq=[[0]], b_eq=[1e-20]), "infeasible"),
        (LinearProgram([1, 2], [[1, -1]], [1], maximize=True), "unbounded"),
        (LinearProgram([1, -1e-12], [[-1, 0]], [-1]), "unbounded"),
        (LinearProgram([1], bounds=(None, 0)), "unbounded"),
    ],
)
def test_rays_prove_their_verdicts(backend, program, status):
    result = solve_lp(program)
    assert result.status == status
    assert_certified(program, result)


@pytest.mark.parametrize(
    "program",
    [
        LinearProgram([1, 0], [[-1, 1], [1, -1 - 1e-9]], [-1, 0]),  # feasible from x = 1e9 on
        LinearProgram([-1, 0], [[1, -1], [-1 + 1e-9, 1]], [1, 0]),  # bounded by x = 1e9
        LinearProgram(np.ones(16), 10 * np.eye(16, k=-1) - np.eye(16), -np.eye(16)[0]),
    ],
)
def test_a_distant_solution_is_no_ground_for_a_verdict(program):
    assert solve_lp(program, tol=1e-10, max_iter=20_000).status in ("converged", "max_iter")


def test_crossed_bounds_are_named():
    result = solve_lp(LinearProgram([1, 1], bounds=[(0, 1), (5, 3)], column_names=["a", "b"]))
    assert result.status == "infeasible"
    assert "'b'" in result.message


@pytest.mark.parametrize("limit", [0, 1, 7, 41, 133])
def test_max_iter_is_met_exactly(limit):
    result = solve_lp(dense(), max_iter=limit)
    assert (result.status, result.nit) == ("max_iter", limit)
    assert solve_lp(LinearProgram([-1, -2], [[1, -1]], [1]), max_iter=limit).nit <= limit


def test_start_callback_history_and_time_limit():
    states, x0 = [], np.full(40, 3)
    result = solve_lp(dense(), x0=x0, callback=states.append, tol=1e-6)
    assert states[0].x == pytest.approx(np.full(40, 2))
    assert (x0 == 3).all()
    assert result.history["nit"].tolist() == [state.nit for state in states]
    assert result.history["error"][-1] <= 1e-6 < result.history["error"][:-1].min()
    assert all(state.error >= max(state.residuals.values()) for state in states)
    assert solve_lp(dense(), time_limit=0).status == "time_limit"


@pytest.mark.parametrize("name", ["tol", "max_iter", "time_limit", "x0", "program"])
def test_bad_arguments_are_named(name):
    with pytest.raises(ValueError, match=name):
        solve_lp(**{"program": dense(), name: -1})
