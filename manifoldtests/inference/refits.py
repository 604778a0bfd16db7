"""The samples, each fitted and tested as the data were, that rescale a bootstrap."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.progress import tracked
from manifoldtests.engine.threads import ordered_map
from manifoldtests.inference.evidence import bootstrap_evidence
from manifoldtests.kernels.bandwidths import BandwidthRule
from manifoldtests.models.base import Family, Model
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.nulls.multipliers import wild_multipliers
from manifoldtests.nulls.pvalues import standard_scores
from manifoldtests.nulls.rescaling import Rescaling
from manifoldtests.operators.base import Sites, SteinOperator

# Smaller samples have a larger error, which fewer of them measure as well. They must not be so
# small that it no longer goes as 1/n.
_MOST_SAMPLES, _FEWEST_SAMPLES = 32, 8
_SAMPLE_SIZE = 200

# The shift can be several standard deviations, and magnifies any error in those. So the data's
# bootstrap and the samples' have the same size, within these bounds.
FEWEST_RESAMPLES, _MOST_RESAMPLES = 199, 999


def has_many_parameters(model: Family, n: int) -> bool:
    """Whether the bootstrap's mean may be off by a sixth of its standard deviation.

    Gaussians are the worst family measured, and they are off by about 1.5 parameters^1.25 / n.
    """
    return bool(model._n_parameters**1.25 > n / 9)


def measure_rescaling(
    model: Family,
    x: Array,
    sampler: Sampler,
    operator_for: Callable[[Model], SteinOperator],
    rule: BandwidthRule,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    scans: bool,
) -> Rescaling | None:
    """Return None if most of the samples cannot be fitted."""
    n = len(x)
    size = min(n, max(_SAMPLE_SIZE, model._n_parameters))
    count = max(round(_MOST_SAMPLES * size / n), _FEWEST_SAMPLES)
    n_signs = min(max(n_resamples, FEWEST_RESAMPLES), _MOST_RESAMPLES)

    def prepared() -> Iterator[Callable[[], Array]]:
        draws = sampler.draw(count * size, rng).reshape(count, size, *x.shape[1:])
        for sample in model._with_fit_of(x, draws):
            try:
                operator = operator_for(model._refit(sample))
            except ValueError:  # As when a mixture's component collapses. The data's fit did not.
                continue
            operator._allow_for_fit(sample)
            sites = operator._sites(sample[None], rule)
            yield partial(scores_of, sites, operator, wild_multipliers(size, n_signs, rng))

    def scores_of(sites: Sites, operator: SteinOperator, multipliers: Array) -> Array:
        evidence = bootstrap_evidence(sites, operator, multipliers, INDEPENDENT, scans=scans)
        return standard_scores(np.vstack([evidence.totals, *evidence.supplements.values()]))

    scores = list(tracked(ordered_map(lambda task: task(), prepared()), count, "Refits"))
    return Rescaling(np.array(scores).T, size / n) if len(scores) > count / 2 else None
