"""Losses of a linear model. Each is a function of Ax whose prox works entry by entry."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import expit

from thesis_lib.arrays import Vector, as_vector, positive
from thesis_lib.functions.protocols import Function
from thesis_lib.functions.sums import Sum, Term
from thesis_lib.matrices import LinearMap, as_linear_map


class Logistic(Sum):
    """Σ log(1 + exp(−yᵢ·aᵢᵀx)), for the rows aᵢ of A and labels yᵢ = ±1."""

    def __init__(self, A: Any, y: ArrayLike) -> None:
        A = as_linear_map("A", A)
        super().__init__([Term(LogisticLoss(as_vector("y", y, A.shape[0])), M=A)])


class Hinge(Sum):
    """Σ max(0, 1 − yᵢ·aᵢᵀx), for the rows aᵢ of A and labels yᵢ = ±1."""

    def __init__(self, A: Any, y: ArrayLike) -> None:
        A = as_linear_map("A", A)
        super().__init__([Term(HingeLoss(as_vector("y", y, A.shape[0])), M=A)])


class Huber(Sum):
    """Σ over the entries r of Ax − b: r²/2 up to |r| = δ, and δ(|r| − δ/2) beyond."""

    def __init__(self, A: Any, b: ArrayLike, delta: float = 1.0) -> None:
        A = as_linear_map("A", A)
        loss = HuberLoss(as_vector("b", b, A.shape[0]), positive("delta", delta))
        super().__init__([Term(loss, M=A)])


class _LabelLoss(Function):
    def __init__(self, y: Vector) -> None:
        self.y, wrong = y, y[np.abs(y) != 1]
        if wrong.size:
            hint = "for 0 and 1, use 2y - 1"
            raise ValueError(f"y must hold the labels 1 and -1, not {wrong[0]:g}; {hint}")


class LogisticLoss(_LabelLoss):
    lipschitz = 0.25

    def __call__(self, z: Vector) -> float:
        return float(np.logaddexp(0, -self.y * z).sum())

    def gradient(self, z: Vector) -> Vector:
        return -self.y * expit(-self.y * z)

    def hessian(self, z: Vector) -> LinearMap:
        return sparse.diags_array(expit(z) * expit(-z), format="csr")

    def prox(self, v: Vector, step: float) -> Vector:
        # The margin m solves m − yv = step·σ(−m). That is concave in m right of 0 and convex left
        # of it, so Newton's method from 0 moves to the root and never passes it.
        target, margin = self.y * v, np.zeros_like(v)
        for _ in range(1000):
            pull = step * expit(-margin)
            move = (target + pull - margin) / (1 + pull * expit(margin))
            margin = margin + move
            if not (np.abs(move) > 1e-8 * (1 + np.abs(margin))).any():  # the next is its square
                break
        return self.y * margin


class HingeLoss(_LabelLoss):
    def __call__(self, z: Vector) -> float:
        return float(np.maximum(1 - self.y * z, 0).sum())

    def subgradient(self, z: Vector) -> Vector:
        return -self.y * (self.y * z < 1)

    def prox(self, v: Vector, step: float) -> Vector:
        return v + self.y * np.clip(1 - self.y * v, 0, step)


class HuberLoss(Function):
    lipschitz = 1.0

    def __init__(self, b: Vector, delta: float) -> None:
        self.b, self.delta = b, delta

    def __call__(self, z: Vector) -> float:
        slope = self.gradient(z)
        return float(slope @ (z - self.b - slope / 2))

    def gradient(self, z: Vector) -> Vector:
        return np.clip(z - self.b, -self.delta, self.delta)

    def prox(self, v: Vector, step: float) -> Vector:
        return v - step * np.clip((v - self.b) / (1 + step), -self.delta, self.delta)
