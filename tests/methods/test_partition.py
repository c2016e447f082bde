import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from thesis_lib.methods.partition import BlockMatrix

FORMS = [np.array, sparse.csr_array, sparse.csc_matrix]


@given(
    st.integers(0, 10**6),
    st.lists(st.integers(1, 6), min_size=1, max_size=5),
    st.sampled_from(FORMS),
)
def test_agrees_with_each_block_taken_alone(seed, sizes, form):
    random = np.random.default_rng(seed)
    A = random.integers(-2, 3, (4, sum(sizes))) * random.integers(0, 2, (4, sum(sizes)))
    matrix, parts = BlockMatrix(form(A), sizes), np.split(A, np.cumsum(sizes)[:-1], axis=1)
    norms = [np.linalg.norm(part, 2) ** 2 or 1 for part in parts]
    injective = [np.linalg.matrix_rank(part) == part.shape[1] for part in parts]
    inverses = [
        np.linalg.inv(part.T @ part) if invert else np.eye(part.shape[1]) / norm
        for part, invert, norm in zip(parts, injective, norms, strict=True)
    ]
    assert_allclose(matrix.squared_norms, norms)
    assert matrix.injective.tolist() == injective
    W, AW = matrix.weighted(invert=True)
    assert_allclose(W.toarray(), linalg.block_diag(*inverses), atol=1e-10)
    assert_allclose(sparse.csr_array(AW).toarray(), A @ W.toarray(), atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_wide_blocks_get_their_norms_without_a_gram_matrix(form):
    wide = sparse.random_array((30, 300), density=0.1, rng=0).toarray()
    matrix = BlockMatrix(form(np.hstack([wide, 0 * wide])), [300, 300])
    assert_allclose(matrix.squared_norms, [np.linalg.norm(wide, 2) ** 2, 1])


@pytest.mark.parametrize(
    ("A", "blocks", "cause"),
    [
        (np.eye(3), [1, 1], "blocks must sum to the 3 columns"),
        (np.eye(3), [], "blocks must sum"),
        (np.eye(3), [4, -1], r"blocks\[1\]"),
        (np.eye(3), [3, 0], r"blocks\[1\]"),
        (np.eye(3), [1.5, 1.5], r"blocks\[0\]"),
        (np.eye(3), 3, "blocks must be a list"),
        ([[1, np.nan]], None, r"A\[0, 1\]"),
        ([[1e200]], None, "A has entries"),
        (np.empty((0, 2)), None, "A must have a row"),
    ],
)
def test_bad_input_is_named(A, blocks, cause):
    with pytest.raises(ValueError, match=cause):
        BlockMatrix(A, blocks)
