"""The default test: a ladder of bandwidths and two supplements, joined into one p-value.

A discrepancy sums squares over the whole space, so it dilutes a small cluster. After a fit it also
hardly sees the weight of the tails, which only moves the best parameters. Each supplement reads one
of those two from sums that the ladder has already paid for.
"""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.tiles import FitCorrection
from manifoldtests.nulls.pvalues import resampled_pvalue

SCAN = "a scan for local excess"
TAILS = "a check of the tails"

# Shares of the level. The widest rung mostly repeats the third, and is there for the tail check
# and for clusters that lie far apart.
_RUNG_WEIGHTS = (1.0, 1.0, 3.0, 0.5)
_SUPPLEMENT_WEIGHTS = {SCAN: 1.2, TAILS: 1.5}


def scan(off_diagonal_sums: Array, diagonal: Array, axis: int) -> Array:
    """Return the peak agreement between the other points' witness and one point's unit feature.

    On the narrowest rung, that is large for a point in a cluster that the model does not have. The
    peak is a 10-norm: under sign flips a plain maximum was too cautious, and a 4-norm too bold.
    """
    excess = np.maximum(off_diagonal_sums / np.sqrt(np.maximum(diagonal, 1e-300)), 0)
    top = np.maximum(excess.max(axis=axis, keepdims=True), 1e-300)
    squares = np.square(excess / top)
    return top.squeeze(axis) * (squares * np.square(np.square(squares))).sum(axis=axis) ** 0.1


def tail_check(correction: FitCorrection) -> Array:
    """Return, for each sample, how far apart the best fits of the two widest rungs are.

    The wider kernel gives outlying points more say, and under the model both estimate the same
    parameters: a test in the manner of Hausman (1978). Sign flips do not reproduce this statistic's
    skewness, so only a simulated null uses it.
    """
    # Measure the gap against a typical point's pull on it. A mean would grow with the outliers.
    pulls = correction.solved[-1] - correction.solved[-2]
    typical = np.median(np.vecdot(pulls @ correction.gram[-1], pulls), axis=1)
    gap = pulls.sum(axis=1)
    return np.einsum("sj,sjk,sk->s", gap, correction.gram[-1], gap) / np.maximum(typical, 1e-300)


def combined_pvalue(rungs: Array, supplements: dict[str, Array]) -> float:
    """Return the p-value from rows whose first entry is observed and whose others are resampled."""
    table = np.vstack([rungs, *supplements.values()])
    weights = [*_RUNG_WEIGHTS[: len(rungs)], *(_SUPPLEMENT_WEIGHTS[name] for name in supplements)]
    return resampled_pvalue(table[:, 0], table[:, 1:], np.array(weights))
