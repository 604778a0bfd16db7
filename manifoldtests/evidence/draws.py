"""The draws from a model that the data are compared with, if enough can be had."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.runs import Runs
from manifoldtests.evidence.guide import Guide
from manifoldtests.models.base import Family, Model, NoSamplerError
from manifoldtests.models.draws import independent_sampler
from manifoldtests.models.numerics.nearest_member import nearest_member
from manifoldtests.observations.hypothesis import Hypothesis
from manifoldtests.results.notes import Note

# The features do not depend on the user's seed, so more resamples settle the p-value. This seed
# is one that nobody's simulated data will share.
_GUIDES, _SEED_OF_GUIDES = 3000, 0x5EED_0F_6D1DE5

# Ten draws a point leave 5% of the noise to the draws. More resamples ask about rarer samples,
# and need more draws to build them from.
_DRAWS_PER_POINT = 10
_DRAWS_PER_ROOT_RESAMPLE = 700
_FEWEST_DRAWS, _MOST_FOR_RESAMPLES, _MOST_DRAWS = 4000, 50_000, 2**19
_MOST_NUMBERS, _AT_ONCE = 2**22, 2**15

# Where even the fewest draws hold more numbers, 1 GB, the Stein kernel is left to itself.
_MOST_NUMBERS_AT_ALL = 2**27

_DRAWS_FOR_THE_RATE = 100
_FEW_POINTS, _DRAWS_PER_POINT_IN_SEARCH = 5, 1000

_FAR_FIT = (
    "Another member of the family is markedly more likely than the one fitted. The test is of the "
    "family, and drew from that one."
)

# Beyond this, the regression on the scores would mostly fit the guides' noise.
_MOST_PARAMETERS = 300

# With fewer points for each parameter, resamples cannot be brought near enough to the data's fit.
_POINTS_PER_PARAMETER = 1.5

SumsOver = Callable[[Blocks, Runs], tuple[Array, Array]]
"""From points and their runs, to the sums of the features and of the scores over each run."""

Resampler = Callable[[int], tuple[Array, Array]]
"""From a count to the data's sums above so many resamples', and their `Sums.deepest`."""


@dataclass(frozen=True)
class Draws:
    guide: Guide
    pool: Array
    """Other draws, for the features' means and their null."""
    heights: Array
    """The pool's log-densities."""
    rate: float
    """Below the least of those, the fall in log-density over which the mass left falls by e."""
    data: Array
    """The points to test, or a sample of them."""
    own_null: Callable[[SumsOver, np.random.Generator], Resampler] | None = None
    """For a pool that is more than independent draws, how to resample it."""


def draws_for(hypothesis: Hypothesis, n_resamples: int, rng: np.random.Generator) -> Draws | None:
    model, n = hypothesis.model, hypothesis.n
    family = model if hypothesis.fitted and isinstance(model, Family) else None
    if _FEWEST_DRAWS * hypothesis.x[0].size > _MOST_NUMBERS_AT_ALL:
        return None
    if family is not None:
        enough = family._conditions_exactly or n >= _POINTS_PER_PARAMETER * family._n_parameters
        if not enough or family._n_parameters > _MOST_PARAMETERS:
            return None
    # With a stream of their own, the number of draws does not move the Stein kernel's resamples.
    rng = np.random.default_rng(rng.integers(2**62))
    try:
        if family is None or (family._fit is not None and family._fit.is_efficient):
            return _drawn(hypothesis, model, n_resamples, rng)
        nearest = nearest_member(family, hypothesis.x, np.random.default_rng(_SEED_OF_GUIDES + 1))
        if nearest is None:
            return None
        if nearest is not family:
            hypothesis.notes.append(Note("nearest_member", _FAR_FIT))
        return _drawn(hypothesis, nearest, n_resamples, rng)
    except NoSamplerError:
        return None


def _drawn(
    hypothesis: Hypothesis, model: Model, n_resamples: int, rng: np.random.Generator
) -> Draws | None:
    sampler, x, n = independent_sampler(model, hypothesis.x, rng), hypothesis.x, hypothesis.n
    if sampler is None:
        return None
    for_resamples = min(_DRAWS_PER_ROOT_RESAMPLE * n_resamples**0.5, _MOST_FOR_RESAMPLES)
    affordable = min(_MOST_NUMBERS // x[0].size, sampler.affordable)
    wanted = min(max(_DRAWS_PER_POINT * n, for_resamples), _MOST_DRAWS)
    guides = sampler.draw(_GUIDES, np.random.default_rng(_SEED_OF_GUIDES))
    pool = sampler.draw(int(max(min(wanted, affordable), _FEWEST_DRAWS)), rng)
    blocks = np.array_split(pool, -(-len(pool) // _AT_ONCE))
    heights = np.concatenate([model._log_density(block) for block in blocks])

    ordered = np.sort(heights)[: _DRAWS_FOR_THE_RATE + 1]
    rate = float(np.mean(ordered[-1] - ordered[:-1]))
    depths = ordered[0] - model._log_density(hypothesis.with_outliers())
    if depths.max() > 3 * rate and np.count_nonzero(depths > 0) <= _FEW_POINTS:
        # A few wild points may be of a rare, wide component that the pool missed. Look further.
        count = -(-int(min(_DRAWS_PER_POINT_IN_SEARCH * n, affordable)) // _AT_ONCE)
        more = (model._log_density(sampler.draw(_AT_ONCE, rng)) for _ in range(count))
        if as_deep := sum(np.count_nonzero(each <= ordered[0] - depths.max()) for each in more):
            rarity = np.log(count * _AT_ONCE / (as_deep * len(pool)))
            rate = max(rate, depths.max() / max(rarity, 0.1))
    guide = Guide(model, hypothesis.fitted, guides, grid := hypothesis.observations.grid)
    if grid is not None:
        heights = np.concatenate([model._log_density(guide.seen(block)) for block in blocks])
    return Draws(guide, pool, heights, rate, x)
