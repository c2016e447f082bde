import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.iteration import run
from thesis_lib.methods.derivative_free import derivative_free
from thesis_lib.methods.line_search import parabola_search
from thesis_lib.problems.smooth import random_quadratic, rosenbrock


@given(st.builds(random_quadratic, st.integers(2, 5), st.floats(5, 100), st.integers(0, 999)))
def test_n_rounds_minimise_a_quadratic_along_conjugate_directions(Q):
    n = Q.p.size
    result = run(derivative_free(Q.__call__, np.zeros(n)), max_iter=n)
    products = result.state.directions @ Q.C @ result.state.directions.T
    assert result.x == pytest.approx(Q.minimiser, abs=1e-7)
    assert products == pytest.approx(np.diag(products.diagonal()), abs=1e-5)


@pytest.mark.parametrize(
    ("f", "x0", "solution"),
    [
        (rosenbrock, [-1.2, 1], [1, 1]),
        (lambda x: x @ [50, 2] - np.log(x).sum(), [1, 1], [0.02, 0.5]),
        (lambda x: np.cosh(x[0] - 3), [0], [3]),
        (lambda x: x @ x, [0, 0, 5], [0, 0, 0]),
    ],
)
def test_cycles_go_on_to_a_minimiser_and_never_claim_convergence(f, x0, solution):
    calls = []
    counted = lambda x: calls.append(x) or f(x)  # noqa: E731
    record = {"missed": lambda s: len(calls) - s.nfev}
    result = run(derivative_free(counted, x0), tol=1e-3, record=record)
    assert result.status == "stopped"
    assert result.x == pytest.approx(solution, abs=1e-6)
    assert not result.history["missed"].any()


def test_an_unbounded_function_is_reported():
    assert run(derivative_free(lambda x: x[0] ** 2 + x[1], [1, 1])).status == "unbounded"


def test_a_round_searches_the_unused_vector_then_the_first_then_the_whole_move():
    def f(x):
        return (x[0] - x[1]) ** 2 + (x[1] - 4) ** 2

    lines = []

    def search(line, guess):
        lines.append((*line.x, *line.direction))
        return parabola_search(line, guess)

    run(derivative_free(f, [2, 0], line_search=search), max_iter=2)
    expected = [[2, 0, 1, 0], [0, 0, 0, 1], [0, 2, 1, 0], [2, 2, 0.5**0.5, 0.5**0.5]]
    assert np.array(lines) == pytest.approx(np.array(expected), abs=1e-9)
