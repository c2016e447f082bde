"""The objective as f(x) + g(Mx), and penalties that follow the iterates of a method on it."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Vector, norm
from thesis_lib.comparison.problem import Problem
from thesis_lib.functions import Box, Function
from thesis_lib.functions.sums import Term, with_prox
from thesis_lib.matrices import stack

# The penalties are revised after these iterations. The theorems apply from the last one on.
REVISIONS = {2**power for power in range(1, 14)}
_RANGE = 1e4  # between the largest and the smallest penalty, which keeps the x step well posed


class Stack(Function):
    """g(Mx) = Σ termᵢ(x), where M holds the terms' matrices, each scaled to a given norm."""

    def __init__(self, terms: Sequence[Term], norms: Sequence[float], n: int) -> None:
        self.terms, self._proxes = terms, [with_prox(term.f).prox for term in terms]
        self.scales = [size / (term.norm or 1.0) for term, size in zip(terms, norms, strict=True)]
        parts = [sparse.eye_array(n, format="csr") if t.M is None else t.M for t in terms]
        self.M = stack([s * part for s, part in zip(self.scales, parts, strict=True)])
        self.rows = [part.shape[0] for part in parts]
        self.blocks = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *self.rows]))]

    def __call__(self, z: Vector) -> float:
        """The sets are left out, since the methods keep z inside them."""
        parts = zip(self.terms, self.blocks, self.scales, strict=True)
        return float(sum(t.weight * t.f(z[block] / s) for t, block, s in parts if not t.is_set))

    def prox(self, v: Vector, step: float) -> Vector:
        z = np.empty_like(v)
        for term, prox, block, s in zip(
            self.terms, self._proxes, self.blocks, self.scales, strict=True
        ):
            np.multiply(prox(v[block] / s, step * term.weight / s**2), s, out=z[block])
        return z


# From g, x, z, p and the penalty, to states. The matrix is g.M, and its norm is at most 1.
Start = Callable[[Stack, Vector, Vector, Vector, float], Iterator[Any]]


def with_tuned_penalties(
    problem: Problem, start: Start, stride: int, *, exact: bool
) -> Iterator[Any]:
    """Run a method, and start it again from where it is whenever a term's penalty is far off."""
    terms = list(problem.others)
    if exact and not problem.convexity and all(term.M is not None for term in terms):
        terms.append(Term(Box()))  # the whole space, which makes the x step unique
    penalties = np.full(len(terms), problem.units.slope / problem.units.length)
    g = Stack(terms, np.sqrt(penalties / penalties.sum()), problem.n)
    z = g.M @ problem.x0
    p = np.zeros_like(z)
    states = start(g, problem.x0, z, p, penalties.sum())
    for k in itertools.count(0, stride):
        state = next(states, None)
        if state is None:
            return
        yield state
        if k not in REVISIONS:
            continue
        factors = _corrections(g, state.z - z, (state.multipliers["eq"] - p) / penalties.sum())
        z, p = state.z, state.multipliers["eq"]
        if factors.max() > 2 or factors.min() < 1 / 2:
            penalties = np.maximum(penalties * factors, (penalties * factors).max() / _RANGE)
            scales = g.scales
            del states, g  # the old matrix and its factor go before the new ones come
            g = Stack(terms, np.sqrt(penalties / penalties.sum()), problem.n)
            change = np.divide(g.scales, scales)
            z, p = z * np.repeat(change, g.rows), p / np.repeat(change, g.rows)
            states = start(g, state.x, z, p, penalties.sum())
            next(states)


def _corrections(g: Stack, dz: Vector, dp: Vector) -> Vector:
    return np.array([correction(dz[rows], dp[rows]) for rows in g.blocks])


def correction(primal_move: Vector, scaled_dual_move: Vector) -> float:
    """A penalty is right when both moves are equally long. Go half the way there, within limits."""
    primal, dual = norm(primal_move), norm(scaled_dual_move)
    if not (primal or dual):
        return 1.0
    ratio = dual / primal if primal else math.inf
    return math.sqrt(min(max(ratio, 0.01), 100))
