"""The iterates of `solve_lasso`, seen by stopping it after each number of steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from thesis_lib import compiling, run, solve_lasso
from thesis_lib.benchmarks.lasso import Shape, regression
from thesis_lib.methods import forward_backward
from thesis_lib.problems import Lasso


def iterates(A, b, gamma, intercept, x0, count):
    return [solve_lasso(A, b, gamma, intercept, x0=x0, tol=0, max_iter=k).x for k in range(count)]


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("rows", "form", "precision"),
    [(4_000, np.array, 1e-12), (4_000, sparse.csc_array, 1e-12), (40_000, np.array, 1e-6)],
    ids=["dense", "sparse", "single precision"],
)
def test_the_steps_are_the_proximal_gradient_methods(backend, rows, form, precision, intercept):
    """These columns are nearly orthogonal, so the growing step never has to backtrack."""
    A, b = regression(Shape(rows, 6))
    A = A - A.mean(axis=0)
    A, b = A / np.linalg.norm(A, axis=0), b - b.mean()
    problem, x0 = Lasso(A, b, 0.1), 0.1 * A.T @ b
    states = forward_backward(
        problem.f, problem.g, x0, step=lambda k: 1 / (1.5 * 0.97 ** (k - 1)), restart=True
    )
    history = run(states, record=("x", "restarted"), max_iter=7).history
    assert history["restarted"][:-1].any()
    ours = iterates(form(A + intercept), b + intercept, 0.1, intercept, x0, 8)
    assert_allclose(ours, history["x"], atol=precision)


@pytest.mark.parametrize("shape", [Shape(90, 30, 0.9), Shape(20, 110, 0.9)], ids=["tall", "wide"])
@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_steps_that_backtrack_are_the_same_with_and_without_numba(monkeypatch, shape, form):
    A, b = regression(shape)
    arguments = form(A), b, 0.02, True, np.full(shape.columns, 1e-4) * (A.T @ b), 12
    compiled = iterates(*arguments)
    monkeypatch.setattr(compiling, "numba_available", lambda: False)
    assert_allclose(iterates(*arguments), compiled, atol=1e-10)
    assert len(np.unique(compiled, axis=0)) == 12


def test_an_easy_problem_ends_alike_with_and_without_numba(monkeypatch):
    A, b = regression(Shape(400, 30))
    compiled = solve_lasso(A, b, 0.3, tol=1e-4)
    monkeypatch.setattr(compiling, "numba_available", lambda: False)
    assert solve_lasso(A, b, 0.3, tol=1e-4).nit == compiled.nit


def test_nearly_dependent_columns_take_far_fewer_steps_than_gradient_steps_alone(backend):
    rng = np.random.default_rng(0)
    A, b = np.vander(rng.random(250), 9), rng.standard_normal(250)
    problem = Lasso(A, b, 1e-3)
    result = solve_lasso(A, b, problem.gamma, tol=1e-7)
    assert problem.relative_gap(result.x) <= 1.1e-7
    step = 1 / problem.f.lipschitz
    alone = forward_backward(problem.f, problem.g, np.zeros(9), step=step, restart=True)
    assert problem.relative_gap(run(alone, max_iter=2 * result.nit).x) > 1e-5
