"""Each loss's deviance as a cvxpy expression, for the conic relaxation.

The config reads this list, so cvxpy is imported only on use.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from l0screen._base.arrays import Floats


def _squared(y: Floats, predictor: Any, weights: Floats) -> Any:
    import cvxpy as cp

    return cp.sum_squares(cp.multiply(np.sqrt(weights), y - predictor))


def _logistic(y: Floats, predictor: Any, weights: Floats) -> Any:
    """``2 log(1 + e^−margin)``, which takes two exponential cones for each row."""
    import cvxpy as cp

    return 2 * weights @ cp.logistic(cp.multiply(1 - 2 * y, predictor))


def _poisson(y: Floats, predictor: Any, weights: Floats) -> Any:
    """``2y(e^d − 1 − d)`` with ``d = η − log y``, so that a good fit keeps each cone near 1."""
    import cvxpy as cp

    scale = np.where(y > 0, y, y.mean() or 1.0)  # at y = 0 any scale gives the deviance 2e^η
    miss = predictor - np.log(scale)
    return 2 * ((weights * scale) @ cp.exp(miss) - (weights * y) @ (1 + miss))


DEVIANCES: dict[str, Callable[[Floats, Any, Floats], Any]] = {
    "squared": _squared,
    "logistic": _logistic,
    "poisson": _poisson,
}


def check_cone(loss: str) -> None:
    """Refuse a loss that only the native solver can relax."""
    if loss not in DEVIANCES:
        raise ValueError(f"the conic relaxation has no cone for {loss} loss: use the native solver")
