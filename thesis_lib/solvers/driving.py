"""What the four `solve_…` functions share: their states, how often these come, and the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import Vector, as_vector
from thesis_lib.iteration import Result, run

_PAUSE = 0.04  # seconds of work between states, which is when limits and Ctrl-C can act


def multipliers_of(**given: Vector) -> dict[str, Vector]:
    """Every solver has both keys; a kind of constraint that it lacks gets an empty vector."""
    return {"ub": np.empty(0), "eq": np.empty(0)} | given


@dataclass(frozen=True, eq=False)
class SolverState:
    x: Vector
    nit: int
    fun: float
    optimality: float  # the relative measure that tol bounds
    residuals: dict[str, float]
    multipliers: dict[str, Vector] = field(default_factory=multipliers_of, kw_only=True)

    @property
    def error(self) -> float:
        return self.optimality


State = TypeVar("State", bound=SolverState)
Callback: TypeAlias = Callable[[State], object] | None


def steps_per_state(seconds: float, least: int = 1) -> int:
    """How many steps to take between two states, if each is estimated to cost these seconds."""
    return max(least, int(_PAUSE / seconds))


def starting_point(x0: ArrayLike | None, size: int) -> Vector:
    return np.zeros(size) if x0 is None else as_vector("x0", x0, size)


def require_callback(callback: object) -> None:
    if not (callback is None or callable(callback)):
        raise ValueError(f"callback must be a function, not {callback!r}")


def drive(states: Iterator[State], callback: Callback[State], **limits: Any) -> Result:
    """Run a solver to its `tol`, `max_iter` and `time_limit`."""
    require_callback(callback)
    measure = attrgetter("optimality")
    return run(states, optimality=measure, record=("nit", "error"), callback=callback, **limits)
