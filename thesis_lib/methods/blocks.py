"""AD-PMM for min Σ fⱼ(xⱼ) subject to Σ Aⱼxⱼ = b, in which the blocks move independently."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib import compiling
from thesis_lib.arrays import Vector, as_vector, nonnegative, positive, whole
from thesis_lib.functions.protocols import Proximable
from thesis_lib.methods.admm import SecondDegree, XStep, x_step
from thesis_lib.methods.partition import BlockMatrix


class SeparableState(NamedTuple):
    x: Vector
    pi: Vector  # the multiplier of Ax = b
    primal: float  # ‖b − Ax‖
    dual: float  # ‖u + Aᵀπ‖, for the u ∈ ∂f(x) that the blocks' steps found

    @property
    def residuals(self) -> dict[str, float]:
        return {"primal": self.primal, "dual": self.dual}

    def kkt_residual(self) -> float:
        return max(self.primal, self.dual)


class BlockState(NamedTuple):
    x: Vector
    pi: Vector  # the multiplier of Ax = b, so that c + Aᵀπ holds the reduced costs
    r: Vector  # b − Ax
    x_before: Vector
    pi_before: Vector
    nit: int

    @property
    def multipliers(self) -> dict[str, Vector]:
        return {"eq": self.pi}

    @property
    def relative_steps(self) -> tuple[float, float]:
        """‖x − x_before‖/‖x‖ and the same for π; infinite at the start and at a zero point."""
        if self.nit == 0:
            return math.inf, math.inf
        return _relative(self.x, self.x_before), _relative(self.pi, self.pi_before)


def block_method(
    functions: Sequence[Proximable],
    matrix: BlockMatrix,
    b: ArrayLike,
    *,
    penalty: float,
    x0: ArrayLike | None = None,
    pi0: ArrayLike | None = None,
) -> Iterator[SeparableState]:
    """Minimise Σ fⱼ(xⱼ) subject to Ax = b, given one function for each block of A.

    López Mego (2019), Algorithm 13. An injective block takes the exact step 3 where that has a
    closed form: for one column, or an fⱼ of second degree. The others take step 6, with
    βⱼ = 1/(λ‖Aⱼ‖²).
    """
    penalty, b, x, pi = _start(matrix, b, penalty, x0, pi0)
    A, q = matrix.A, matrix.count
    if len(functions) != q:
        raise ValueError(f"functions must have one entry for each of {q} blocks")
    blocks: list[tuple[Any, bool, XStep]] = []
    for j, f in enumerate(functions):
        solved = matrix.injective[j] and isinstance(f, SecondDegree)
        beta = None if solved else 1 / (penalty * matrix.squared_norms[j])
        exact = solved or (matrix.injective[j] and matrix.sizes[j] == 1)
        A_j = matrix.block(j)
        blocks.append((A_j, exact, x_step(f, A_j, A_j.shape[1], penalty, step=beta)))

    pi_before, r, dual = pi, b - A @ x, math.inf
    while True:
        yield SeparableState(x, pi, math.sqrt(r @ r), dual)
        steps = [
            step(x_j, A_j @ x_j + r / q, pi) if exact else step(x_j, A_j @ x_j, 2 * pi - pi_before)
            for (A_j, exact, step), x_j in zip(blocks, np.split(x, matrix.starts[1:]), strict=True)
        ]
        x, u = map(np.concatenate, zip(*steps, strict=True))
        r = b - A @ x
        pi_before, pi = pi, pi - penalty / q * r
        dual = float(np.linalg.norm(u + pi @ A))


def linear_block_method(
    c: ArrayLike,
    matrix: BlockMatrix,
    b: ArrayLike,
    *,
    penalty: float,
    free: bool = False,
    x0: ArrayLike | None = None,
    pi0: ArrayLike | None = None,
) -> Iterator[BlockState]:
    """Minimise cᵀx subject to Ax = b and, unless `free`, x ≥ 0, moving all blocks at once.

    López Mego (2019), Algorithm 14, with the projection that follows its box. Steps 3 and 6 are
    both x − W(c + Aᵀy)/λ, where W has the blocks (AⱼᵀAⱼ)⁻¹ for step 3 and I/‖Aⱼ‖² for step 6.
    Step 3 can be projected only in one dimension, so with x ≥ 0 wider blocks take step 6.
    """
    penalty, b, x, pi = _start(matrix, b, penalty, x0, pi0)
    W, AW = matrix.weighted(invert=bool(free))
    A, Wc, WAt = matrix.A, W @ as_vector("c", c, x.size), AW.T
    dual_step, r = penalty / matrix.count, b - A @ x
    yield (state := BlockState(x, pi, r, x, pi, 0))

    # Step 3 uses y = π − (λ/q)r and step 6 uses y = 2π − π_before. They differ only at the start.
    exact = np.repeat(matrix.injective & (bool(free) | (matrix.sizes == 1)), matrix.sizes)
    WAty = WAt @ pi - dual_step * exact * (WAt @ r)
    while True:
        x = x - (Wc + WAty) / penalty
        x = x if free else np.maximum(x, 0.0)
        r = b - A @ x
        change = dual_step * r
        pi = pi - change
        yield (state := BlockState(x, pi, r, state.x, state.pi, state.nit + 1))
        WAty = WAt @ (pi - change)


def fast_linear_block_method(
    c: ArrayLike,
    matrix: BlockMatrix,
    b: ArrayLike,
    *,
    penalty: float,
    free: bool = False,
    x0: ArrayLike | None = None,
    pi0: ArrayLike | None = None,
    stride: int = 1000,
    pause_below: float = 0.0,
) -> Iterator[BlockState]:
    """The iterates of `linear_block_method`, compiled if numba is installed.

    It yields iterates 0 and 1, each multiple of `stride`, and each iterate with a relative step
    under `pause_below`, so that a stopping rule on the steps misses nothing.
    """
    stride, pause_below = whole("stride", stride, 1), nonnegative("pause_below", pause_below)
    states = linear_block_method(c, matrix, b, penalty=penalty, free=free, x0=x0, pi0=pi0)
    yield next(states)
    yield (state := next(states))
    if not compiling.numba_available():
        for state in states:
            if state.nit % stride == 0 or (pause_below and min(state.relative_steps) < pause_below):
                yield state

    from thesis_lib.methods.block_kernel import advance, packed

    W, AW = matrix.weighted(invert=bool(free))
    data = packed(matrix.A), as_vector("b", b), packed(AW), W @ as_vector("c", c)
    settings = 1 / float(penalty), float(penalty) / matrix.count, bool(free), pause_below
    x, pi, r = state[:3]
    while True:
        most = stride - state.nit % stride
        x, pi, r, x_before, pi_before, done = advance(*data, x, pi, r, *settings, most)
        yield (state := BlockState(x, pi, r, x_before, pi_before, state.nit + done))


def _start(
    matrix: BlockMatrix, b: ArrayLike, penalty: float, x0: ArrayLike | None, pi0: ArrayLike | None
) -> tuple[float, Vector, Vector, Vector]:
    if not isinstance(matrix, BlockMatrix):
        raise ValueError("matrix must be a BlockMatrix, as in BlockMatrix(A, blocks)")
    m, n = matrix.A.shape
    x = np.zeros(n) if x0 is None else as_vector("x0", x0, n)
    pi = np.zeros(m) if pi0 is None else as_vector("pi0", pi0, m)
    return positive("penalty", penalty), as_vector("b", b, m), x, pi


def _relative(new: Vector, old: Vector) -> float:
    step, size = new - old, new @ new
    return math.sqrt(step @ step / size) if size else math.inf
