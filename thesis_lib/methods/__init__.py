"""The documents' algorithms. Each is a generator of states, to be driven by `run`."""

from thesis_lib.methods.admm import (
    AdmmState,
    admm,
    dual_forward_backward,
    dual_peaceman_rachford,
    x_step,
)
from thesis_lib.methods.blocks import (
    BlockState,
    SeparableState,
    block_method,
    fast_linear_block_method,
    linear_block_method,
)
from thesis_lib.methods.bundle import BundleState, proximal_bundle
from thesis_lib.methods.conjugate import (
    ConjugateState,
    conjugate_directions,
    conjugate_gradients,
    conjugate_gram_schmidt,
)
from thesis_lib.methods.cutting_planes import CuttingPlaneState, cutting_planes
from thesis_lib.methods.derivative_free import DirectionSetState, derivative_free
from thesis_lib.methods.descent import (
    DescentState,
    daniel,
    fletcher_reeves,
    gradient_norm,
    partan,
    steepest_descent,
)
from thesis_lib.methods.distance_proximal import OrthantState, distance_proximal_point
from thesis_lib.methods.golden_bfgs import GoldenBFGS
from thesis_lib.methods.interval import (
    IntervalState,
    ParabolaState,
    golden_section,
    quadratic_interpolation,
)
from thesis_lib.methods.line_search import Line, SlopeSearch, parabola_search
from thesis_lib.methods.multipliers import MultiplierState, multiplier_method, newton_inner
from thesis_lib.methods.partition import BlockMatrix
from thesis_lib.methods.predictor_corrector import (
    PredictorState,
    chen_teboulle,
    proximal_multipliers,
)
from thesis_lib.methods.proximal import ProximalState, forward_backward, proximal_point
from thesis_lib.methods.quasi_newton import dfp, dfp_update, sr1, sr1_update
from thesis_lib.methods.splitting import (
    SplittingState,
    double_backward,
    douglas_rachford,
    peaceman_rachford,
)
from thesis_lib.methods.subgradient import (
    SubgradientState,
    constant_length,
    constant_step,
    diminishing,
    polyak,
    square_summable,
    subgradient_method,
)

__all__ = [
    "AdmmState",
    "BlockMatrix",
    "BlockState",
    "BundleState",
    "ConjugateState",
    "CuttingPlaneState",
    "DescentState",
    "DirectionSetState",
    "GoldenBFGS",
    "IntervalState",
    "Line",
    "MultiplierState",
    "OrthantState",
    "ParabolaState",
    "PredictorState",
    "ProximalState",
    "SeparableState",
    "SlopeSearch",
    "SplittingState",
    "SubgradientState",
    "admm",
    "block_method",
    "chen_teboulle",
    "conjugate_directions",
    "conjugate_gradients",
    "conjugate_gram_schmidt",
    "constant_length",
    "constant_step",
    "cutting_planes",
    "daniel",
    "derivative_free",
    "dfp",
    "dfp_update",
    "diminishing",
    "distance_proximal_point",
    "double_backward",
    "douglas_rachford",
    "dual_forward_backward",
    "dual_peaceman_rachford",
    "fast_linear_block_method",
    "fletcher_reeves",
    "forward_backward",
    "golden_section",
    "gradient_norm",
    "linear_block_method",
    "multiplier_method",
    "newton_inner",
    "parabola_search",
    "partan",
    "peaceman_rachford",
    "polyak",
    "proximal_bundle",
    "proximal_multipliers",
    "proximal_point",
    "quadratic_interpolation",
    "square_summable",
    "sr1",
    "sr1_update",
    "steepest_descent",
    "subgradient_method",
    "x_step",
]
