"""A check of a fitted model's tails, which a kernel discrepancy hardly sees.

A point's surprise is −log of the model's mass at lower density than its own. Under any model, on
any space, that is a unit exponential: for Fisher's distribution it is the variable of the
colatitude plot (Fisher, Lewis and Embleton, 1987). Heavy tails raise its mean square. The part
that the family's scores predict is taken out, as in Neyman's C(α) test, so the fit does not matter.
"""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.evidence.parts.base import DrawPart
from manifoldtests.models.base import Family, NoSamplerError
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.multipliers import INDEPENDENT
from manifoldtests.observations.hypothesis import Hypothesis
from manifoldtests.results.notes import Note

# The check is there for modest samples. Larger ones show their tails to the kernels too.
_MOST_POINTS = 5000

# The draws' error is noise in the p-value, so they grow with the resamples beyond the first 199.
_FEWEST_DRAWS, _DRAWS_PER_POINT, _RESAMPLES = 3000, 5, 199
_MOST_NUMBERS = 2**21

# With more parameters, the regression on the scores would mostly fit the draws' noise.
_MOST_PARAMETERS = 150

# The regression removes a fit's error only to first order, which takes this many points for each
# parameter. With fewer, the check is too cautious after maximum likelihood, and after score
# matching too bold.
_POINTS_IF_EFFICIENT, _POINTS_OTHERWISE = 5, 25

_NUMBERS_AT_ONCE = 2**17


class Tails(DrawPart):
    def applies(self, hypothesis: Hypothesis) -> bool:
        # Dependent rows make excursions, which would pass for tails.
        return hypothesis.fitted and hypothesis.rate == INDEPENDENT

    def statistic(
        self, hypothesis: Hypothesis, sampler: Sampler, n_resamples: int, rng: np.random.Generator
    ) -> Array | None:
        x, model = hypothesis.x, hypothesis.model
        assert isinstance(model, Family)
        row = tail_check(x, model, sampler, n_resamples, rng)
        if row is not None and np.mean(row >= row[0]) <= 0.01 and len(x) == hypothesis.n:
            text = (
                "The tails are too heavy for the model. Its least likely point is number "
                f"{model._log_density(x).argmin() + 1:,} of those tested, counting from 1."
            )
            hypothesis.notes.append(Note("heavy_tails", text))
        return row


def tail_check(
    x: Array, model: Family, sampler: Sampler, n_resamples: int, rng: np.random.Generator
) -> Array | None:
    """Return the statistic followed by its resamples, or None if the check does not apply."""
    efficient = model._fit is not None and model._fit.is_efficient
    needed = model._n_parameters * (_POINTS_IF_EFFICIENT if efficient else _POINTS_OTHERWISE)
    if model._n_parameters > _MOST_PARAMETERS or len(x) < needed:
        return None
    x = x if len(x) <= _MOST_POINTS else x[rng.choice(len(x), _MOST_POINTS, replace=False)]
    n, fewest = len(x), max(_FEWEST_DRAWS, _DRAWS_PER_POINT * len(x))
    affordable = _MOST_NUMBERS // (x[0].size + model._n_parameters)
    size = max(fewest, min(fewest * n_resamples // _RESAMPLES, affordable))
    try:
        draws = sampler.draw(size, rng)
    except NoSamplerError:
        return None
    heights = model._log_density(draws)
    order = np.argsort(heights)
    heights, scores = heights[order], model._statistics(draws[order])
    if not heights[0] < heights[size // 20]:  # A flat density has no tails.
        return None

    # A concentrated model's scores differ only in their last digits. Centring twice, and ignoring
    # directions that are mere round-off, keeps that from passing for a signal.
    scores = np.vstack([scores, model._statistics(x)]) - scores.mean(axis=0)
    scores -= scores[:size].mean(axis=0)
    scores, own = np.split(scores / np.maximum(scores[:size].std(axis=0), 1e-300), [size])
    squares = np.log((np.arange(size) + 0.5) / size) ** 2
    slopes = np.linalg.lstsq(scores, squares - squares.mean(), rcond=1e-6)[0]
    observed = np.mean(_surprise(model._log_density(x), heights) ** 2) - own.mean(axis=0) @ slopes

    predicted, resampled, step = scores @ slopes, [], max(_NUMBERS_AT_ONCE // n, 1)
    for done in range(0, n_resamples, step):
        masses = 1 - rng.random((min(step, n_resamples - done), n))
        nearest_draws = np.ceil(masses * size).astype(int) - 1
        resampled.append((np.log(masses) ** 2 - predicted[nearest_draws]).mean(axis=1))
    # A unit exponential's mean square is 2. The draws' own error widens the null.
    return np.append(observed - 2, (np.concatenate(resampled) - 2) * np.sqrt(1 + n / size))


def _surprise(heights: Array, of_draws: Array) -> Array:
    """Rank log-densities among the draws' sorted ones, and go on below them at their own rate.

    Without that, the wildest outlier would count for no more than the last of the draws.
    """
    ranks, lowest = np.searchsorted(of_draws, heights), of_draws[: len(of_draws) // 20 + 1]
    beyond = np.maximum(lowest[0] - heights, 0) / np.mean(lowest[-1] - lowest[:-1])
    return beyond - np.log(np.where(ranks > 0, ranks + 0.5, 1) / (len(of_draws) + 1))
