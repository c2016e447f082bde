"""What the functions' values must confirm before a point is called a solution.

The KKT residuals come from derivatives. They vanish also where a `jac` is wrong, and where rounding
or underflow has flattened a function that goes on falling.
"""

import numpy as np

from thesis_lib.arrays import EPSILON, Vector
from thesis_lib.functions.sets import Box
from thesis_lib.solvers.minimize.differences import TINY, Differentiable, jump_height, sizes
from thesis_lib.solvers.minimize.measure import Examination
from thesis_lib.solvers.minimize.model import NEAR, Model, pattern

_GROUPS = 20  # of variables that move together; up to this many, each is checked alone
_CERTAINTY = 100  # a jac is wrong if it misses the differences by this many times their error
_WIDE = 1, -1, 10, -10  # the relative distances at which to look for the edge of a plateau


def wrong_jac(model: Model, x: Vector, found: Examination, tol: float) -> str | None:
    """The name of a function whose given derivative differs from the slopes of its values."""
    checked = [(f, w) for f, w in model.weighted(found.y) if w.any() and not f.differenced]
    if not checked:
        return None
    # Each variable moves towards its further bound, by t times its size or the room that it has.
    above, below = model.box.upper - x, x - model.box.lower
    room = np.minimum(np.maximum(above, below), sizes(x))
    move = np.where(above >= below, room, -room) * np.abs(pattern(x.size, 0))
    origin = np.zeros(min(x.size, _GROUPS))
    V = move[:, None] * (np.arange(x.size)[:, None] % _GROUPS == np.arange(origin.size))
    back = np.where(np.minimum(above, below) < room, 1.0, 0.0) @ np.abs(V) == 0
    box = Box(np.where(back, -1.0, 0.0), origin + 1)
    allowed = tol * (found.scale / sizes(x)) @ np.abs(V)

    for f, weights in checked:
        claimed = f.jacobian(x) @ V
        seen = Differentiable(f.name, lambda t, f=f: f(x + V @ t), None, (), origin, box)
        if (weights @ np.abs(seen.jacobian(origin) - claimed) > allowed).any():
            seen.refine(origin)
            excess = np.abs(seen.jacobian(origin) - claimed) - _CERTAINTY * seen.error
            if (weights @ np.fmax(excess, 0) > allowed).any():
                return f.name
    return None


def is_flattened(model: Model, x: Vector, found: Examination) -> bool:
    """Where the gradient is lost in some variables, is that the work of floats and not of f?

    An unused variable changes nothing anywhere, and a true plateau has a continuous edge.
    """
    lost = found.scale <= EPSILON * found.scale.max() + TINY / EPSILON
    if not lost.any():
        return False

    def change(z: Vector) -> float:
        return model.lagrangian(np.where(lost, z, x), found.y) - here

    def is_lower(z: Vector) -> bool:
        feasible = model.violation(model.constraints(np.where(lost, z, x))) <= violation
        return feasible and change(z) < 0

    def ends_in_jump(z: Vector) -> bool:
        return change(z) != 0 and jump_height(lambda t: change(z + t * (x - z))) > 0

    here, violation = model.lagrangian(x, found.y), model.violation(model.constraints(x))
    way = lost * (x - model.x0)
    onward = x + NEAR * way / (np.abs(way / sizes(x)).max() + TINY)
    near = onward, model.neighbour(x, NEAR, 0), model.neighbour(x, -NEAR, 0)
    wide = model.x0, *(model.neighbour(x, distance, 0) for distance in _WIDE)
    return any(map(is_lower, near)) or (change(onward) == 0 and any(map(ends_in_jump, wide)))
