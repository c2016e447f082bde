"""The cost of one iteration of López Mego's Algorithm 14, on a 20 × 60 program."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from thesis_lib import compiling
from thesis_lib.arrays import Vector
from thesis_lib.benchmarks.measuring import Row, timed
from thesis_lib.iteration import run
from thesis_lib.methods.blocks import BlockState, fast_linear_block_method, linear_block_method
from thesis_lib.methods.partition import BlockMatrix
from thesis_lib.problems.random_linear import FIFTEEN_BLOCKS, FIVE_BLOCKS, random_linear_program


def block_iteration_rows(iterations: int = 1000) -> list[Row]:
    """Time three forms of the method on each of the thesis's partitions.

    The library's two go through `run`, set-up included and compilation excluded. `ratio` is the
    plain loop's time over the row's, and `difference` the largest relative gap to its last iterate.
    """
    program, rows = random_linear_program(1000), list[Row]()
    c, b = program.c, program.b_eq
    methods = {"NumPy": linear_block_method}
    if compiling.numba_available():
        methods["compiled"] = partial(fast_linear_block_method, stride=iterations)
    for blocks, free in (None, False), (FIVE_BLOCKS, False), (FIFTEEN_BLOCKS, True):
        matrix = BlockMatrix(program.A_eq, blocks)
        loop = timed(partial(loop_over_blocks, c, matrix, b, 0.5, free, iterations), repeats=3)
        times = {"loop over blocks": loop}
        for name, method in methods.items():
            states = partial(method, c, matrix, b, penalty=0.5, free=free)
            _last_point(states, 2)  # compiles
            times[name] = timed(partial(_last_point, states, iterations), repeats=9)
        for name, (x, seconds) in times.items():
            rows.append(
                {
                    "problem": f"{matrix.count} blocks, {'x free' if free else 'x ≥ 0'}",
                    "solver": name,
                    "microseconds": 1e6 * seconds / iterations,
                    "ratio": loop.seconds / seconds,
                    "difference": float(np.abs(x - loop.answer).max() / np.abs(loop.answer).max()),
                }
            )
    return rows


def _last_point(states: Callable[[], Iterator[BlockState]], iterations: int) -> Vector:
    return np.asarray(run(states(), max_iter=iterations).x)


def loop_over_blocks(
    c: Vector, matrix: BlockMatrix, b: Vector, penalty: float, free: bool, iterations: int
) -> Vector:
    """The box of Algorithm 14 line by line, with each block's constants prepared beforehand."""
    A, q, blocks = matrix.A, matrix.count, []
    for start, size in zip(matrix.starts, matrix.sizes, strict=True):
        part = slice(start, start + size)
        A_j = np.asarray(A[:, part])
        exact = np.linalg.matrix_rank(A_j) == size and (free or size == 1)
        inverse = np.linalg.inv(A_j.T @ A_j) if exact else None
        blocks.append((part, A_j.T.copy(), inverse, 1 / (penalty * np.linalg.norm(A_j, 2) ** 2)))
    x, pi, pi_before, r = np.zeros(len(c)), np.zeros(len(b)), np.zeros(len(b)), b
    for _ in range(iterations):
        for part, At_j, inverse, beta in blocks:
            if inverse is not None:
                x_j = x[part] + inverse @ (At_j @ r / q - (c[part] + At_j @ pi) / penalty)
            else:
                x_j = x[part] - beta * (At_j @ (2 * pi - pi_before) + c[part])
            x[part] = x_j if free else np.maximum(x_j, 0)
        r = b - A @ x
        pi_before, pi = pi, pi - penalty / q * r
    return x
