"""The draws from a model that the data are compared with, if enough can be had."""

from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.evidence.guide import Guide
from manifoldtests.models.base import Family, NoSamplerError
from manifoldtests.models.draws import independent_sampler
from manifoldtests.observations.hypothesis import Hypothesis

# The features do not depend on the user's seed, so more resamples settle the p-value. This seed
# is one that nobody's simulated data will share.
_GUIDES, _SEED_OF_GUIDES = 3000, 0x5EED_0F_6D1DE5

# Ten draws a point leave 5% of the noise to the draws. More resamples ask about rarer samples,
# and need more draws to build them from.
_DRAWS_PER_POINT = 10
_DRAWS_PER_ROOT_RESAMPLE = 700
_FEWEST_DRAWS, _MOST_FOR_RESAMPLES, _MOST_DRAWS = 4000, 50_000, 2**19
_MOST_NUMBERS = 2**22

# Beyond this, the regression on the scores would mostly fit the guides' noise.
_MOST_PARAMETERS = 300

# With fewer points for each parameter, resamples cannot be brought near enough to the data's fit.
_POINTS_PER_PARAMETER = 1.5


@dataclass(frozen=True)
class Draws:
    guide: Guide
    pool: Array
    """Other draws, for the features' means and their null."""
    heights: Array
    """The pool's log-densities."""


def draws_for(hypothesis: Hypothesis, n_resamples: int, rng: np.random.Generator) -> Draws | None:
    model, n = hypothesis.model, hypothesis.n
    if hypothesis.fitted and isinstance(model, Family):
        enough = model._conditions_exactly or n >= _POINTS_PER_PARAMETER * model._n_parameters
        if not enough or model._n_parameters > _MOST_PARAMETERS:
            return None
    # With a stream of their own, the number of draws does not move the Stein kernel's resamples.
    rng = np.random.default_rng(rng.integers(2**62))
    sampler = independent_sampler(model, hypothesis.x, rng)
    if sampler is None:
        return None
    for_resamples = min(_DRAWS_PER_ROOT_RESAMPLE * n_resamples**0.5, _MOST_FOR_RESAMPLES)
    affordable = min(_MOST_DRAWS, _MOST_NUMBERS // hypothesis.x[0].size, sampler.affordable)
    size = int(max(min(max(_DRAWS_PER_POINT * n, for_resamples), affordable), _FEWEST_DRAWS))
    try:
        guides = sampler.draw(_GUIDES, np.random.default_rng(_SEED_OF_GUIDES))
        pool = sampler.draw(size, rng)
    except NoSamplerError:
        return None
    heights = [model._log_density(block) for block in np.array_split(pool, -(-size // 2**15))]
    return Draws(Guide(model, hypothesis.fitted, guides), pool, np.concatenate(heights))
