"""Convex functions and sets, monotone operators, distances and penalties."""

from thesis_lib.functions.calculus import Conjugate, MoreauEnvelope
from thesis_lib.functions.constraints import Constraints, QuadraticConstraints
from thesis_lib.functions.distances import (
    Burg,
    Distance,
    Euclidean,
    KullbackLeibler,
    LogQuadratic,
    PhiDivergence,
)
from thesis_lib.functions.lagrangian import AugmentedLagrangian
from thesis_lib.functions.losses import Hinge, Huber, Logistic
from thesis_lib.functions.maximum import DiscPenalty, MaxAffine, Maximum
from thesis_lib.functions.norms import GroupNorm, L1Norm, MaxNorm
from thesis_lib.functions.operators import AffineOperator, reflection, resolvent
from thesis_lib.functions.penalties import (
    CLASSICAL,
    EXPONENTIAL,
    HYPERBOLIC,
    INVERSE_ROOT,
    INVERSE_SQUARE,
    LOGARITHMIC,
    PENALTIES,
    QUADRATIC_LOG,
    Penalty,
)
from thesis_lib.functions.protocols import ConvexFunction, Function, SmoothFunction
from thesis_lib.functions.quadratic import Affine, LeastSquares, Quadratic
from thesis_lib.functions.sets import AffineSet, Ball, Box, ConvexSet, Polyhedron, Simplex
from thesis_lib.functions.sums import Composed, Sum
from thesis_lib.matrices import differences

__all__ = [
    "CLASSICAL",
    "EXPONENTIAL",
    "HYPERBOLIC",
    "INVERSE_ROOT",
    "INVERSE_SQUARE",
    "LOGARITHMIC",
    "PENALTIES",
    "QUADRATIC_LOG",
    "Affine",
    "AffineOperator",
    "AffineSet",
    "AugmentedLagrangian",
    "Ball",
    "Box",
    "Burg",
    "Composed",
    "Conjugate",
    "Constraints",
    "ConvexFunction",
    "ConvexSet",
    "DiscPenalty",
    "Distance",
    "Euclidean",
    "Function",
    "GroupNorm",
    "Hinge",
    "Huber",
    "KullbackLeibler",
    "L1Norm",
    "LeastSquares",
    "LogQuadratic",
    "Logistic",
    "MaxAffine",
    "MaxNorm",
    "Maximum",
    "MoreauEnvelope",
    "Penalty",
    "PhiDivergence",
    "Polyhedron",
    "Quadratic",
    "QuadraticConstraints",
    "Simplex",
    "SmoothFunction",
    "Sum",
    "differences",
    "reflection",
    "resolvent",
]
