"""Step sizes that change with the iteration, and Nesterov's momentum."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from thesis_lib.arrays import Vector, positive, switch

Step: TypeAlias = float | Callable[[int], float]


def step_schedule(step: Step, first: int = 1) -> Iterator[float]:
    """Yield a constant step, or step(k) for k = first, first + 1, …."""
    if not callable(step):
        return itertools.repeat(positive("step", step))
    if not takes(step, 1):
        raise ValueError("step must be a number or a function of k alone, as lambda k: 1 / k")
    return (_step_at(step, k, first) for k in itertools.count(first))


def takes(function: Callable[..., float], count: int) -> bool:
    """Whether a function can be called with that many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a compiled function may not tell
        pass
    return True


def _step_at(step: Callable[[int], float], k: int, first: int) -> float:
    try:
        return positive(f"step({k})", step(k))
    except ZeroDivisionError:
        raise ValueError(f"step({k}) divides by zero; this method counts k from {first}") from None


class Momentum:
    """Nesterov's extrapolation, with the gradient restart of O'Donoghue and Candès."""

    def __init__(self, momentum: bool, restart: bool) -> None:
        self.restart = switch("restart", restart)
        self.active = switch("momentum", momentum) or self.restart
        self.t, self.restarted = 1.0, False

    def __call__(self, x: Vector, previous: Vector, y: Vector) -> Vector:
        """Return the point to step from next, given that the step from y led to x."""
        if not self.active:
            return x
        self.restarted = self.restart and bool((y - x) @ (x - previous) > 0)
        if self.restarted:
            self.t = 1.0
            return x
        t, self.t = self.t, (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        return x + (t - 1) / self.t * (x - previous)
