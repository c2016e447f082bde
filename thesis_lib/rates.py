"""Measuring how fast errors fall, with the definitions of Echegaray Castillo (1990), chapter II.

Each function returns one estimate for each step; the definition is their limit. Errors may be
mpmath numbers, since a fast sequence leaves the range of floats within a dozen steps.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np

from thesis_lib.arrays import Vector, positive

__all__ = ["mean_ratios", "order_estimates", "step_ratios"]


def step_ratios(errors: Iterable[float], order: float = 1) -> Vector:
    """rₖ₊₁ / rₖᵖ for p = order. With p = 1, a limit below 1 is the ratio of linear convergence."""
    p = positive("order", order)
    return np.array([float(new / old**p) for old, new in pairwise(_errors(errors, 2))])


def order_estimates(errors: Iterable[float]) -> Vector:
    """log(rₖ₊₂/rₖ₊₁) / log(rₖ₊₁/rₖ), which is p at once if rₖ₊₁ = βrₖᵖ; NaN after a stall."""
    falls = [mpmath.log(new / old) for old, new in pairwise(_errors(errors, 3))]
    return np.array([float(new / old) if old else np.nan for old, new in pairwise(falls)])


def mean_ratios(errors: Iterable[float]) -> Vector:
    """The k-th root of rₖ, for k = 1, 2, …; the first error is r₀."""
    return np.array([float(mpmath.root(r, k)) for k, r in enumerate(_errors(errors, 2)) if k])


def _errors(errors: Iterable[float], least: int) -> list[Any]:
    try:
        values = [mpmath.mpf(mpmath.mpmathify(error)) for error in errors]
    except (TypeError, ValueError):
        raise ValueError("errors must be a sequence of real numbers") from None
    if len(values) < least:
        raise ValueError(f"errors must have at least {least} entries, but has {len(values)}")
    for k, value in enumerate(values):
        if not 0 < value < mpmath.inf:
            raise ValueError(f"errors[{k}] is {value}; keep only the positive, finite errors")
    return values
