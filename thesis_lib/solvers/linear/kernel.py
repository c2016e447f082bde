"""`linear_steps.halpern_steps`, compiled."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from thesis_lib.arrays import Vector
from thesis_lib.compiling import kernel

# Rows in order of length, where each group of four ends, and the groups' columns and values.
# Unsigned indices spare numba its test for negative ones.
Packed: TypeAlias = tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint32], Vector]


def pack(A: "sparse.csr_array[np.float64]") -> Packed:
    """Interleave rows of like length in fours: four sums then run at once, in one loop."""
    # Rows are sorted within windows only, which keeps a large matrix's neighbours in the cache.
    order = np.lexsort((-np.diff(A.indptr), np.arange(A.shape[0]) // 4096))
    order = np.append(order, order[-1:].repeat(-order.size % 4))
    return _interleave(order, A.indptr.astype(np.int64), A.indices.astype(np.uint32), A.data)


@kernel
def _interleave(
    order: NDArray[np.intp], starts: NDArray[np.int64], indices: NDArray[np.uint32], data: Vector
) -> Packed:
    rows, ends = np.empty(order.size, np.uint32), np.empty(order.size // 4, np.uint64)
    size = 0
    for group in range(ends.size):
        size += 4 * (starts[order[4 * group] + 1] - starts[order[4 * group]])
        ends[group] = size
    columns, values = np.zeros(size, np.uint32), np.zeros(size)
    for place, row in enumerate(order):
        rows[place] = row
        slot = place % 4 + (int(np.int64(ends[place // 4 - 1])) if place > 3 else 0)
        for entry in range(starts[row], starts[row + 1]):
            columns[slot], values[slot] = indices[entry], data[entry]
            slot += 4
    return rows, ends, columns, values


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
    A: Packed,
    A_transposed: Packed,
    n: int,
    costs: Vector,
    lower: Vector,
    upper: Vector,
    steps: Vector,
    z: Vector,
    anchor: Vector,
    k: int,
    count: int,
) -> tuple[Vector, Vector, float]:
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
