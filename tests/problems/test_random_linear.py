import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from thesis_lib.problems.random_linear import random_linear_program


def linprog(program):
    bounds = np.column_stack([program.lower, program.upper])
    return optimize.linprog(program.c, A_eq=program.A_eq, b_eq=program.b_eq, bounds=bounds)


def test_a_seed_keeps_its_program():
    assert linprog(random_linear_program(1000)).fun == pytest.approx(3.5817112)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5))
def test_is_solvable_with_signs_and_unbounded_without(seed, rows, extra):
    signed, free = (random_linear_program(seed, rows, rows + extra, free=f) for f in (False, True))
    assert np.array_equal(signed.A_eq[:, extra:], np.eye(rows))
    assert (linprog(signed).status, linprog(free).status) == (0, 3)


@pytest.mark.parametrize("change", [{"seed": -1}, {"rows": 0}, {"columns": 20}, {"scale": 0}])
def test_bad_input_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        random_linear_program(**{"seed": 0} | change)
