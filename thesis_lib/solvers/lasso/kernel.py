"""Compiled loops of the LASSO solver. Each has a NumPy twin, which the tests hold it to.

Columns of A are stored as rows here. Dense rows go four at a time, to share loads and stores.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thesis_lib.arrays import Dense, Vector
from thesis_lib.compiling import kernel
from thesis_lib.problems.lasso import duality_gap

Array = NDArray[Any]

# numba's cache follows this file alone: after a change to that formula, clear the cache.
_duality_gap = kernel(duality_gap)


@kernel
def standardise(
    A: Dense, index: Array, centre: bool, rows: Array, norms: Vector, means: Vector
) -> None:
    """Write the chosen columns of A into `rows`, centred if asked, and of unit length."""
    m = len(A)
    group = np.empty((min(8, len(index)), m))
    for start in range(0, len(index), 8):
        chosen = index[start : start + 8]
        if A.strides[0] <= A.strides[1]:
            for j, source in enumerate(chosen):
                for i in range(m):
                    group[j, i] = A[i, source]
        else:
            for i in range(m):
                for j, source in enumerate(chosen):
                    group[j, i] = A[i, source]
        for j in range(len(chosen)):
            column, row = group[j], rows[start + j]
            shift, size, total, squares = column[0] if centre else 0.0, 0.0, 0.0, 0.0
            for i in range(m):
                column[i] -= shift
                size += abs(column[i])
                total += column[i]
            inverse = 1 / size if size > 1e-300 else 0.0
            mean = total / m if centre else 0.0
            for i in range(m):
                column[i] = (column[i] - mean) * inverse
                squares += column[i] * column[i]
            inverse = 1 / math.sqrt(squares) if squares else 0.0
            for i in range(m):
                row[i] = column[i] * inverse
            norms[start + j], means[start + j] = size * math.sqrt(squares), shift + mean


@kernel
def combine(rows: Array, index: Array, factors: Array, out: Array) -> None:
    """out = Σ factors[j] · rows[index[j]], over as many entries as `out` has."""
    out[:] = 0
    fours = len(index) - len(index) % 4
    for j in range(0, fours, 4):
        a, b, c, d = rows[index[j]], rows[index[j + 1]], rows[index[j + 2]], rows[index[j + 3]]
        fa, fb, fc, fd = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
        for i in range(len(out)):
            out[i] += fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i]
    for j in range(fours, len(index)):
        a, fa = rows[index[j]], factors[j]
        for i in range(len(out)):
            out[i] += fa * a[i]


@kernel
def _dense_product(rows: Array, is_gram: bool, v: Vector, out: Vector, scratch: Any) -> None:
    index, factors, t = scratch
    count, last = 0, len(v) - 1
    for j in range(len(v)):
        index[count], factors[count] = j, v[j]
        count += v[j] != 0
    combine(rows, index[:count], factors, t)
    if is_gram:
        for j in range(len(v)):
            out[j] = t[j]
        return
    for j in range(last, -1, -4):  # backwards, because the last rows are still in the cache
        jb, jc, jd = max(j - 1, 0), max(j - 2, 0), max(j - 3, 0)
        a, b, c, d = rows[j], rows[jb], rows[jc], rows[jd]
        sa = sb = sc = sd = rows.dtype.type(0)
        for i in range(len(t)):
            sa += a[i] * t[i]
            sb += b[i] * t[i]
            sc += c[i] * t[i]
            sd += d[i] * t[i]
        out[j], out[jb], out[jc], out[jd] = sa, sb, sc, sd


@kernel
def _sparse_product(entries: Any, centre: bool, v: Vector, out: Vector, t: Vector) -> None:
    data, indices, indptr = entries
    t[:] = 0
    for j in range(len(v)):
        factor = v[j]
        if factor != 0:
            for p in range(indptr[j], indptr[j + 1]):
                t[indices[p]] += factor * data[p]
    if centre:
        mean = t.sum() / len(t)
        for i in range(len(t)):
            t[i] -= mean
    for j in range(len(v)):
        total = 0.0
        for p in range(indptr[j], indptr[j + 1]):
            total += data[p] * t[indices[p]]
        out[j] = total


@kernel
def _solved(u: Vector, g: Vector, weights: Vector, loss: float, goal: float, floor: float) -> bool:
    penalty, correlation, shrink = 0.0, 0.0, 1.0
    for j in range(len(u)):
        penalty += weights[j] * abs(u[j])
        correlation += u[j] * g[j]
        if shrink * abs(g[j]) > weights[j]:
            shrink = weights[j] / abs(g[j])
    if _duality_gap(loss, penalty, correlation, shrink) <= goal:
        return True
    for j in range(len(u)):
        violation = abs(g[j] - math.copysign(weights[j], u[j])) if u[j] else abs(g[j]) - weights[j]
        if violation > floor:
            return False
    return True


@kernel
def advance(
    rows: Array, entries: Any, flag: bool, vectors: Dense, scalars: Vector, stop: Any, count: int
) -> tuple[int, bool]:
    """The loop of `steps.Fista`, which updates `vectors` and `scalars` in place.

    Without sparse `entries`, `rows` are the columns or, if `flag`, their Gram matrix.
    With them, `rows` only gives the columns' length, and `flag` centres them.
    """
    u, g, move, G_move, weights = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    loss, L, t, beta = scalars
    k = len(u)
    v, Gv = np.empty(k), np.empty(k)
    length = k if entries is None and flag else rows.shape[1]
    scratch = np.empty(k, np.intp), np.empty(k, rows.dtype), np.empty(length, rows.dtype)
    for done in range(1, count + 1):
        while True:
            step = 1 / L
            for j in range(k):
                z = u[j] + beta * move[j] + step * (g[j] - beta * G_move[j])
                v[j] = math.copysign(max(abs(z) - step * weights[j], 0.0), z) - u[j]
            if entries is None:
                _dense_product(rows, flag, v, Gv, scratch)
            if entries is not None:
                _sparse_product(entries, flag, v, Gv, scratch[2])
            squares = curvature = alignment = 0.0
            for j in range(k):
                d = v[j] - beta * move[j]
                squares += d * d
                curvature += d * (Gv[j] - beta * G_move[j])
                alignment += d * v[j]
            if not (curvature > L * squares and k > L):
                break
            L *= 1.3
        fall = 0.0
        for j in range(k):
            fall += v[j] * (g[j] - 0.5 * Gv[j])
            u[j] += v[j]
            g[j] -= Gv[j]
            move[j], G_move[j] = v[j], Gv[j]
        loss, L = max(loss - fall, 0.0), max(0.97 * L, 0.5)
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        t, beta = (1.0, 0.0) if alignment < 0 else (following, (t - 1) / following)
        scalars[0], scalars[1], scalars[2], scalars[3] = loss, L, t, beta
        if (done < 32 or done % 4 == 0) and _solved(u, g, weights, loss, *stop):
            return done, True
    return count, False
