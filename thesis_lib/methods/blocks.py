"""AD-PMM for min Σ fⱼ(xⱼ) subject to Σ Aⱼxⱼ = b, in which the blocks move independently."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib import compiling
from thesis_lib.arrays import EPSILON, Vector, as_vector, nonnegative, norm, positive, switch, whole
from thesis_lib.functions import Affine, LeastSquares, Quadratic
from thesis_lib.functions.protocols import Proximable, total_value
from thesis_lib.iteration import unpacks_to
from thesis_lib.methods.admm import XStep, x_step
from thesis_lib.methods.partition import BlockMatrix
from thesis_lib.methods.residuals import Residuals


class _SeparableFields(NamedTuple):
    x: Vector
    pi: Vector  # the multiplier of Ax = b
    primal: float  # ‖b − Ax‖
    dual: float  # ‖u + Aᵀπ‖, for the u ∈ ∂f(x) that the blocks' steps found
    fun: float | None = None


@unpacks_to(4)
class SeparableState(_SeparableFields, Residuals):
    """A state of `block_method`. Neither residual is ever less than its own rounding."""

    multipliers = property(lambda state: {"eq": state.pi})


class _BlockFields(NamedTuple):
    x: Vector
    pi: Vector  # the multiplier of Ax = b, so that c + Aᵀπ holds the reduced costs
    r: Vector  # b − Ax
    x_before: Vector
    pi_before: Vector
    nit: int
    program: Any = None  # c, the BlockMatrix, and whether x is free


@unpacks_to(6)
class BlockState(_BlockFields, Residuals):
    """A state of Algorithm 14. The residuals cost a product, so they are computed on demand."""

    multipliers = property(lambda state: {"eq": state.pi})

    @property
    def fun(self) -> float:
        return float(self.x.dot(self.program[0]))

    @property
    def primal(self) -> float:
        return _violation(self.program[1], self.x, self.r)

    @property
    def dual(self) -> float:
        """The reduced costs must vanish, except that they may be positive where x is at 0."""
        c, matrix, free = self.program
        reduced = c + self.pi @ matrix.A
        return norm(reduced if free else np.minimum(self.x, reduced))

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
        solved = matrix.injective[j] and isinstance(f, Affine | Quadratic | LeastSquares)
        beta = None if solved else 1 / (penalty * matrix.squared_norms[j])
        exact = solved or (matrix.injective[j] and matrix.sizes[j] == 1)
        A_j = matrix.block(j)
        blocks.append((A_j, exact, x_step(f, A_j, A_j.shape[1], penalty, step=beta)))

    parts: Sequence[Vector] = np.split(x, matrix.starts[1:])
    pi_before, r, dual = pi, b - A @ x, math.inf
    while True:
        fun = total_value(*zip(functions, parts, strict=True))
        yield SeparableState(x, pi, _violation(matrix, x, r), dual, fun)
        steps = [
            step(x_j, A_j @ x_j + r / q, pi) if exact else step(x_j, A_j @ x_j, 2 * pi - pi_before)
            for (A_j, exact, step), x_j in zip(blocks, parts, strict=True)
        ]
        parts, subgradients = zip(*steps, strict=True)
        x = np.concatenate(parts)
        r = b - A @ x
        pi_before, pi = pi, pi - penalty / q * r
        # u is a step over β, and a step that is short beside x is lost to rounding.
        rounding = EPSILON * penalty * norm(matrix.scales**2 * x)
        dual = max(norm(np.concatenate(subgradients) + pi @ A), rounding)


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

    López Mego (2019), Algorithm 14, with the projection that follows its box. An injective block
    takes step 3, and any other step 6 with βⱼ = 1/(λ‖Aⱼ‖²). Step 3 can be projected only in one
    dimension, so with x ≥ 0 wider blocks take step 6 as well.
    """
    lam, b, x, pi = _start(matrix, b, penalty, x0, pi0)
    c, free, A, q = as_vector("c", c, x.size), switch("free", free), matrix.A, matrix.count
    is_exact = np.repeat(matrix.injective & (free | (matrix.sizes == 1)), matrix.sizes)
    exact, rest = np.flatnonzero(is_exact), np.flatnonzero(~is_exact)
    W, AW = matrix.weighted(invert=free)  # on the exact blocks, W is (AⱼᵀAⱼ)⁻¹
    WAt, Wc = AW.T[exact], (W @ c)[exact] / lam
    At, c_rest, beta = A.T[rest], c[rest], 1 / (lam * matrix.scales[rest] ** 2)

    x_before, pi_before, r = x, pi, b - A @ x
    for n in itertools.count():
        yield BlockState(x, pi, r, x_before, pi_before, n, (c, matrix, free))
        x_before, x = x, x.copy()
        if exact.size:  # step 3
            x[exact] += WAt.dot(r / q - pi / lam) - Wc
        if rest.size:  # step 6
            x[rest] -= beta * (At.dot(2 * pi - pi_before) + c_rest)
        if not free:
            x = np.maximum(x, 0.0)
        r = b - A.dot(x)
        pi_before, pi = pi, pi - lam / q * r  # step 10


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
    state = next(states)
    yield state
    if not compiling.numba_available():
        for state in states:
            if state.nit % stride == 0 or (pause_below and min(state.relative_steps) < pause_below):
                yield state

    from thesis_lib.methods.block_kernel import advance, packed

    c, _, free = state.program
    W, AW = matrix.weighted(invert=free)
    data = packed(matrix.A), as_vector("b", b), packed(AW), W @ c
    settings = 1 / float(penalty), float(penalty) / matrix.count, free, pause_below
    while True:
        *vectors, done = advance(data, settings, state[:3], stride - state.nit % stride)
        state = BlockState._make([*vectors, state.nit + done, state.program])
        yield state


def _start(
    matrix: BlockMatrix, b: ArrayLike, penalty: float, x0: ArrayLike | None, pi0: ArrayLike | None
) -> tuple[float, Vector, Vector, Vector]:
    if not isinstance(matrix, BlockMatrix):
        raise ValueError("matrix must be a BlockMatrix, as in BlockMatrix(A, blocks)")
    m, n = matrix.A.shape
    x = np.zeros(n) if x0 is None else as_vector("x0", x0, n)
    pi = np.zeros(m) if pi0 is None else as_vector("pi0", pi0, m)
    return positive("penalty", penalty), as_vector("b", b, m), x, pi


def _violation(matrix: BlockMatrix, x: Vector, r: Vector) -> float:
    """‖b − Ax‖, or its rounding if that is more."""
    return max(norm(r), EPSILON * norm(matrix.scales * x))


def _relative(new: Vector, old: Vector) -> float:
    step, size = new - old, new @ new
    return math.sqrt(step @ step / size) if size else math.inf
