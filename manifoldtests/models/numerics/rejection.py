"""Vectorised rejection sampling that always ends."""

from collections.abc import Callable

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import NoSamplerError

_MOST_NUMBERS_AT_ONCE = 2_000_000
_LOWEST_ACCEPTANCE = 2e-4
_PROPOSALS_BEFORE_GIVING_UP = 50_000


Proposal = Callable[[np.random.Generator, int], tuple[Array, Array]]


def best_proposal(proposals: list[Proposal]) -> Proposal:
    """Return the proposal that is accepted most often in a short, fixed trial."""
    return max(proposals, key=lambda p: np.exp(p(np.random.default_rng(0), 500)[1]).sum())


def rejection_sample(
    propose: Callable[[int], tuple[Array, Array]], n: int, rng: np.random.Generator
) -> Array:
    """Return `n` accepted draws. `propose(m)` gives m proposals and their log-chances."""
    kept: list[Array] = []
    accepted = proposed = 0
    size = min(n + 16, 1024)
    while True:
        proposals, log_chances = propose(size)
        kept.append(proposals[-rng.standard_exponential(size) < log_chances])
        accepted, proposed = accepted + len(kept[-1]), proposed + size
        if accepted >= n:
            return np.concatenate(kept)[:n]
        if proposed >= _PROPOSALS_BEFORE_GIVING_UP and accepted < _LOWEST_ACCEPTANCE * proposed:
            raise NoSamplerError(
                f"The exact sampler accepted {accepted} of {proposed} proposals for these "
                "parameters, so it would not finish. The tests do not need it."
            )
        wanted = int(1.1 * (n - accepted) * proposed / max(accepted, 1)) + 16
        size = min(wanted, max(_MOST_NUMBERS_AT_ONCE // proposals[0].size, 16), 8 * proposed)
