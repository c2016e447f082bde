"""Compiled conjugate gradients, in three passes a step, on half of a symmetric sparse matrix.

The tests hold `advance` to `methods.conjugate.conjugate_gradients`, iterate for iterate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thesis_lib.arrays import Dense, Vector
from thesis_lib.compiling import kernel

Array = NDArray[Any]

_BLOCK = 1024  # entries of a product that stay in the fastest cache while every band is added


@kernel
def below_diagonal(data: Vector, indices: Array, indptr: Array) -> tuple[Vector, Array, Array]:
    """The strictly lower triangle of a CSR matrix, in the same form."""
    count, starts = 0, np.zeros_like(indptr)
    values, columns = np.empty_like(data), np.empty_like(indices)
    for i in range(len(indptr) - 1):
        for p in range(indptr[i], indptr[i + 1]):
            values[count], columns[count] = data[p], indices[p]
            count += indices[p] < i
        starts[i + 1] = count
    return values[:count], columns[:count], starts


@kernel
def as_bands(data: Vector, indices: Array, indptr: Array) -> tuple[Dense, Array]:
    """A lower triangle as bands[k, i] = A[i, i − offsets[k]]; none if they would be half empty."""
    n, count = len(indptr) - 1, 0
    band, offsets = np.zeros(n, np.intp), np.empty(n, np.intp)
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            offset = i - np.intp(indices[p])
            if band[offset] == 0:
                offsets[count] = offset
                band[offset] = count = count + 1
    if count * n > 2 * len(data):
        return np.zeros((0, n)), offsets[:0].copy()
    bands = np.zeros((count, n))
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            bands[band[i - np.intp(indices[p])] - 1, i] = data[p]
    return bands, offsets[:count].copy()


@kernel
def _add_products(out: Vector, a: Vector, b: Vector) -> None:
    for i in range(len(a)):
        out[i] += a[i] * b[i]


@kernel
def _banded_product(diagonal: Vector, bands: Dense, offsets: Array, d: Vector, Ad: Vector) -> float:
    n, curvature = len(d), 0.0
    for start in range(0, n, _BLOCK):
        end = min(start + _BLOCK, n)
        out, near, middle = Ad[start:end], d[start:end], diagonal[start:end]
        for i in range(len(out)):
            out[i] = middle[i] * near[i]
        for k, offset in enumerate(offsets):
            first = max(start, offset)
            _add_products(Ad[first:], bands[k, first:end], d[first - offset :])
            _add_products(out, bands[k, start + offset : end + offset], d[start + offset :])
        for i in range(len(out)):
            curvature += out[i] * near[i]
    return curvature


@kernel
def _triangle_product(diagonal: Vector, triangle: Any, d: Vector, Ad: Vector) -> float:
    data, indices, indptr = triangle
    curvature = 0.0
    for i in range(len(d)):
        own, total = d[i], 0.0
        for p in range(indptr[i], indptr[i + 1]):
            j, entry = indices[p], data[p]
            total += entry * d[j]
            Ad[j] += entry * own
        Ad[i] = diagonal[i] * own + total
        curvature += own * (diagonal[i] * own + 2 * total)
    return curvature


@kernel
def advance(
    matrix: Any, inverse: Vector, vectors: Dense, goal: float, count: int
) -> tuple[int, float, float]:
    """Take up to `count` steps, until ‖r‖ ≤ goal, r blows up, or a curvature is not positive.

    `matrix` is the diagonal, the lower triangle, and its bands and their offsets, if it has any.
    `vectors` holds x, r, d and room for Ad. `inverse` is the preconditioner's, or is empty.
    Return the steps taken, ‖r‖ and the last curvature.
    """
    diagonal, triangle, bands, offsets = matrix
    x, r, d, Ad = vectors[0], vectors[1], vectors[2], vectors[3]
    n, scaled = len(x), len(inverse) > 0
    rr, rz, curvature = 0.0, 0.0, 1.0
    for i in range(n):
        rr += r[i] * r[i]
        rz += r[i] * r[i] * (inverse[i] if scaled else 1.0)
    for done in range(count):
        if len(offsets):
            curvature = _banded_product(diagonal, bands, offsets, d, Ad)
        else:
            curvature = _triangle_product(diagonal, triangle, d, Ad)
        if not curvature > 0:
            return done, rr**0.5, curvature
        step, previous, rr, rz = rz / curvature, rz, 0.0, 0.0
        for i in range(n):
            r[i] = entry = r[i] - step * Ad[i]
            rr += entry * entry
            rz += entry * entry * (inverse[i] if scaled else 1.0)
        beta = rz / previous
        for i in range(n):
            x[i] += step * d[i]
            d[i] = r[i] * (inverse[i] if scaled else 1.0) + beta * d[i]
        if not goal * goal < rr < 1e24:
            return done + 1, rr**0.5, curvature
    return count, rr**0.5, curvature
