"""The independence criterion and its resamples, from the two kernels' factors."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.factors import principal, reordered_products, trimmed, weighted_products
from manifoldtests.nulls.dependence import Dependence


def draw_resamples(
    null: str, n: int, lags: int, count: int, dependence: Dependence, rng: np.random.Generator
) -> Array:
    """Return (n, resamples) multipliers, or (resamples, rows) reorderings of y."""
    if null == "wild":
        return dependence.signs(n, count, rng).by_row
    rows = np.arange(n + 2 * lags, dtype=np.int32)
    if null == "permutation":
        return rng.permuted(np.tile(rows, (count, 1)), axis=1)
    return (rows + rng.permutation(rows[1:])[:count, None]) % len(rows)


def normalize_factor(factor: Array, ridge: float) -> Array:
    values, columns = principal(factor - factor.mean(axis=0))
    return columns / np.sqrt(values + ridge)


def hsic_sums(
    first: Array, second: Array, start: int, null: str, resamples: Array, estimator: str
) -> Array:
    """Return n² times the statistic, and its resamples, with `second` taken from row `start` on."""
    n, window = len(first), slice(start, start + len(first))
    first, second = first - first.mean(axis=0), second - second[window].mean(axis=0)
    own_first, own_second = np.vecdot(first, first), np.vecdot(second, second)
    orders, short = np.arange(len(second))[None, window], (trimmed(first), trimmed(second))
    if null == "wild":
        totals = weighted_products(
            short[0], short[1][window], np.column_stack([np.ones(n, resamples.dtype), resamples])
        )
    else:
        orders = np.vstack([orders, resamples[:, window]])
        totals = reordered_products(*short)(orders)
    # The trimmed factors rank the resamples. The statistic itself is exact.
    totals += np.square(first.T @ second[window]).sum() - totals[0]
    if estimator == "v":
        return totals
    diagonals = own_second[orders]
    totals -= diagonals @ own_first * n / (n - 2)
    return (totals + own_first.sum() * diagonals.sum(axis=1) / ((n - 1) * (n - 2))) * n / (n - 3)
