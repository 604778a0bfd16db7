"""The optimiser behind the likelihood fits."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from manifoldtests._types import Array


def maximize(
    objective: Callable[[Array], tuple[float, Array]], start: Array
) -> tuple[float, Array]:
    """Return the best value and argument. Scale the argument so that the curvature is near 1.

    `objective` returns a mean log-likelihood and its gradient.
    """

    def loss(argument: Array) -> tuple[float, Array]:
        value, gradient = objective(argument)
        return -value, -gradient

    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 300, "maxcor": 20}
    with np.errstate(all="ignore"):
        result = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return -float(result.fun), result.x
