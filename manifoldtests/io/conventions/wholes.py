"""The whole that the parts of a composition are shares of."""

import numpy as np

from manifoldtests._types import Array

# How far from the whole, as a share of it, rounded parts may sum.
ROUNDED_SUM = 0.01 + 1e-9

_STEPS = np.outer(10.0 ** -np.arange(7), [1, 0.5, 0.25, 0.2]).ravel()


def divisors(amounts: Array) -> Array:
    """Return 1 or 100 for rows that miss it only by rounding, and for the others their sums."""
    sums = amounts.sum(axis=1)
    whole = 100 if abs(np.median(sums) - 100) <= 1 else 1
    sample = amounts[:: -(-len(amounts) // 200)]
    misses = np.abs(sample.sum(axis=1) - whole)
    # Analytical totals scatter further than rounding takes them, also where they are near 100.
    if np.mean(misses <= min(_rounding(sample), whole * ROUNDED_SUM) + 1e-9 * whole) < 0.5:
        return sums
    return np.where(np.abs(sums / whole - 1) <= ROUNDED_SUM, whole, sums)


def _rounding(amounts: Array) -> float:
    """Return the most that rounding each column to its own step can add to a row."""
    steps = np.zeros(amounts.shape[1])
    for step in _STEPS[::-1]:
        cells = amounts / step
        steps[np.all(np.abs(cells - cells.round()) < 1e-4, axis=0) & amounts.any(axis=0)] = step
    return float(steps.sum() / 2)


def odd_totals(sums: Array) -> Array:
    """Return the rows whose totals stray from the others', where those keep to about 1 or 100."""
    usual = np.median(sums)
    spread = 1.4826 * np.median(np.abs(sums - usual))
    if min(abs(usual - 1), abs(usual / 100 - 1)) > 0.05 or spread > 0.03 * usual:
        return np.zeros(len(sums), bool)
    # The spread of a few rows is itself uncertain.
    return np.abs(sums - usual) > max(ROUNDED_SUM * usual, (4.5 + 30 / len(sums)) * spread)
