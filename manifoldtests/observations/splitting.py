"""Splitting the rows, to choose something on one part and test on the other."""

import numpy as np

from manifoldtests._types import Array

_FEWEST_TO_SPLIT = 20


def split_rows(
    n: int, rng: np.random.Generator, share: float = 0.5, in_order: bool = False
) -> tuple[Array, Array]:
    """Return the rows of a random training part and of the rest, each in its original order.

    Dependent rows are split `in_order`, or each tested row would have neighbours in training.
    """
    if n < _FEWEST_TO_SPLIT:
        raise ValueError(
            f"Too few points to split: that takes at least {_FEWEST_TO_SPLIT}, and there are {n}. "
            "Use the default test, which needs no split."
        )
    training, rest = np.split(np.arange(n) if in_order else rng.permutation(n), [int(n * share)])
    return np.sort(training), np.sort(rest)
