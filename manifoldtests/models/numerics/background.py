"""The uniform share of a mixture."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from manifoldtests._types import Array

# A mixture's weights are positive, so this stands for none. It is so small that the share's own
# score is exactly constant, and a test then treats the share as known, as it should at an edge.
NO_SHARE = 1e-300

# The components keep this much even of uniform points, so that they can still be fitted.
_LEAST_ODDS, _MOST_ODDS = 1e-12, 1e3


def best_share(ratios: Array) -> float:
    """Return the likeliest share, from the logs of the rest's density over the uniform one.

    Plain EM only creeps towards a share of 0, and never leaves it. Solving for it at every step is
    the ECME algorithm of Liu and Rubin (1994).
    """

    def excess(log_odds: float) -> float:
        return float(expit(log_odds - ratios).mean() / expit(log_odds) - 1)

    low, high = np.log([_LEAST_ODDS, _MOST_ODDS])
    if not excess(low) > 0:
        return NO_SHARE
    return float(expit(high if excess(high) >= 0 else brentq(excess, low, high, xtol=1e-10)))


def with_background(logs: Array, share: float, level: float) -> Array:
    """Append the background's row to the weighted log-densities of the components."""
    return np.vstack([logs + np.log1p(-share), np.full(logs.shape[1], np.log(share) + level)])
