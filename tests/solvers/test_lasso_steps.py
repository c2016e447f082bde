import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from thesis_lib.benchmarks.lasso import Shape, regression
from thesis_lib.methods.proximal import forward_backward
from thesis_lib.problems.lasso import Lasso
from thesis_lib.solvers.lasso.columns import DenseColumns, SparseColumns
from thesis_lib.solvers.lasso.steps import Descent, newton_steps

A, b = regression(Shape(31, 23, per_column=12))
A, b = A.toarray(order="F"), b - b.mean()
WEIGHTS = np.full(23, 0.02)


def working_set(kind, centre, compiled):
    if kind == "sparse":
        columns = SparseColumns(sparse.csc_array(A), centre, compiled)
    else:
        columns = DenseColumns(A, centre, compiled, precise=kind != "single")
    for new in np.arange(9), np.arange(9, 23):
        columns.update(np.ones(len(columns.index), bool), new)
        if kind == "gram":
            columns.prepare(100)
    unit = (A - centre * A.mean(axis=0))[:, columns.index]
    return columns, unit / np.linalg.norm(unit, axis=0)


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("kind", ["gram", "columns", "single", "sparse"])
def test_with_a_fixed_step_the_descent_is_the_readable_method(backend, kind, centre):
    columns, unit = working_set(kind, centre, backend == "compiled")
    problem = Lasso(unit, b, 0.02)
    L = problem.f.lipschitz
    descent = Descent(columns, np.zeros(23), unit.T @ b, WEIGHTS, b @ b / 2, L)
    method = forward_backward(problem.f, problem.g, np.zeros(23), step=1 / L, restart=True)
    states = list(itertools.islice(method, 1, 50))
    assert any(state.restarted for state in states)
    for state in states:
        descent.advance(0.0, 0.0, 1, relax=1.0)
        assert_allclose(descent.u, state.x, atol=1e-5 if kind == "single" else 1e-12)


@pytest.mark.parametrize("kind", ["gram", "sparse"])
def test_both_loops_adapt_the_step_and_stop_alike(backend, kind):
    outcomes = []
    for compiled in (False, backend == "compiled"):
        columns, unit = working_set(kind, True, compiled)
        descent = Descent(columns, np.zeros(23), unit.T @ b, WEIGHTS, b @ b / 2, 0.5)
        outcomes.append((*descent.advance(1e-6, 0.0, 999), descent.L))
        assert Lasso(unit, b, 0.02).relative_gap(descent.u) <= 1e-6
    assert outcomes[0] == pytest.approx(outcomes[1])


def test_newton_steps_descend_to_the_best_point_with_their_signs():
    columns, unit = working_set("gram", False, False)
    problem, u = Lasso(unit, b, 0.02), np.ones(23)
    r = b - unit @ u
    with np.errstate(invalid="ignore"):
        points = [u, *newton_steps(columns, u, unit.T @ r, WEIGHTS, r)]
    assert len(points) > 5
    assert (np.diff([problem(point) for point in points]) < 0).all()
    assert_allclose(problem.f.gradient(points[-1])[points[-1] > 0], -0.02)
