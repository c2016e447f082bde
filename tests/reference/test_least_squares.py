import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from thesis_lib.reference.least_squares import solve_lasso, solve_spd

A, b = np.array([[1, 0], [0, 1], [1, 1]]), np.array([3, -2, 2])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("unit", [1, 1e-5, 1e6])
def test_twins_in_any_units(form, unit):
    plain = solve_lasso(form(unit * A), unit * b, unit**2)
    assert_allclose(plain.x, [7 / 3, -2 / 3], atol=1e-7)
    assert plain.fun / unit**2 == pytest.approx(25 / 6)
    # With only x₁ in use, the centred column has length² 2/3 and product 3 with b.
    shifted = solve_lasso(form(unit * A), unit * b, 1.5 * unit**2, intercept=True)
    assert_allclose([*shifted.x, shifted.state.intercept / unit], [2.25, 0, -0.5], atol=1e-6)
    system = solve_spd(form(unit * np.array([[3, 1], [1, 2]])), [1, 3])
    assert_allclose(unit * np.array([*system.x, system.fun]), [-0.2, 1.6, -2.3])


def test_a_system_without_a_solution():
    assert solve_spd(np.ones((2, 2)), [1, 2]).status == "infeasible"
