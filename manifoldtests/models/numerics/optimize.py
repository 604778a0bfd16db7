"""The optimiser behind the likelihood fits."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from manifoldtests._types import Array

# Twice the gain in mean log-likelihood that a Newton step expects.
_LEVEL, _FAR = 1e-12, 0.3


def maximize(
    objective: Callable[[Array], tuple[float, Array]], start: Array, steps: Array
) -> tuple[float, Array]:
    """Return the best value and argument of a function that gives a value and its gradient.

    The search moves along the columns of `steps`, in which the curvature should be near 1.
    """

    def loss(scaled: Array) -> tuple[float, Array]:
        value, gradient = objective(start + steps @ scaled)
        return -value, -gradient @ steps

    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 300, "maxcor": 20}
    with np.errstate(all="ignore"):
        result = minimize(
            loss, np.zeros(steps.shape[1]), jac=True, method="L-BFGS-B", options=options
        )
    return -float(result.fun), start + steps @ result.x


def step_up(
    objective: Callable[[Array], tuple[float, Array]], start: Array, steps: Array
) -> Array | None:
    """Take one Newton step, as `maximize` would begin, or return None if the top is far.

    Near the top, that is all that a step of EM needs.
    """
    with np.errstate(all="ignore"):
        value, gradient = objective(start)
        slopes = gradient @ steps
        rise, step = slopes @ slopes, steps @ slopes
        if not rise < _FAR:
            return None
        higher, gradient = objective(start + step)
        # Where the slope along the step would reach 0.
        length = rise / (rise - gradient @ step)
    if rise < _LEVEL:
        return start
    return start + length * step if higher > value and 0 < length < 3 else None


def whitening(statistics: Array, shares: Array, floor: float = 1e-13) -> Array:
    """Return steps in which the statistics' covariance, and so the likelihood's curvature, is I.

    Combinations that vary by less than `floor` times the most variable one are left out.
    """
    centred = np.sqrt(shares)[:, None] * (statistics - shares @ statistics)
    _, singular, directions = np.linalg.svd(centred, full_matrices=False)
    kept = singular > floor * singular[0]
    return directions[kept].T / singular[kept]


def shares_of(weights: Array | None, n: int) -> Array:
    """Return the points' weights, equal by default, scaled to sum to 1."""
    return np.full(n, 1 / n) if weights is None else weights / weights.sum()


def solve_scaled(matrix: Array, vector: Array) -> Array:
    """Divide by a covariance in any units, leaving out directions that are mere round-off."""
    scales = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    return np.linalg.lstsq(matrix / np.outer(scales, scales), vector / scales, 1e-12)[0] / scales
