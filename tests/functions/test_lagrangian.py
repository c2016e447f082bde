import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from thesis_lib.functions.constraints import Constraints, QuadraticConstraints
from thesis_lib.functions.lagrangian import AugmentedLagrangian
from thesis_lib.functions.penalties import QUADRATIC_LOG
from thesis_lib.functions.protocols import SmoothFunction
from thesis_lib.functions.quadratic import Quadratic
from thesis_lib.problems.nonlinear import NonlinearProgram, planted_program


@given(seed=st.integers(0, 10**6), hessians=st.booleans())
def test_derivatives_match_differences(seed, hessians):
    rng, base = np.random.default_rng(seed), planted_program(3, 4, 2, seed=seed).problem
    f, g, h = base.f, base.g, planted_program(3, 2, 1, seed=seed + 1).problem.g
    if not hessians:
        f = SmoothFunction(f, f.gradient)
        g, h = Constraints(g, g.jacobian), Constraints(h, h.jacobian)
    weights = (rng.uniform(0.5, 2, size) for size in (4, 4, 2, 2))
    L, x = AugmentedLagrangian(NonlinearProgram(f, g, h), QUADRATIC_LOG, *weights), rng.random(3)
    np.testing.assert_allclose(L.gradient(x), approx_fprime(x, L), atol=1e-4)
    np.testing.assert_allclose(L.hessian(x), approx_fprime(x, L.gradient), atol=1e-4)


@pytest.mark.parametrize("parts", [[], [Quadratic(np.eye(2)), Quadratic(np.eye(3))]])
def test_quadratics_of_different_sizes_are_refused(parts):
    with pytest.raises(ValueError, match="equally many variables"):
        QuadraticConstraints(*parts)
