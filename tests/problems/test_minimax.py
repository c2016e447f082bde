import numpy as np
import pytest
from scipy.optimize import approx_fprime

from thesis_lib import reference
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Affine, Quadratic
from thesis_lib.iteration import run
from thesis_lib.methods.proximal import proximal_point
from thesis_lib.problems.minimax import Minimax, minimax_example, rosen_suzuki


@pytest.mark.parametrize(
    ("problem", "x", "value"),
    [
        (minimax_example(1), [1.1390377, 0.8995599], 1.9522244939),
        (minimax_example(2), [1, 1], 2),
        (rosen_suzuki(), [0, 1, 2, -1], -44),
        (rosen_suzuki(3), [0.556168, 1.204112, 1.535475, -0.908224], -40.1044996),
        (Minimax([Quadratic([[2]]), Affine([-1], 2)], [5]), [1], 1),
    ],
)
def test_method_and_twin_reach_the_known_optimum(problem, x, value):
    result = run(proximal_point(problem, problem.start, step=1), optimality=problem.kkt_residual)
    assert result.success and result.x == pytest.approx(x, abs=1e-5)
    assert [result.fun, reference.solve(problem).fun] == pytest.approx([value, value], abs=1e-6)


@pytest.mark.parametrize("problem", [minimax_example(1), rosen_suzuki(3)])
def test_derivatives_match_differences(problem):
    x = np.linspace(-0.5, 0.8, problem.start.size)
    for piece in problem.pieces:
        assert piece.gradient(x) == pytest.approx(approx_fprime(x, piece), abs=1e-4)
        assert piece.hessian(x) == pytest.approx(approx_fprime(x, piece.gradient), abs=1e-4)


def test_unknown_examples_and_pieces_are_refused():
    with pytest.raises(ValueError, match="number"):
        minimax_example(3)
    with pytest.raises(ValueError, match="exponent"):
        rosen_suzuki(4)
    with pytest.raises(ValueError, match="SmoothFunction"):
        reference.solve(Minimax([SmoothFunction(np.sum, np.ones_like)], [0]))


def test_a_point_so_far_out_that_the_prox_cannot_move_it_is_no_solution():
    assert Minimax([Affine([1]), Affine([-1])], [0]).kkt_residual([1e20]) >= 1


def test_a_start_must_fit_the_pieces():
    with pytest.raises(ValueError, match="start must have 2 entries"):
        Minimax(minimax_example(1).pieces, [0])
