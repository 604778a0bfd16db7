"""Choosing a kernel on one half of the data, to test on the other."""

from dataclasses import replace

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.tiles import kernel_sums
from manifoldtests.inference.evidence import correction_for
from manifoldtests.inference.problem import Problem
from manifoldtests.kernels.bandwidths import BandwidthRule
from manifoldtests.kernels.radial import GaussianKernel
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.operators.base import SteinOperator

_CANDIDATES = BandwidthRule(GaussianKernel(), multiples=tuple(2 ** np.arange(-3, 2.1, 0.5)))
_FEWEST_TO_SPLIT = 20
_MOST_TRAINING_POINTS = 2500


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


def choose_kernel_on_split(
    problem: Problem, operator: SteinOperator, rng: np.random.Generator
) -> tuple[Problem, BandwidthRule]:
    """Maximise the discrepancy over its standard deviation (Xu and Matsuda, 2021).

    A model fitted to all the points is still a √n-consistent fit for each half, and that is all
    that the correction for a fit asks.
    """
    training, rest = split_rows(
        problem.n,
        rng,
        min(0.5, _MOST_TRAINING_POINTS / problem.n),
        in_order=problem.rate < INDEPENDENT,
    )
    sites = operator._sites(problem.x[training][None], _CANDIDATES)
    sums, n = kernel_sums(sites, correction_for(operator, sites)), sites.n
    discrepancy = (sums.total - sums.trace) / (n * (n - 1))
    # The second term is the variance that remains under the null. It keeps the ratio from
    # favouring kernels so narrow that the first vanishes.
    variance = 4 * sums.row_sums.var(axis=-1) / n**2 + 2 * sums.squares / n**3
    kernel = sites.ladder.rung(int(np.argmax(discrepancy / np.sqrt(variance + 1e-300))))
    problem.notes.append(
        f"The bandwidth was chosen on {n} of the points, and the test used the other {len(rest)}."
    )
    return replace(problem, data=Blocks(problem.x[rest]), x=problem.x[rest]), BandwidthRule(kernel)
