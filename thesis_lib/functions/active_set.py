"""The small quadratic program behind the bundle method and the prox of a maximum."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from thesis_lib.arrays import EPSILON, Dense, Vector


def best_average(
    slopes: Dense, errors: Vector, start: Vector | None = None
) -> tuple[Vector, Vector]:
    """Minimise ½‖s‖² + Σ wᵢeᵢ, where s = Σ wᵢsᵢ, over w ≥ 0 with Σ wᵢ = 1. Return w and s.

    This is the dual of min maxᵢ (⟨sᵢ, d⟩ − eᵢ) + ½‖d‖², whose solution is d = −s.
    An active-set method: slopes may repeat or be dependent, and the answer is always feasible.
    """
    lengths = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
    weights = np.zeros(len(errors)) if start is None else start.copy()
    if start is None:
        weights[np.argmin(lengths**2 / 2 + errors)] = 1.0
    active, seen = weights.nonzero()[0], set()
    for _ in range(20 + 10 * len(errors)):
        average = _settle(slopes, errors, lengths, weights, active)
        gradient = slopes @ average + errors
        size = math.sqrt(average @ average) + EPSILON * (weights @ lengths)
        rounding = 4 * EPSILON * (lengths * size + np.abs(errors))
        level = weights @ (gradient - rounding)
        candidates = np.where(weights > 0, math.inf, gradient + rounding)
        entering = int(candidates.argmin())
        active = np.concatenate([weights.nonzero()[0], [entering]])
        if not candidates[entering] < level or active.tobytes() in seen:  # only rounding cycles
            break
        seen.add(active.tobytes())
    return weights, average


def _settle(
    slopes: Dense, errors: Vector, lengths: Vector, weights: Vector, active: NDArray[np.intp]
) -> Vector:
    """Move the weights to the minimum over the active ones, dropping those that reach 0."""
    while len(active) > 1:
        rows, w = slopes[active], weights[active]
        pivot = int(w.argmax())
        # A ridge at rounding level stands in for a rank test. With dependent slopes the move is
        # huge, along a direction in which the objective is linear, and a weight at 0 ends it.
        ridge = 1e-14 * (lengths[active] + lengths[active[pivot]]) + 1e-100
        columns = np.concatenate([(rows - rows[pivot]).T, np.diag(ridge)])
        factor = lapack.dgeqrf(columns)[0][: len(w)]
        move = _equalising(factor, rows @ (w @ rows) + errors[active], pivot)
        if (w + move).min() >= 0:
            weights[active] = w = w + move
            # A second move is too small for the weights to hold, but their average can. Without
            # it the bundle method stalls at half the digits.
            average = w @ rows
            move = _equalising(factor, rows @ average + errors[active], pivot)
            return average + move @ rows if (abs(move) <= 1e-9 * w).all() else average
        room = np.where(move < 0, w / np.maximum(-move, 1e-300), math.inf)
        blocking = room.argmin()
        w = np.maximum(w + room[blocking] * move, 0.0)
        w[blocking] = 0.0
        weights[active], active = w / w.sum(), active[active != active[blocking]]
    return weights @ slopes


def _equalising(factor: Dense, gradient: Vector, pivot: int) -> Vector:
    """Return the change of weights, of sum 0, that makes the gradient's entries equal."""
    move: Vector = lapack.dpotrs(factor, gradient[pivot] - gradient)[0]
    move[pivot] = 0.0
    move[pivot] = -move.sum()
    return move
