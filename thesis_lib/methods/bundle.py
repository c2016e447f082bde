"""The proximal bundle method."""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lib.arrays import EPSILON, Dense, Vector, as_vector, positive, whole
from thesis_lib.functions.active_set import best_average
from thesis_lib.functions.maximum import MaxAffine
from thesis_lib.functions.protocols import Subdifferentiable
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.cuts import NOT_CONVEX, NOT_FINITE, cut_at, first_cut
from thesis_lib.methods.proximal import step_schedule


class BundleState(NamedTuple):
    """Every state certifies that f(y) ≥ fun + ⟨aggregate, y − x⟩ − error, for all y."""

    x: Vector  # the centre
    fun: float
    serious: bool  # whether the step to this state moved the centre
    slopes: Dense  # the bundle: cut i is fun + ⟨slopes[i], y − x⟩ − errors[i]
    errors: Vector
    aggregate: Vector  # ŝ
    error: float  # ê
    decrease: float  # δ, which the model predicts for the trial point
    trial: Vector
    step: float  # 1/μ
    nfev: int

    @property
    def model(self) -> MaxAffine:
        return MaxAffine(self.slopes, self.fun - self.errors - self.slopes @ self.x)

    @property
    def optimality(self) -> float:
        """The larger of ‖ŝ‖ and ê, so that fun − f(y) ≤ optimality·(1 + ‖y − x‖), for all y."""
        return max(self.residuals.values())

    residual = optimality

    @property
    def residuals(self) -> dict[str, float]:
        return {"dual": float(np.linalg.norm(self.aggregate)), "gap": self.error}


def proximal_bundle(
    f: Subdifferentiable,
    x0: ArrayLike,
    *,
    step: float | Callable[[int], float] | None = None,
    descent: float = 0.1,
    max_cuts: int = 100,
) -> Generator[BundleState, None, Ending]:
    """Minimise a finite convex f, known only by its value and one subgradient at each point.

    Nava Manzo (2015), section 2.3.2, with m = descent. `step` is 1/μ, or gives it for k = 1, 2, …;
    without one, the method adapts its own. Beyond `max_cuts`, old cuts are dropped or averaged.
    """
    if not positive("descent", descent) < 1:
        raise ValueError(f"descent must lie strictly between 0 and 1, not {descent!r}")
    max_cuts, x = whole("max_cuts", max_cuts, 2), as_vector("x0", x0)
    fun, slope = first_cut(f, x)
    control, nfev, last = _StepControl(x, slope), 1, x
    given = None if step is None else step_schedule(step)
    slopes, errors, weights, serious = np.array([slope]), np.zeros(1), np.ones(1), False
    while True:
        t = control.step if given is None else next(given)
        weights, s = best_average(slopes, errors / t, weights)
        e = float(weights @ errors)
        y, delta = x - t * s, t * float(s @ s) / 2 + e
        yield BundleState(x, fun, serious, slopes, errors, s, e, delta, y, t, nfev)
        cut, nfev, serious = cut_at(f, y), nfev + 1, False
        if cut is None:
            if given is None and control.retreat():
                continue
            return NOT_FINITE
        value, slope = cut
        slopes, errors, weights = _make_room(slopes, errors, weights, max_cuts)
        slopes, weights = np.vstack([slopes, slope]), np.append(weights, 0.0)
        errors = np.append(errors, fun - value - slope @ (x - y))
        errors_at_y = errors + (value - fun) - slopes @ (y - x)
        size = abs(fun) + abs(value) + abs(slopes) @ (abs(x) + abs(y)) + control.scale
        if np.any(np.minimum(errors, errors_at_y) < -1e-7 * size):
            return NOT_CONVEX
        serious, fall = bool(fun - value > descent * delta), 2 * delta - e
        if fall > 8 * EPSILON * abs(fun) and not np.array_equal(y, last):
            control.update((fun - value) / fall, errors[-1] / fall, serious)
        elif fall == 0 or not control.reach_out():
            return Ending(Status.STOPPED, "rounding hides any further decrease")
        if serious:
            x, fun, errors = y, value, errors_at_y
        errors, last = np.maximum(errors, 0.0), y


def _make_room(
    slopes: Dense, errors: Vector, weights: Vector, max_cuts: int
) -> tuple[Dense, Vector, Vector]:
    """Free one place, in such a way that the last subproblem keeps its solution."""
    if len(errors) < max_cuts:
        return slopes, errors, weights
    if (weights == 0).any():
        kept = np.arange(len(errors)) != np.argmax(np.where(weights == 0, errors, -1.0))
        return slopes[kept], errors[kept], weights[kept]
    share = weights[:2] / weights[:2].sum()  # the two oldest cuts become their average
    return (
        np.vstack([share @ slopes[:2], slopes[2:]]),
        np.r_[share @ errors[:2], errors[2:]],
        np.r_[weights[:2].sum(), weights[2:]],
    )


class _StepControl:
    """Adapts the step in the manner of Kiwiel's proximity control, and notices a stall."""

    def __init__(self, x: Vector, slope: Vector) -> None:
        length, reach = float(np.linalg.norm(slope)) or 1.0, float(np.linalg.norm(x)) or 1.0
        self.step, self.scale = reach / length, reach * length
        self.streak = 0  # serious steps in a row, or minus the null steps
        self.setbacks = 0  # since the last serious step

    def retreat(self) -> bool:
        """Shorten the step after a trial point where f overflows; False if that is no use."""
        self.step, self.setbacks = self.step / 10, self.setbacks + 1
        return self.setbacks < 30

    def reach_out(self) -> bool:
        """When rounding hides the decrease, cuts from further away still shrink the aggregate."""
        self.step, self.setbacks = self.step * 10, self.setbacks + 1
        return self.setbacks < 30

    def update(self, ratio: float, error: float, serious: bool) -> None:
        """Learn from the true decrease and the new cut's error, as shares of the model's fall."""
        self.streak = max(self.streak, 0) + 1 if serious else min(self.streak, 0) - 1
        self.setbacks = 0 if serious else self.setbacks
        # A parabola through both values, with the predicted slope, has its minimum at this factor.
        factor = 10.0 if ratio >= 0.95 else max(0.5 / (1 - ratio), 0.1)
        if self.streak > 1 and ratio >= 0.5:
            self.step, self.streak = self.step * factor, 1
        elif self.streak > 4:
            self.step, self.streak = self.step * 2, 1
        elif self.streak < -4 and error > 10:
            self.step, self.streak = self.step * factor, -1
