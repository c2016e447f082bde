"""Array types, and the checks that turn a caller's input into them.

Every check raises a ValueError that names the argument, and none changes its input.
"""

import math
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.linalg import blas

Vector: TypeAlias = NDArray[np.float64]
Dense: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = "Dense | sparse.csr_array[np.float64]"

EPSILON = float(np.finfo(float).eps)
_REAL_KINDS = "biuf"  # of NumPy's types: booleans, integers and floats


def as_floats(name: str, value: Any, *, allow_inf: bool = False) -> NDArray[np.float64]:
    """Return real, finite floats of any shape. The result may share memory with the input."""
    array = _converted(name, value)
    good = ~np.isnan(array) if allow_inf else np.isfinite(array)
    if not good.all():
        index = np.argwhere(np.atleast_1d(~good))[0].tolist()
        _refuse_entry(name, index if array.ndim else [], array[~good].flat[0])
    return array


def as_vector(name: str, value: Any, size: int | None = None, *, allow_inf: bool = False) -> Vector:
    """Return a flat copy. A scalar, a single row and a single column count as vectors."""
    array = as_floats(name, to_dense(value), allow_inf=allow_inf)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have {size} entries, but has {array.size}")
    return array.flatten()


def as_matrix(name: str, value: Any) -> Matrix:
    """Return a dense array, which may share the input's memory, or a sparse copy in CSR form."""
    if not is_sparse(value):
        array = as_floats(name, value)
        if array.ndim != 2:
            raise ValueError(f"{name} must be a matrix, but has shape {array.shape}")
        return array
    if value.ndim != 2 or value.dtype.kind not in _REAL_KINDS:
        raise ValueError(f"{name} must be a matrix of real numbers")
    matrix: sparse.csr_array[np.float64] = sparse.csr_array(value, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.flatnonzero(~np.isfinite(entries.data))[0]
        _refuse_entry(name, [entries.row[first], entries.col[first]], entries.data[first])
    return matrix


def as_point(x: ArrayLike, size: int | None = None, name: str = "x") -> Vector:
    """Return the argument of a function as floats, finite or not, and with no copy if possible.

    Given a size, it refuses any shape that NumPy would broadcast against the function's data.
    """
    point = x if type(x) is np.ndarray and x.dtype == np.float64 else _converted(name, x)
    if size is not None and point.shape != (size,):
        raise ValueError(f"{name} must be a vector of {size} entries, but has shape {point.shape}")
    return point


def broadcastable(allow_inf: bool = False, **given: ArrayLike) -> tuple[list[Vector], int | None]:
    """Return numbers or vectors as arrays, and their common size (None if all are numbers)."""
    arrays, size = [], None
    for name, value in given.items():
        array = as_vector(name, value, allow_inf=allow_inf)
        if np.ndim(value) == 0:
            array = array.reshape(())
        elif array.size == 0 or size not in (None, array.size):
            raise ValueError(f"{name} must have {size or 'some'} entries, but has {array.size}")
        else:
            size = array.size
        arrays.append(array)
    return arrays, size


def as_symmetric(name: str, value: Any, size: int | None = None, *, dense: bool = True) -> Any:
    """Return a copy of a matrix that is symmetric up to rounding."""
    if is_sparse(value) and not dense:
        matrix: Any = as_matrix(name, value)
    else:
        matrix = np.atleast_2d(as_floats(name, to_dense(value))).copy()
    size = matrix.shape[0] if size is None else size
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name} must be a square matrix of order {size}, but has shape {matrix.shape}"
        )
    if size and abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise ValueError(
            f"{name} must be symmetric; ({name} + {name}.T) / 2 has the same quadratic form"
        )
    return matrix


def norm(v: Vector) -> float:
    """The Euclidean norm, also where the squares of the entries overflow or underflow."""
    if not v.size:
        return 0.0
    v = v.ravel()
    squares = blas.ddot(v, v)
    return math.sqrt(squares) if 1e-250 < squares < math.inf else float(blas.dnrm2(v))


def to_dense(value: Any) -> Any:
    return value.toarray() if is_sparse(value) else value


def positive(name: str, value: float) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def positives(name: str, value: Any, size: int | None = None) -> Vector:
    entries = as_vector(name, value, size)
    if (entries <= 0).any():
        raise ValueError(f"{name} must be positive, but has the entry {entries.min():g}")
    return entries


def nonnegative(name: str, value: float) -> float:
    if not (_is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a finite number, zero or above, not {value!r}")
    return float(value)


def whole(name: str, value: float, least: int = 0) -> int:
    """Return an integer of at least `least`; 1e4 counts as one."""
    if not (_is_number(value) and least <= value < math.inf and value == int(value)):
        raise ValueError(f"{name} must be a whole number, {least} or above, not {value!r}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """Refuse a period or a word where True or False is meant."""
    if value is not None and (np.ndim(value) or value not in (False, True)):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _converted(name: str, value: Any) -> NDArray[np.float64]:
    """The one conversion. NumPy alone would take text, dates and durations for numbers."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        raw = np.asarray(value)
        if raw.dtype.kind in _REAL_KINDS or (raw.dtype == object and all(map(_is_entry, raw.flat))):
            return raw.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a rectangular array of real numbers")


def _is_entry(value: object) -> bool:
    return _is_number(value) or value is None or isinstance(value, bool | np.bool_ | Decimal)


def _is_number(value: object) -> bool:
    # Python counts a boolean as an integer, and NumPy a duration.
    return type(value) is float or (
        isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    )


def is_sparse(value: Any) -> bool:
    return bool(sparse.issparse(value))


def _refuse_entry(name: str, index: list[Any], entry: float) -> None:
    place = f"{name}[{', '.join(map(str, index))}]" if index else name
    raise ValueError(f"{place} is {entry}; replace it with a finite number")
