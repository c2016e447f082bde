"""A sparse matrix as the compiled loops take it."""

from typing import Any


def sparse_parts(A: Any) -> tuple[Any, Any, Any]:
    """The values, indices and starts of a CSR or CSC matrix, uncopied.

    Unsigned indices spare numba its test for negative ones, which doubles the speed.
    """
    indices, indptr = (a.view(f"u{a.itemsize}") for a in (A.indices, A.indptr))
    return A.data, indices, indptr
