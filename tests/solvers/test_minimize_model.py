"""`minimize` reads each argument as scipy.optimize.minimize does."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)
from scipy.sparse.linalg import aslinearoperator

from thesis_lib.solvers.minimize import minimize


def bowl(x, centre=2.0):
    return ((x - centre) ** 2).sum()


def slope(x, centre=2.0):
    return 2 * (x - centre)


@pytest.mark.parametrize("args", [(3.0,), 3.0, np.array([3.0, 3.0]), [3.0, 3.0]])
@pytest.mark.parametrize("jac", [slope, None, False, "2-point", "3-point"])
def test_args_reach_fun_and_jac(args, jac):
    result = minimize(bowl, [0, 1], args, jac=jac)
    assert result.success
    assert result.x == pytest.approx([3, 3], abs=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": [(None, 1), (2.5, None)]},
        {"bounds": np.array([[-np.inf, 1], [0, 1.5]])},
        {"bounds": Bounds([0, 0], [1, np.inf], keep_feasible=True)},
        {"constraints": {"type": "ineq", "fun": lambda x, a, b: a - b * x, "args": [1, 2]}},
        {
            "constraints": {
                "type": "eq",
                "fun": lambda x, r: x @ x - r,
                "jac": lambda x, r: 2 * x,
                "args": (2,),
            }
        },
        {"constraints": ({"type": "EQ", "fun": lambda x: x[0], "jac": lambda x: [1, 0]},)},
        {"constraints": LinearConstraint([[1, 1], [1, -1]], [0, 1], [2, 1])},
        {"constraints": NonlinearConstraint(lambda x: [x @ x, x[0]], [0.5, 0], [2, 0.5])},
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_the_same_answer_as_slsqp(arguments):
    theirs = optimize.minimize(bowl, [0.3, 1], method="SLSQP", tol=1e-12, **arguments)
    ours = minimize(bowl, [0.3, 1], **arguments)
    assert ours.success
    assert ours.x == pytest.approx(theirs.x, abs=1e-5)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_matrices_and_jacobians(form):
    A = form([[1, 1]])
    for row in (LinearConstraint(A, 2, 2), NonlinearConstraint(np.sum, 2, 2, jac=lambda _: A)):
        result = minimize(bowl, [0, 0], constraints=row)
        assert result.x == pytest.approx([1, 1])
        assert result.multipliers["eq"] == pytest.approx([2])


@pytest.mark.parametrize("bounds", [None, [(0, 0.5)] * 2])
@pytest.mark.parametrize("kind", ["function", "together", "differences"])
def test_every_call_is_counted(kind, bounds):
    values, slopes = [], []

    def fun(x):
        values.append(x)
        return (rosen(x), rosen_der(x)) if kind == "together" else rosen(x)

    def gradient(x):
        slopes.append(x)
        return rosen_der(x)

    jac = {"function": gradient, "together": True, "differences": None}[kind]
    result = minimize(fun, [0, 0], jac=jac, bounds=bounds)
    assert result.success
    assert result.nfev == len(values)
    assert result.njev == len(slopes) if slopes else 0 < result.njev <= result.nfev


def test_functions_may_change_their_argument_and_reuse_their_output():
    x0, buffer = np.array([0, 1]), np.empty(2)

    def fun(x):
        x -= 2
        np.multiply(2, x, out=buffer)
        return np.array([x @ x]), buffer

    assert minimize(fun, x0, jac=True, callback=lambda x: x.fill(9)).x == pytest.approx([2, 2])
    assert x0.tolist() == [0, 1]
    assert minimize(bowl, 5).x == pytest.approx([2])


@pytest.mark.parametrize("bounds", [None, [(0, 2)] * 2])
def test_callbacks(bounds):
    points = []
    result = minimize(rosen, [0, 0], bounds=bounds, callback=points.append)
    assert len(points) == result.nit
    assert points[-1].tolist() == result.x.tolist()

    def halt(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    halted = minimize(rosen, [0, 0], bounds=bounds, callback=halt)
    assert (halted.status, halted.nit) == ("stopped", 1)
    assert "callback" in halted.message
    assert halted.x.tolist() == points[0].tolist()


@pytest.mark.parametrize("bounds", [None, [(0, 2)] * 2])
def test_options(bounds, capsys):
    cut = minimize(rosen, [0, 0], bounds=bounds, options={"maxiter": 1, "disp": True})
    assert (cut.status, cut.nit) == ("max_iter", 1)
    assert capsys.readouterr().out == f"{cut}\n"
    assert minimize(rosen, [0, 0], bounds=bounds, options={"time_limit": 0}).status == "time_limit"


def test_a_fault_in_the_users_function_is_not_hidden():
    def fun(x):
        if x[0] > 1:
            raise ValueError("my own fault")
        return bowl(x)

    with pytest.raises(ValueError, match="my own fault"):
        minimize(fun, [0, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": []}, "x0"),
        ({"x0": [0, np.nan]}, r"x0\[1\]"),
        ({"x0": np.zeros(2001), "bounds": Bounds(0, 1)}, "at most 2,000"),
        ({"fun": 3}, "fun must be a function"),
        ({"fun": slope}, "one number"),
        ({"fun": lambda x: None}, "must return numbers"),
        ({"fun": lambda x: np.log(x[0] - 1)}, "fun is not finite at x0"),
        ({"fun": lambda x: (bowl(x), slope(x))}, "jac=True"),
        ({"jac": True}, "value and gradient"),
        ({"jac": "cs"}, "3-point"),
        ({"jac": lambda x: [1, 2, 3]}, "shape"),
        ({"method": "SLSQP"}, "in place of 'SLSQP', use 'cubic-multipliers'"),
        ({"method": "BFGS"}, "one of cubic-multipliers, dfp.*use 'dfp'"),
        ({"method": "L-BFGS-B", "bounds": Bounds(0, 1)}, "use 'cubic-multipliers'"),
        ({"hess": np.eye(2)}, "hess must be a function"),
        ({"hess": lambda x: np.eye(3), "method": "daniel", "x0": [0, 1]}, "order 2"),
        ({"bounds": lambda x: np.eye(2)}, "pass hess by name"),
        ({"x0": np.array([1, 2], dtype="m8[D]")}, "x0"),
        ({"fun": lambda x: np.timedelta64(1, "D")}, "real numbers"),
        ({"tol": True}, "tol"),
        ({"options": {"maxiter": True}}, "maxiter"),
        ({"method": "dfp", "bounds": Bounds(0, 1)}, "cannot honour"),
        ({"tol": 0}, "tol"),
        ({"callback": 1}, "callback"),
        ({"options": {"gtol": 1e-3}}, "'gtol'"),
        ({"options": {"maxiter": 1.5}}, "maxiter"),
        ({"options": {"time_limit": -1}}, "time_limit"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": [(0, 1)] * 3}, "for 2 entries"),
        ({"bounds": [(0, 1), (2, 1)]}, "entry 1"),
        ({"constraints": bowl}, r"constraints\[0\] must be a dictionary"),
        ({"constraints": {"type": "le", "fun": bowl}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "fun": bowl, "arg": 1}}, "'arg'"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] >= 0}}, "must return numbers"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "2 columns"),
        ({"constraints": NonlinearConstraint(bowl, 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": NonlinearConstraint(bowl, 0, 1, finite_diff_rel_step=0.1)}, "steps"),
        ({"constraints": NonlinearConstraint(slope, [0, 0, 0], 1)}, "for 2 entries"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**{"fun": bowl, "x0": [0, 0]} | arguments)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_result_reads_like_scipys(unit):
    result = minimize(lambda x: bowl(x / unit), [0, 0], bounds=[(0, unit), (0, 3 * unit)])
    assert result["x"] is result.x and result["success"] is True
    assert result.jac * unit == pytest.approx([-2, 0], abs=1e-7)
    assert "jac" in result and "hess_inv" not in result
    with pytest.raises(KeyError, match="hess_inv"):
        result["hess_inv"]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
def test_daniels_method_uses_hess(form):
    seen = []

    def hess(x, factor):
        seen.append(x)
        return form(factor * rosen_hess(x))

    result = minimize(lambda x, c: c * rosen(x), [0.8, 0.8], (3,), "daniel", hess=hess)
    assert result.success and seen
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize("hess", [lambda x: 2 * np.eye(2), "2-point", optimize.BFGS()])
def test_the_other_methods_accept_hess(hess):
    assert minimize(bowl, [0, 0], hess=hess, bounds=Bounds(0, 1)).x == pytest.approx([1, 1])


def test_a_series_a_column_and_small_integers_are_read_by_position():
    def series(values):
        return pd.Series(values, index=[1, 0])

    for x0 in (series([100, -100]), np.array([[100], [-100]], dtype=np.int8)):
        bounds = Bounds(-200, series([1, 5]))
        result = minimize(bowl, x0, jac=lambda x: series(slope(x)), bounds=bounds)
        assert result.success
        assert result.x == pytest.approx([1, 2])
