"""What the four `solve_…` functions share: the start, and the call to `run`."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector
from thesis_lib.iteration import Result, run

State = TypeVar("State")


def starting_point(x0: ArrayLike | None, size: int) -> Vector:
    return np.zeros(size) if x0 is None else as_vector("x0", x0, size)


def no_multipliers() -> dict[str, Vector]:
    return {"ub": np.empty(0), "eq": np.empty(0)}


def require_callback(callback: object) -> None:
    if not (callback is None or callable(callback)):
        raise ValueError(f"callback must be a function, not {callback!r}")


def drive(
    states: Iterator[State],
    tol: float,
    max_iter: int,
    time_limit: float | None,
    callback: Callable[[State], object] | None,
) -> Result:
    """Run states that carry their own `nit`, and as `error` the measure that `tol` bounds."""
    require_callback(callback)
    return run(
        states,
        optimality=attrgetter("error"),
        tol=tol,
        record=("nit", "error"),
        max_iter=max_iter,
        time_limit=time_limit,
        callback=callback,
    )
