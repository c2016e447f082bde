"""The loop of `linear_block_method`, compiled. Importing this module imports numba.

After the first iteration r/q = (π_before − π)/λ. Steps 3 and 6 are then both
x − W(c + Aᵀy)/λ, with y = π − (λ/q)r and the W of `BlockMatrix.weighted`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thesis_lib.arrays import Matrix, Vector
from thesis_lib.compiling import kernel

# Values, column indices and row starts. A dense matrix has only the values, row by row.
# The indices are unsigned, which spares numba its test for negative ones.
Packed: TypeAlias = tuple[Vector, NDArray[np.uint32], NDArray[np.uint64]]


def packed(matrix: Matrix) -> Packed:
    if isinstance(matrix, np.ndarray):
        return matrix.ravel(), np.empty(0, np.uint32), np.empty(0, np.uint64)
    return matrix.data, matrix.indices.astype(np.uint32), matrix.indptr.astype(np.uint64)


@kernel
def _subtract_product(out: Vector, start: Vector, matrix: Packed, v: Vector) -> None:
    """out = start − matrix · v"""
    values, columns, starts = matrix
    n = np.uint64(v.size)
    for i in range(np.uint64(out.size)):
        total = 0.0
        if starts.size:
            for k in range(starts[i], starts[i + np.uint64(1)]):
                total += values[k] * v[columns[k]]
        else:
            for j in range(n):
                total += values[i * n + j] * v[j]
        out[i] = start[i] - total


@kernel
def _add_transposed_product(out: Vector, matrix: Packed, v: Vector) -> None:
    """out += matrixᵀ · v"""
    values, columns, starts = matrix
    n = np.uint64(out.size)
    for i in range(np.uint64(v.size)):
        weight = v[i]
        if starts.size:
            for k in range(starts[i], starts[i + np.uint64(1)]):
                out[columns[k]] += weight * values[k]
        else:
            for j in range(n):
                out[j] += weight * values[i * n + j]


@kernel
def _is_small_step(new: Vector, old: Vector, tol: float) -> bool:
    step = size = 0.0
    for i in range(new.size):
        step += (new[i] - old[i]) ** 2
        size += new[i] ** 2
    return step < tol * tol * size


@kernel
def advance(data: Any, settings: Any, start: Any, most: int) -> tuple[Any, ...]:
    """Take up to `most` steps. Return x, π, r, the x and π before them, and the steps taken."""
    A, b, AW, Wc = data
    primal_step, dual_step, free, pause_below = settings
    x, pi, r = start[0].copy(), start[1].copy(), start[2].copy()
    x_before, pi_before, y, move = x.copy(), pi.copy(), pi.copy(), x.copy()
    done, floor = 0, -np.inf if free else 0.0
    while done < most:
        for i in range(pi.size):
            pi_before[i] = pi[i]
            y[i] = pi[i] - dual_step * r[i]
        for j in range(x.size):
            x_before[j] = x[j]
            move[j] = Wc[j]
        _add_transposed_product(move, AW, y)
        for j in range(x.size):
            moved = x[j] - primal_step * move[j]
            x[j] = floor if moved < floor else moved
        _subtract_product(r, b, A, x)
        for i in range(pi.size):
            pi[i] -= dual_step * r[i]
        done += 1
        if _is_small_step(x, x_before, pause_below) or _is_small_step(pi, pi_before, pause_below):
            break
    return x, pi, r, x_before, pi_before, done
