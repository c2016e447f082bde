"""A user's function with its derivative: counted, kept within bounds, differenced if need be."""

import copy
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from thesis_lib.arrays import EPSILON, Dense, Vector, as_point, to_dense
from thesis_lib.functions.sets import Box

T = TypeVar("T")

TINY = 1e-300  # added to a denominator that may be zero


class _Scheme(NamedTuple):
    step: float  # relative to the size of the variable
    inside: tuple[float, ...]  # the nodes, as fractions of the step
    one_sided: tuple[float, ...]  # the same beside a bound


_SCHEMES = {
    "2-point": _Scheme(1.5e-8, (1.0,), (1.0,)),
    "3-point": _Scheme(6e-6, (-1.0, 1.0), (0.5, 1.0)),
}
# Fourth order. Its step is the widest that `refine` tries, and no round binary number.
_FINE = _Scheme(0.23, (-1.0, -0.25, 0.25, 1.0), (0.25, 0.5, 0.75, 1.0))
_TRIAL_STEPS = 0.25 ** np.arange(13)  # as fractions of the widest
_OFF_GRID = 0.618  # of a step: a node that is no simple fraction of the others
_FIXED = 1e-13  # bounds that are this close, relative to the variable, leave no room to difference
_EDGE, _TREAD = 1e-6, 1e-4  # a jump is located to the first, and level for the second beyond it
_MEMORY = 4  # points whose values and derivatives are kept
_UNDEFINED = object()
# `math` has no exception of its own for an argument outside a domain. Its words vary by version.
_DOMAIN_ERRORS = ("math domain error", "expected a positive input", "expected a nonnegative input")


def sizes(x: Vector) -> Vector:
    """The unit in which each variable's steps and errors are measured."""
    return np.maximum(1.0, np.abs(x))


def jump_height(change: Callable[[float], float]) -> float:
    """Bisect for the edge of a plateau, given that change(0) ≠ 0 and change(1) = 0.

    Return the height of the jump there, or 0 if the function leaves the plateau continuously.
    """
    low, high = 0.0, 1.0
    while high - low > _EDGE * high:
        middle = (low + high) / 2
        low, high = (low, middle) if change(middle) == 0 else (middle, high)
    height, beyond = abs(change(low)), abs(change(low * (1 - _TREAD)))
    return float(height) if beyond <= 2 * height < np.inf else 0.0


class Differentiable:
    """`fun` maps x to a number or a vector, and `jac` is as in SciPy.

    Differences start cheap. After `refine` they are of fourth order, and `error` estimates how
    wrong each entry of the Jacobian may be.
    """

    def __init__(
        self, name: str, fun: Any, jac: Any, args: tuple[Any, ...], x0: Vector, box: Box
    ) -> None:
        if not callable(fun):
            raise ValueError(f"{name} must be a function, not {fun!r}")
        jac = bool(jac) if isinstance(jac, np.bool_) else jac
        jac = "3-point" if jac is None or jac is False else jac
        if not (jac is True or callable(jac) or (isinstance(jac, str) and jac in _SCHEMES)):
            raise ValueError(
                f"the jac of {name} must be a function, True, None, '2-point' or '3-point', "
                f"not {jac!r}"
            )
        self.name, self._fun, self._jac, self._args, self._box = name, fun, jac, args, box
        self._is_bounded = np.isfinite([box.lower, box.upper]).any()
        self.nfev = self.njev = 0
        self.differenced = isinstance(jac, str)
        self._begin(np.ones(x0.size))
        self.size: int = -1  # until the first call tells
        self.size = self(x0).size
        self.error: Dense = np.zeros((self.size, x0.size))

    def _begin(self, unit: Vector) -> None:
        self._unit, self._scheme = unit, _SCHEMES[self._jac] if self.differenced else _FINE
        self._steps = np.full(unit.size, self._scheme.step)
        self._calls: dict[bytes, tuple[Vector, Any]] = {}
        self._jacobians: dict[bytes, Dense] = {}

    def in_units(self, unit: Vector, box: Box) -> "Differentiable":
        """The same function of the user's x divided by `unit`, with the counts so far."""
        twin = copy.copy(self)
        twin._box, twin.error = box, np.zeros_like(self.error)
        twin._begin(unit)
        return twin

    def __call__(self, x: Vector) -> Vector:
        return _remembered(self._calls, self._clipped(x), self._call)[0]

    def jacobian(self, x: Vector) -> Dense:
        return _remembered(self._jacobians, self._clipped(x), self._differentiate)

    def refine(self, x: Vector) -> None:
        """Choose each variable's step by how well the estimates from many steps agree."""
        if not self.differenced:
            return
        self._scheme, centre = _FINE, self(x)
        self._jacobians.clear()
        moves = np.zeros(self.error.shape, dtype=bool)
        for j, size in enumerate(sizes(x)):
            room = self._room(x, j)
            if not room:
                self.error[:, j] = 0
                continue
            steps, change = min(_FINE.step * size, room) * _TRIAL_STEPS, self._along(x, j, centre)
            nodes, weights = zip(*(self._stencil(x, j, step) for step in steps), strict=True)
            changes = np.array([[change(t) for t in stencil] for stencil in nodes])
            resolution = _resolution(change, np.ravel(nodes), np.concatenate(changes), centre)
            errors = _errors(changes, np.array(weights), centre, resolution)
            moves[:, j] = changes.any(axis=(0, 1))
            regret = (errors + TINY) / (errors.min(axis=0) + TINY)
            best = np.nan_to_num(regret[:, moves[:, j]]).max(axis=1, initial=0).argmin()
            self._steps[j], self.error[:, j] = steps[best] / size, errors[best]
        # A variable that changes nothing is absent, unless rounding may be hiding all of them.
        self.error[~moves & moves.any(axis=1, keepdims=True)] = 0

    def _clipped(self, x: Vector) -> Vector:
        return self._box.project(x) if self._is_bounded else x

    def _call(self, x: Vector) -> tuple[Vector, Any]:
        self.nfev += 1
        returned, slope = self._guarded(self._fun, x), None
        if returned is _UNDEFINED:
            return np.full(self.size, np.nan), returned
        if self._jac is True:
            if not (isinstance(returned, tuple | list) and len(returned) == 2):
                raise ValueError(f"with jac=True, {self.name} must return its value and gradient")
            returned, slope = returned[0], _floats(f"the jac of {self.name}", returned[1])
        elif isinstance(returned, tuple) and len({np.ndim(part) for part in returned}) > 1:
            raise ValueError(f"{self.name} seems to return its gradient too; pass jac=True")
        value = _floats(self.name, returned).ravel()
        if self.size not in (-1, value.size):
            raise ValueError(f"{self.name} returned {self.size} values, and then {value.size}")
        return value, slope

    def _guarded(self, function: Any, x: Vector) -> Any:
        """Python's floats raise where NumPy's give NaN or inf; past x0, both mean the same."""
        try:
            return function(x * self._unit, *self._args)
        except (ArithmeticError, ValueError) as error:
            outside = isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)
            if outside and self.size >= 0:
                return _UNDEFINED
            raise

    def _differentiate(self, x: Vector) -> Dense:
        self.njev += 1
        shape = self.size, x.size
        if self.differenced:
            centre = self(x)
            return np.column_stack([self._partial(x, j, centre) for j in range(x.size)])
        if self._jac is True:
            returned = _remembered(self._calls, x, self._call)[1]
        else:
            returned = self._guarded(self._jac, x)
        if returned is _UNDEFINED:
            return np.full(shape, np.nan)
        J = _floats(f"the jac of {self.name}", returned)
        if J.squeeze().shape != tuple(length for length in shape if length != 1):
            raise ValueError(f"the jac of {self.name} must have shape {shape}, not {J.shape}")
        return J.reshape(shape) * self._unit

    def _partial(self, x: Vector, j: int, centre: Vector) -> Vector:
        step = min(self._steps[j] * max(1.0, abs(x[j])), self._room(x, j))
        if not step:
            return np.zeros(self.size)
        change = self._along(x, j, centre)
        for shrink in (1, 1e-1, 1e-2, 1e-4, 1e-6):  # until the nodes are inside the domain
            nodes, weights = self._stencil(x, j, step * shrink)
            slope: Vector = weights @ [change(t) for t in nodes]
            if np.isfinite(slope).all():
                break
        return slope

    def _along(self, x: Vector, j: int, centre: Vector) -> Callable[[float], Vector]:
        point, seen = x.copy(), dict[float, Vector]()

        def change(t: float) -> Vector:
            if t not in seen:
                point[j] = min(max(x[j] + t, self._box.lower[j]), self._box.upper[j])
                seen[t] = self._call(point)[0] - centre
            return seen[t]

        return change

    def _room(self, x: Vector, j: int) -> float:
        """The distance to the further bound; zero for a variable that is as good as fixed."""
        room = max(self._box.upper[j] - x[j], x[j] - self._box.lower[j])
        return float(room) if room > _FIXED * abs(x[j]) else 0.0

    def _stencil(self, x: Vector, j: int, step: float) -> tuple[list[float], Vector]:
        above, below = self._box.upper[j] - x[j], x[j] - self._box.lower[j]
        nodes = self._scheme.inside
        if step > min(above, below):
            nodes, step = self._scheme.one_sided, step if above >= below else -step
        return [step * node for node in nodes], _coefficients(nodes)[0] / step


@cache
def _coefficients(nodes: tuple[float, ...]) -> Dense:
    """Row k maps the changes at the nodes to the factor of tᵏ⁺¹ in the polynomial through them."""
    powers = np.vander(nodes, len(nodes) + 1, increasing=True)[:, 1:]
    return np.asarray(np.linalg.inv(powers), dtype=float)


def _errors(changes: Dense, weights: Dense, centre: Vector, resolution: Vector) -> Dense:
    """The error of each step but the last. `changes` is indexed by step, node and component."""
    slopes = np.einsum("rn,rnc->rc", weights, changes)
    gain = np.abs(weights).sum(axis=1, keepdims=True)
    gaps = np.abs(np.diff(slopes, axis=0))
    # At the shortest steps the estimates differ by noise alone.
    noise = np.fmax.reduce([*(gaps / gain[1:])[-3:], resolution / 2])
    rounding = gain * np.maximum(noise, EPSILON / 2 * np.abs(centre + changes).max(axis=1))
    # Wide steps can agree with each other and still pass over a narrow feature.
    truncation = [
        (np.abs(slopes[k:] - slopes[k]) - 4 * rounding[k:]).max(axis=0) for k in range(len(gaps))
    ]
    errors: Dense = rounding[:-1] + np.maximum(gaps, truncation)
    return np.where(np.isnan(errors), np.inf, errors)


def _resolution(
    change: Callable[[float], Vector], nodes: Vector, changes: Dense, centre: Vector
) -> Vector:
    """The spacing of each component's values. `changes` is indexed by node and component."""

    def jump(i: int, node: float) -> float:
        return jump_height(lambda t: float(change((1 - t) * node)[i]))

    changes = np.where(np.isfinite(changes), changes, 0.0)
    moved = changes != 0
    # A power of 2 that divides all changes betrays single precision or cancellation.
    fraction, exponent = np.frexp(changes)
    digits = (fraction * 2.0**53).astype(np.int64)
    lowest_bit = np.ldexp(digits & -digits, exponent - 53).min(axis=0, where=moved, initial=np.inf)
    spacing = np.where(moved.any(axis=0), lowest_bit, 0.0)
    # Values that are rounded in another way, as to 4 decimals, miss the curve through the last
    # stencil at a point between its nodes.
    step, last = nodes[-1], slice(-len(_FINE.inside), None)
    powers = _OFF_GRID ** np.arange(1, len(_FINE.inside) + 1)
    expected = powers @ _coefficients(tuple((nodes[last] / step).round(2).tolist())) @ changes[last]
    spacing = np.fmax(spacing, np.nan_to_num(abs(change(_OFF_GRID * step) - expected), posinf=0))
    # Or they stay the same there, and jump further out.
    least = np.abs(changes).min(axis=0, where=moved, initial=np.inf)
    unexplained = least > 100 * np.maximum(spacing, EPSILON * np.abs(centre))
    for i in np.flatnonzero(unexplained & moved.any(axis=0) & ~moved.all(axis=0)):
        spacing[i] = max(spacing[i], jump(int(i), min(nodes[moved[:, i]], key=abs)))
    return spacing


def _floats(name: str, returned: Any) -> Dense:
    """A copy, since a function may reuse its output."""
    if isinstance(returned, float):
        return np.array(returned)
    values = np.array(to_dense(returned))
    if returned is None or values.dtype == bool:
        raise ValueError(f"{name} must return numbers, not {returned!r}")
    if np.ma.is_masked(returned):  # as np.ma.log answers outside its domain
        return np.full(values.shape, np.nan)
    return as_point(values, name=f"what {name} returns")


def _remembered(memory: dict[bytes, T], x: Vector, compute: Callable[[Vector], T]) -> T:
    key = x.tobytes()
    memory[key] = value = memory.pop(key) if key in memory else compute(x)
    if len(memory) > _MEMORY:
        del memory[next(iter(memory))]
    return value
