"""The cost of one iteration of López Mego's Algorithm 14, on a 20 × 60 program."""

from functools import partial
from typing import Any

import numpy as np

from thesis_lib import compiling
from thesis_lib.arrays import Vector
from thesis_lib.benchmarks.measuring import Row, timed
from thesis_lib.functions import Affine
from thesis_lib.iteration import run
from thesis_lib.methods import blocks, partition
from thesis_lib.problems.random_linear import FIFTEEN_BLOCKS, FIVE_BLOCKS, random_linear_program


class _NonnegativeCost:
    """cᵀx on x ≥ 0."""

    def __init__(self, c: Vector) -> None:
        self.c = c

    def prox(self, v: Vector, step: float) -> Vector:
        return np.maximum(v - step * self.c, 0)


def block_iteration_rows(iterations: int = 1000) -> list[Row]:
    """Time three forms of the method on each of the thesis's partitions, set-up included.

    The loop over blocks is Algorithm 13 with linear costs. `ratio` is its time over the row's,
    and `difference` the largest relative distance from its last iterate.
    """
    program, rows = random_linear_program(1000), list[Row]()

    def last_point(method: Any, *data: Any, **options: Any) -> Any:
        return run(method(*data, program.b_eq, penalty=0.5, **options), max_iter=iterations).x

    methods = {"NumPy": blocks.linear_block_method}
    if compiling.numba_available():
        methods["compiled"] = partial(blocks.fast_linear_block_method, stride=iterations)
    for widths, free in (None, False), (FIVE_BLOCKS, False), (FIFTEEN_BLOCKS, True):
        matrix = partition.BlockMatrix(program.A_eq, widths)
        cost = Affine if free else _NonnegativeCost
        costs = [cost(c_j) for c_j in np.split(program.c, matrix.starts[1:])]
        loop = timed(partial(last_point, blocks.block_method, costs, matrix), repeats=3)
        runs = {"loop over blocks": loop}
        for name, method in methods.items():
            call = partial(last_point, method, program.c, matrix, free=free)
            call()  # compiles
            runs[name] = timed(call, repeats=9)
        problem = f"{matrix.count} blocks, {'x free' if free else 'x ≥ 0'}"
        for name, (x, seconds) in runs.items():
            difference = float(np.abs(x - loop.answer).max() / np.abs(loop.answer).max())
            row: Row = {"problem": problem, "solver": name, "difference": difference}
            row |= {"microseconds": 1e6 * seconds / iterations, "ratio": loop.seconds / seconds}
            rows.append(row)
    return rows
