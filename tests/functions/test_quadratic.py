import numpy as np
import pytest
from scipy import sparse

from thesis_lib.functions.quadratic import LeastSquares


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("A", "largest"), [([[1, 0], [0, 1], [1, 1]], 3), ([[3, 4]], 25), ([[0, 0], [0, 0]], 0)]
)
def test_lipschitz_is_the_hessians_largest_eigenvalue(kind, A, largest):
    f = LeastSquares(kind(A), np.ones(len(A)))
    assert f.lipschitz == pytest.approx(largest)
    assert np.linalg.eigvalsh(f.hessian(np.zeros(2)))[-1] == pytest.approx(largest)
