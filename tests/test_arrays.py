import numpy as np
import pytest
from scipy import sparse

from thesis_lib.arrays import as_matrix, as_vector, positive, whole


def test_a_column_of_integers_becomes_a_vector_of_its_own():
    column = np.array([[1], [2]])
    vector = as_vector("b", column, 2)
    vector += 0.5
    assert vector.tolist() == [1.5, 2.5]
    assert column.tolist() == [[1], [2]]


def test_repeated_sparse_entries_are_summed_in_a_copy():
    given = sparse.csr_array(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 1))
    assert as_matrix("A", given).data.tolist() == [3.0]
    assert given.data.tolist() == [1.0, 2.0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_vector("b", [1, np.nan]), r"b\[1\] is nan"),
        (lambda: as_vector("b", [[1, 2], [3, 4]]), "b must be a vector"),
        (lambda: as_vector("b", [1, 2], 3), "b must have 3 entries"),
        (lambda: as_vector("b", [1j]), "b must be .* real"),
        (lambda: as_vector("b", np.ma.array([1, 2], mask=[0, 1])), "b has masked"),
        (lambda: as_matrix("A", [[1, 2], [3]]), "A must be a rectangular"),
        (lambda: as_matrix("A", sparse.coo_array([[0, 0], [np.inf, 0]])), r"A\[1, 0\] is inf"),
        (lambda: positive("step", 0), "step must be a positive"),
        (lambda: whole("max_iter", "3"), "max_iter must be a whole"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
