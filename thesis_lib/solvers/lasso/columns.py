"""The LASSO's working set: a copy of some columns of A, centred if asked, and of unit length.

In these columns the unknown is u = norms · x, and a column's weight in the penalty is γ / norm.
Each is stored as a row. A column with no length is stored as zeros, and given the norm 1.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from thesis_lib.arrays import Dense, Vector
from thesis_lib.solvers.sparse_parts import sparse_parts

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


class _Columns:
    """What dense and sparse working sets share. They also have the same further methods."""

    rows: Any
    precise = True  # whether `rows` are in double precision

    def __init__(self, A: Any, centre: bool, compiled: bool) -> None:
        self.A, self.centre, self.compiled = A, centre, compiled
        self.index: Index = np.empty(0, np.intp)
        self.norms, self.means = np.empty(0), np.empty(0)

    def residual(self, b: Vector, x: Vector) -> Vector:
        """b − Ax, given the entries of x in the working set; the others are zero."""
        return self._centred(b - self.rows.T @ (x * self.norms))

    def correlations(self, r: Vector) -> Vector:
        """Aᵀr for every column of A."""
        g: Vector = self.A.T @ r
        if self.centre and self.precise:  # a column far from zero loses digits until it is centred
            g[self.index] = self.rows @ r * self.norms
        return g

    def _centred(self, r: Vector) -> Vector:
        return r - r.sum() / len(r) if self.centre else r


class DenseColumns(_Columns):
    """Columns are appended to a buffer, and their Gram matrix is extended once that pays.

    Single precision halves the time of every product. It is only ever applied to moves, so
    each fresh residual of A itself corrects its errors.
    """

    def __init__(self, A: Dense, centre: bool, compiled: bool, precise: bool) -> None:
        super().__init__(A, centre, compiled)
        self.precise = precise
        self._buffer = self.rows = np.empty((0, len(A)), np.float64 if precise else np.float32)
        self._gram = np.empty((0, 0), self.rows.dtype)
        self._known = 0  # the order of the part of `_gram` that is filled

    def update(self, wanted: Mask, new: Index) -> None:
        """Add the columns `new` of A. Present ones that are not `wanted` may go."""
        if np.count_nonzero(wanted) < 0.75 * len(wanted):  # too few to drop are not worth a copy
            self._keep(np.flatnonzero(wanted))
        if not len(new):
            return
        k, total = len(self.index), len(self.index) + len(new)
        if total > len(self._buffer):
            room = min(self.A.shape[1], max(2 * total, len(self.A) // 2))
            self._buffer = np.empty((room, len(self.A)), self.rows.dtype)
            self._buffer[:k] = self.rows
        self.rows = self._buffer[:total]
        norms, means = np.empty((2, len(new)))
        if self.compiled:
            from thesis_lib.solvers.lasso.kernel import standardise
        else:
            standardise = _standardise
        standardise(self.A, new, self.centre, self.rows[k:], norms, means)
        self.index = np.concatenate((self.index, new))
        self.norms = np.concatenate((self.norms, norms + (norms == 0)))
        self.means = np.concatenate((self.means, means))

    def prepare(self, nit: int) -> float:
        """Choose how to multiply, after `nit` iterations; return a product's cost in seconds."""
        (k, m), known = self.rows.shape, self._known
        # Filling the Gram matrix costs about one product for each 13 of its rows. Expect as many
        # products to come as have gone.
        if known < k <= 1.5 * m and (k * k - known * known) / (13 * k) <= max(nit, 12):
            if k > len(self._gram):
                old, room = self._gram, min(len(self._buffer), 2 * k)
                self._gram = np.empty((room, room), old.dtype)
                self._gram[:known, :known] = old[:known, :known]
            fresh = self.rows[known:]
            self._gram[known:k, known:k] = fresh @ fresh.T
            self._gram[known:k, :known] = cross = fresh @ self.rows[:known].T
            self._gram[:known, known:k] = cross.T
            self._known = k
        return 2e-11 * float(self.rows.itemsize * k * (k if self._known == k else 2 * m))

    def operands(self) -> tuple[Any, Any, bool]:
        """The first arguments of the compiled loop."""
        is_gram = self._known == len(self.rows)
        return self._gram if is_gram else self.rows, None, is_gram

    def gram_of(self, chosen: Index) -> Dense:
        """The dense Gram matrix of some of the stored columns."""
        if self._known == len(self.rows):
            return self._gram[np.ix_(chosen, chosen)].astype(float, copy=False)
        rows = self.rows[chosen]
        return np.asarray(rows @ rows.T)

    def product(self, v: Vector) -> Vector:
        """The Gram matrix times v."""
        k, v = len(v), v.astype(self.rows.dtype, copy=False)
        image: Vector = self._gram[:k, :k] @ v if self._known == k else self.rows @ (v @ self.rows)
        return image

    def residual(self, b: Vector, x: Vector) -> Vector:
        if self.precise:
            return super().residual(b, x)
        index, factors = self.index[x != 0], x[x != 0]
        if self.compiled and self.A.flags.f_contiguous:
            from thesis_lib.solvers.lasso.kernel import combine

            fit = np.empty(len(b))
            combine(self.A.T, index, factors, fit)
        elif 16 * len(index) < self.A.shape[1]:
            fit = self.A[:, index] @ factors
        else:
            fit = self.A @ np.bincount(index, factors, self.A.shape[1])
        return self._centred(b - fit)

    def _keep(self, kept: Index) -> None:
        known = kept[kept < self._known]
        self._gram[: len(known), : len(known)] = self._gram[known].take(known, axis=1)
        self._buffer[: len(kept)] = self.rows[kept]
        self.rows, self._known = self._buffer[: len(kept)], len(known)
        self.index, self.norms, self.means = self.index[kept], self.norms[kept], self.means[kept]


class SparseColumns(_Columns):
    """Columns keep their zeros, so the centring is applied to each product instead."""

    def __init__(self, A: Any, centre: bool, compiled: bool) -> None:
        super().__init__(A, centre, compiled)
        self.rows = sparse.csr_array((0, A.shape[0]))
        self._lengths = np.diff(A.indptr)

    def update(self, wanted: Mask, new: Index) -> None:
        if not len(new) and wanted.all():
            return
        index = np.concatenate((self.index[wanted], new))
        # In order of length, the processor predicts where each column's loop ends.
        self.index = index = index[np.argsort(self._lengths[index], kind="stable")]
        self.rows = rows = self.A.T[index]
        lengths, (k, m) = self._lengths[index], rows.shape
        owner, shift, mean = np.repeat(np.arange(k), lengths), np.zeros(k), np.zeros(k)
        if self.centre:  # a full column can be moved, which saves its digits if it is far from zero
            shift[lengths == m] = rows.data[rows.indptr[:-1][lengths == m]]
            rows.data -= shift[owner]
        size = np.bincount(owner, np.abs(rows.data), k)
        inverse = np.divide(1, size, out=np.zeros(k), where=size > 1e-300)
        unit = rows.data * inverse[owner]
        if self.centre:
            mean = np.bincount(owner, unit, k) / m
        length = np.sqrt(np.bincount(owner, unit * unit, k) - m * mean**2)
        rows.data = unit / (length + (length == 0))[owner]
        self.norms, self.means = size * length + (length == 0), shift + size * mean

    def prepare(self, nit: int) -> float:
        return 1.5e-9 * float(self.rows.nnz + sum(self.rows.shape))

    def operands(self) -> tuple[Any, Any, bool]:
        return np.empty((0, self.rows.shape[1])), sparse_parts(self.rows), self.centre

    def gram_of(self, chosen: Index) -> Dense:
        rows = self.rows[chosen]
        gram: Dense = (rows @ rows.T).toarray()
        if self.centre:
            totals = rows.sum(axis=1)
            gram -= np.outer(totals, totals / rows.shape[1])
        return gram

    def product(self, v: Vector) -> Vector:
        return np.asarray(self.rows @ self._centred(self.rows.T @ v))


Columns: TypeAlias = DenseColumns | SparseColumns


def _standardise(
    A: Dense, index: Index, centre: bool, rows: NDArray[Any], norms: Vector, means: Vector
) -> None:
    # Taking away the first entry makes a constant column exactly zero, and dividing by the
    # 1-norm keeps the squares in range.
    width = max(8, 2**16 // len(A))
    for start in range(0, len(index), width):
        part = slice(start, start + width)
        block = A.T[index[part]]
        shift = block[:, 0] * centre
        block -= shift[:, None]
        size, mean = np.abs(block).sum(axis=1), block.mean(axis=1) * centre
        block -= mean[:, None]
        block /= np.where(size > 1e-300, size, np.inf)[:, None]
        length = np.sqrt(np.einsum("ij,ij->i", block, block))
        rows[part] = block / (length + (length == 0))[:, None]
        norms[part], means[part] = size * length, shift + mean
