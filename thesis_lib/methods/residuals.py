"""What the states of the primal-dual methods have in common."""

from typing import Any

import numpy as np


class Residuals:
    """Adds the optimality measure to a state that has a `primal` and a `dual` residual."""

    rounding = (0.0, 0.0)  # how much of each rounding may hide, unless they include that

    @property
    def residuals(self: Any) -> dict[str, float]:
        return {"primal": self.primal, "dual": self.dual}

    def kkt_residual(self: Any) -> float:
        """The larger residual. Unlike max, NumPy's keeps a NaN."""
        return float(np.maximum(self.primal + self.rounding[0], self.dual + self.rounding[1]))

    optimality = property(kkt_residual)
