"""Splitting the rows, to choose something on one part and test on the other."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.nulls.dependence import Dependence

_FEWEST_TO_SPLIT = 20


def split_rows(
    n: int, rng: np.random.Generator, share: float, dependence: Dependence
) -> tuple[Array, Array]:
    """Return the rows of a random training part and of the rest, each in its original order.

    Dependent rows are split in order or by cluster, or each tested row would have kin in training.
    """
    if n < _FEWEST_TO_SPLIT:
        raise ValueError(
            f"Too few points to split: that takes at least {_FEWEST_TO_SPLIT}, and there are {n}. "
            "Use the default test, which needs no split."
        )
    if (clusters := dependence.clusters) is not None:
        if (count := int(clusters.max()) + 1) < _FEWEST_TO_SPLIT:
            raise ValueError(
                f"Too few clusters to split: that takes at least {_FEWEST_TO_SPLIT}, and there are "
                f"{count}. Use the default test, which needs no split."
            )
        trains = rng.permutation(count)[clusters] < count * share
        return np.flatnonzero(trains), np.flatnonzero(~trains)
    order = rng.permutation(n) if dependence.independent else np.arange(n)
    training, rest = np.split(order, [int(n * share)])
    return np.sort(training), np.sort(rest)
