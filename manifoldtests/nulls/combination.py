"""The default test: a ladder of bandwidths and two supplements, joined into one p-value.

A discrepancy sums squares over the whole space, so it dilutes a small cluster. After a fit it also
hardly sees the weight of the tails, which only moves the best parameters. Each supplement looks for
one of those two.
"""

from collections.abc import Iterable

import numpy as np

from manifoldtests._types import Array
from manifoldtests.nulls.pvalues import resampled_pvalue

SCAN = "a scan for local excess"
TAILS = "a check of the tails"

# Shares of the level. The widest rung mostly repeats the third, and is there for clusters that lie
# far apart.
_RUNG_WEIGHTS = (1.0, 1.0, 3.0, 0.5)
_SUPPLEMENT_WEIGHTS = {SCAN: 1.2, TAILS: 2.0}


def scan(off_diagonal_sums: Array, diagonal: Array, axis: int) -> Array:
    """Return the peak agreement between the other points' witness and one point's unit feature.

    On the narrowest rung, that is large for a point in a cluster that the model does not have. The
    peak is a 10-norm: under sign flips a plain maximum was too cautious, and a 4-norm too bold.
    """
    excess = np.maximum(off_diagonal_sums / np.sqrt(np.maximum(diagonal, 1e-300)), 0)
    top = np.maximum(excess.max(axis=axis, keepdims=True), 1e-300)
    squares = np.square(excess / top)
    return top.squeeze(axis) * (squares * np.square(np.square(squares))).sum(axis=axis) ** 0.1


def weights_of(n_rungs: int, supplements: Iterable[str]) -> Array:
    return np.array(
        [*_RUNG_WEIGHTS[:n_rungs], *(_SUPPLEMENT_WEIGHTS[name] for name in supplements)]
    )


def combined_pvalue(rungs: Array, supplements: dict[str, Array]) -> float:
    """Return the p-value from rows whose first entry is observed and whose others are resampled."""
    table = np.vstack([rungs, *supplements.values()])
    return resampled_pvalue(table[:, 0], table[:, 1:], weights_of(len(rungs), supplements))


def leading_supplement(rungs: Array, supplements: dict[str, Array]) -> str | None:
    """Return the supplement whose evidence is stronger than every rung's, if there is one."""
    table = np.vstack([rungs, *supplements.values()])
    scores = (table[:, 1:] >= table[:, :1]).sum(axis=1) / weights_of(len(rungs), supplements)
    best = int(scores.argmin()) - len(rungs)
    return list(supplements)[best] if best >= 0 else None
