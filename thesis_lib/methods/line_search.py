"""How far to go along a direction.

A line search is any callable `(line, guess) -> t`, where `guess` is a positive distance worth
trying. One that finds no step returns an `Ending` in place of t.
"""

import math
from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from thesis_lib.arrays import EPSILON, Vector, positive
from thesis_lib.iteration import Ending, Status
from thesis_lib.methods.interval import GOLDEN, narrowed, vertex

MAX_TRIALS = 80
FAR = 1e30  # times the size of x: a function still falling there is taken to be unbounded


class Line:
    """f along x + t·direction. It remembers what it has evaluated, and counts it."""

    def __init__(
        self, f: Any, x: Vector, direction: Vector, fun: float, gradient: Vector | None = None
    ) -> None:
        self.f, self.x, self.direction = f, x, direction
        self.nfev = self.njev = 0
        self._values = {0.0: fun}
        self._gradients = {} if gradient is None else {0.0: gradient}

    def point(self, t: float) -> Vector:
        return self.x + t * self.direction

    def __call__(self, t: float) -> float:
        """The value at t; +∞ where f is NaN or overflows."""
        if t not in self._values:
            self.nfev += 1
            try:
                value = float(self.f(self.point(t)))
            except ArithmeticError:  # Python's floats raise where NumPy's give inf
                value = math.inf
            self._values[t] = math.inf if math.isnan(value) else value
        return self._values[t]

    def gradient(self, t: float) -> Vector:
        if t not in self._gradients:
            self.njev += 1
            self._gradients[t] = self.f.gradient(self.point(t))
        return self._gradients[t]

    def slope(self, t: float) -> float:
        return float(self.gradient(t) @ self.direction)


LineSearch: TypeAlias = Callable[[Line, float], float | Ending]


def first_guess(x: Vector) -> float:
    """A fraction of the size of x; not a round one, which might land on a saddle such as 0."""
    return (1 - GOLDEN) * max(1.0, float(np.abs(x).max()))


class _Trial(NamedTuple):
    t: float
    fun: float
    slope: float


@dataclass(frozen=True)
class SlopeSearch:
    """Find where the slope along the line vanishes, by secants and cubics inside a bracket.

    A step is accepted when f has fallen and the slope is at most `accuracy` times the first (the
    strong Wolfe conditions), or when it is `max_step` long. Along a parabola the search goes on
    to the vertex, whatever the accuracy. Where rounding hides the fall, the slopes alone decide.
    Every test is a ratio, so the units of f do not matter.
    """

    accuracy: float = 0.1
    max_step: float = math.inf

    def __post_init__(self) -> None:
        if positive("accuracy", self.accuracy) >= 1:
            raise ValueError(f"accuracy must be below 1, not {self.accuracy!r}")
        if self.max_step != math.inf:
            positive("max_step", self.max_step)

    def __call__(self, line: Line, guess: float) -> float | Ending:
        first = line.slope(0.0)
        if first == 0:
            return 0.0
        # Lengths are measured downhill, and values in units of the first slope.
        sign, unit = -math.copysign(1, first), abs(first)

        def probe(t: float) -> _Trial:
            fun = (line(sign * t) - line(0.0)) / unit
            slope = sign * line.slope(sign * t) / unit if math.isfinite(fun) else math.nan
            return _Trial(t, fun if math.isfinite(slope) else math.inf, slope)

        trials = [_Trial(0.0, 0.0, -1.0)]
        # A value is blurred by its own rounding, and by that of the point.
        blur = 16 * abs(line(0.0)) + 2 * float(np.abs(line.gradient(0.0)) @ np.abs(line.x))
        noise = EPSILON * blur / unit
        t, at_vertex, widths = min(guess, self.max_step), False, [math.inf, math.inf]
        for _ in range(MAX_TRIALS):
            if line(sign * t) == -math.inf:
                return _unbounded(sign * line.direction)
            insort(trials, trial := probe(t))
            noise = max(noise, _scatter(trials))
            before, low, high = _bracket(trials, noise)
            if abs(trial.slope) <= self.accuracy and trial in (low, high):
                exact = at_vertex or abs(trial.slope) <= 1e-14
                fell = _fell(low, trial, noise)
                if fell and (exact or not _is_parabola(trials[0], trial, noise)):
                    return sign * t
            if high is None:
                if low.t >= self.max_step:
                    return sign * low.t
                if low.t > FAR * first_guess(line.x):
                    return _unbounded(sign * line.direction) if low.fun < 0 else _NO_DESCENT
                t, at_vertex = _beyond(before, low, noise, len(trials))
                t = min(t, self.max_step)
                continue
            t, at_vertex = _between(low, high, noise, len(trials))
            widths.append(high.t - low.t)
            if widths[-1] > 0.66 * widths[-3] or not low.t < t < high.t:
                t, at_vertex = _middle(low.t, high.t), False
            if not low.t < t < high.t or _is_one_point(line, sign * low.t, sign * high.t):
                break
        # A kink, the edge of the domain, or an accuracy beyond rounding: take the best there is.
        useful = [
            trial
            for trial in trials
            if trial.fun < -noise or (trial.fun <= noise and abs(trial.slope) <= 0.5)
        ]
        if useful:
            lowest = min(trial.fun for trial in useful) + noise
            return sign * min((abs(u.slope), u.t) for u in useful if u.fun <= lowest)[1]
        return _OUTSIDE if trials[1].fun == math.inf else _NO_DESCENT


def parabola_search(line: Line, guess: float) -> float | Ending:
    """Search the whole line without derivatives: bracket a minimum, then interpolate parabolas.

    It is exact on quadratics. Golden-section steps take over where the parabolas stall.
    """
    a, b = (0.0, guess) if line(guess) < line(0.0) else (guess, 0.0)
    c = b + (b - a)
    while line(c) < line(b):
        if line(c) == -math.inf or abs(c) > FAR * first_guess(line.x):
            return _unbounded(math.copysign(1, c) * line.direction)
        a, b, c = b, c, c + 3 * (c - b)
    ts = (min(a, c), b, max(a, c))
    fs = (line(ts[0]), line(b), line(ts[2]))
    widths, last_vertex = [math.inf, math.inf], math.nan
    for _ in range(MAX_TRIALS):
        (a, b, c), t = ts, vertex(ts, fs)
        rise, noise = max(fs) - fs[1], 16 * EPSILON * abs(fs[1])
        if rise <= noise or c - a <= 1e-3 * abs(b) or _is_one_point(line, a, c):
            break
        # One vertex may fall on the middle point by chance; two in a row must agree.
        if abs(t - b) + abs(t - last_vertex) <= 1e-3 * abs(b):
            break
        widths.append(c - a)
        last_vertex = t
        if not (a < t < c and t != b and widths[-1] <= 0.66 * widths[-3]):
            t = b + (1 - GOLDEN) * (a - b if b - a > c - b else c - b)
        ts, fs = narrowed(ts, fs, t, line(t))
    return _unbounded(line.direction) if fs[1] == -math.inf else ts[1]


_NO_DESCENT = Ending(
    Status.BREAKDOWN,
    "the line search found no lower point: the tolerance is beyond what rounding allows, "
    "or the gradient is wrong, or f is not smooth here",
)
_OUTSIDE = Ending(
    Status.BREAKDOWN,
    "f or its gradient is not finite at any step downhill: the point is on the edge of its domain",
)


def _unbounded(direction: Vector) -> Ending:
    message = "f seems unbounded below: it falls along the certificate as far as it was followed"
    return Ending(Status.UNBOUNDED, message, direction)


def _is_one_point(line: Line, s: float, t: float) -> bool:
    return bool((np.abs((t - s) * line.direction) <= EPSILON * np.abs(line.point(s))).all())


def _fell(low: _Trial, trial: _Trial, noise: float) -> bool:
    """Armijo's test, and no rise from the best trial beyond a millionth of its fall."""
    return trial.fun <= min((1 - 1e-6) * low.fun, -1e-4 * trial.t) + noise


def _bracket(trials: list[_Trial], noise: float) -> tuple[_Trial, _Trial, _Trial | None]:
    """Return the last two trials of the first descent, and the one that ends it, if any."""
    before = low = trials[0]
    for trial in trials[1:]:
        if not (trial.slope < 0 and _fell(low, trial, noise)):
            return before, low, trial
        before, low = low, trial
    return before, low, None


def _scatter(trials: list[_Trial]) -> float:
    """Measure the error of the values where the slopes say that f is straight and they do not.

    Cancellation inside f can make it far larger than the rounding of the value itself.
    """
    scatter = 0.0
    for a, b in pairwise(trials):
        if abs(b.slope - a.slope) <= 0.2 * abs(a.slope):
            change, expected = abs(b.fun - a.fun), abs(a.slope) * (b.t - a.t)
            if change == 0 or change > 100 * expected:
                scatter = max(scatter, 10 * change, expected)
    return scatter


def _is_parabola(a: _Trial, b: _Trial, noise: float) -> bool:
    """The trapezoid rule on the slopes gives the change of value exactly for a parabola."""
    width = b.t - a.t
    mismatch = abs(b.fun - a.fun - width * (a.slope + b.slope) / 2)
    return mismatch <= noise + 1e-6 * width * max(abs(a.slope), abs(b.slope))


def _model_minimiser(a: _Trial, b: _Trial, noise: float) -> float:
    """Minimise the cubic that matches two trials; NaN if it has no minimum ahead of the first."""
    width, turn = b.t - a.t, b.slope - a.slope
    cubic = 0.0  # the secant needs no values, and so is free of their rounding
    if not _is_parabola(a, b, noise):
        cubic = 3 * (a.slope + b.slope) - 6 * (b.fun - a.fun) / width
    # At a.t + u·width the model's slope is a.slope + (turn − cubic)·u + cubic·u².
    linear = turn - cubic
    discriminant = linear * linear - 4 * cubic * a.slope
    denominator = linear + math.sqrt(discriminant) if discriminant >= 0 else math.nan
    return a.t - 2 * a.slope / denominator * width if denominator > 0 else math.nan


def _beyond(before: _Trial, low: _Trial, noise: float, count: int) -> tuple[float, bool]:
    """Extrapolate, the more boldly the more trials have failed. Say if it is the model's step."""
    t = _model_minimiser(before, low, noise)
    trusted = _is_parabola(before, low, noise)
    reach = low.t * max(2.0**count, 100.0 if trusted else 10.0)
    if low.t < t <= reach:
        return (t, True) if trusted or count < 4 else (max(t, 2 * low.t), False)
    return (reach if t > reach or trusted else low.t * 2.0**count), False


def _between(low: _Trial, high: _Trial, noise: float, count: int) -> tuple[float, bool]:
    if high.fun == math.inf:
        return (_middle(low.t, high.t) if low.t else high.t * 0.5 ** (count - 1)), False
    t = _model_minimiser(low, high, noise)
    if _is_parabola(low, high, noise):
        return t, True
    width = high.t - low.t
    if high.fun > low.fun:  # a cubic overrates the distance to the foot of a steep wall
        foot = low.t - low.slope * width / (2 * ((high.fun - low.fun) / width - low.slope))
        t = min(t, (t + foot) / 2)
    return min(max(t, low.t + 1e-3 * width), high.t - 1e-3 * width), False


def _middle(s: float, t: float) -> float:
    return math.sqrt(s) * math.sqrt(t) if 0 < 10 * s < t else (s + t) / 2
