"""`steps.halpern_steps`, compiled."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from thesis_lib.arrays import Vector
from thesis_lib.compiling import kernel

# Rows in order of length, where each group of four ends, and the groups' columns and values.
# Unsigned indices spare numba its test for negative ones.
Packed: TypeAlias = tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint32], Vector]
# A, Aᵀ, the number of columns, and the costs and the two bounds of a `Saddle`.
PackedSaddle: TypeAlias = tuple[Packed, Packed, int, Vector, Vector, Vector]


def pack(A: "sparse.csr_array[np.float64]") -> Packed:
    """Interleave rows of like length in fours: four sums then run at once, in one loop."""
    lengths, first = np.diff(A.indptr).astype(np.intp), np.empty(A.shape[0], np.intp)
    # Rows are sorted within windows only, which keeps a large matrix's neighbours in the cache.
    order = np.lexsort((-lengths, np.arange(lengths.size) // 4096))
    # The last group is filled up with its last row. Only the final copy gets the entries, and its
    # sum is written last.
    order = np.append(order, order[-1:].repeat(-order.size % 4))
    sizes = 4 * lengths[order[::4]]
    ends = np.cumsum(sizes)
    first[order] = ((ends - sizes)[:, None] + np.arange(4)).ravel()
    slots = np.repeat(first - 4 * (np.cumsum(lengths) - lengths), lengths) + 4 * np.arange(A.nnz)
    columns, values = np.zeros(sizes.sum(), np.uint32), np.zeros(sizes.sum())
    columns[slots], values[slots] = A.indices, A.data
    return order.astype(np.uint32), ends.astype(np.uint64), columns, values


@kernel
def _multiply(A: Packed, v: Vector, out: Vector) -> None:
    rows, ends, columns, values = A
    k, one, two, three, four = np.uint64(0), np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for group in range(ends.size):
        a = b = c = d = 0.0
        while k < ends[group]:
            a += values[k] * v[columns[k]]
            b += values[k + one] * v[columns[k + one]]
            c += values[k + two] * v[columns[k + two]]
            d += values[k + three] * v[columns[k + three]]
            k += four
        out[rows[4 * group]], out[rows[4 * group + 1]] = a, b
        out[rows[4 * group + 2]], out[rows[4 * group + 3]] = c, d


@kernel
def halpern_steps(
    saddle: PackedSaddle, steps: Vector, z: Vector, anchor: Vector, k: int, count: int
) -> tuple[Vector, Vector, float]:
    A, A_transposed, n, costs, lower, upper = saddle
    z, image, mirror, product = z.copy(), np.empty(z.size), np.empty(z.size), np.empty(z.size)
    first, middle, last = np.uint64(0), np.uint64(n), np.uint64(z.size)
    x_mirror, y, x_product, y_product = mirror[:n], z[n:], product[:n], product[n:]
    for age in range(k, k + count):
        pull = 1 / (age + 2)
        for start, end, sign in (first, middle, 1.0), (middle, last, -1.0):
            if sign > 0:
                _multiply(A_transposed, y, x_product)
            else:
                _multiply(A, x_mirror, y_product)
            for i in range(start, end):
                old = z[i]
                new = min(max(old - steps[i] * (costs[i] + sign * product[i]), lower[i]), upper[i])
                reflected = 2 * new - old
                image[i], mirror[i] = new, reflected
                z[i] = reflected + pull * (anchor[i] - reflected)

    square = 0.0
    for i in range(z.size):
        mirror[i] -= image[i]  # now the last step, T(z) − z
        square += mirror[i] ** 2 / steps[i]
    _multiply(A, x_mirror, y_product)
    for i in range(n, z.size):
        square -= 2 * mirror[i] * product[i]
    return z, image, np.sqrt(max(square, 0.0))
