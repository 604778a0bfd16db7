"""Where a model fails, and in which direction."""

from typing import Any

import numpy as np

from manifoldtests._checks import integer, number
from manifoldtests._types import Array, Seed
from manifoldtests.criticism.misfit_map import MisfitMap, find_peaks, map_threshold
from manifoldtests.criticism.reference import reference_for
from manifoldtests.criticism.result import Criticism
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.engine.locations import LocationFeatures
from manifoldtests.engine.progress import showing_progress
from manifoldtests.engine.threads import own_threads
from manifoldtests.kernels.bandwidths import BandwidthRule, evenly, single_kernel_rule
from manifoldtests.kernels.radial import GaussianKernel, Kernel
from manifoldtests.models.base import Family
from manifoldtests.nulls.linear import Moments, Reference
from manifoldtests.nulls.pvalues import resampled_pvalue
from manifoldtests.observations.hypothesis import Hypothesis, observe_and_fit
from manifoldtests.observations.record import Recording
from manifoldtests.operators.factory import stein_operator
from manifoldtests.results.located import column_names
from manifoldtests.results.options import recording_options

_MAP_RULE = BandwidthRule(GaussianKernel(), (0.2, 0.2, 0.5), (0.25, 0.55, 0.7))
_CANDIDATES = 300


@recording_options
def criticize(
    x: Any,
    model: Any,
    *,
    n_locations: int = 5,
    alpha: float = 0.05,
    g: Any = None,
    kernel: Kernel | None = None,
    dependence: float | str | None = None,
    resolution: Any = "auto",
    axial: bool = False,
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool | str = "auto",
) -> Criticism:
    """Find where the data exceed a model, and where they fall short of it.

    The map is the second-order Stein witness, in standard deviations. It is positive where the
    data are denser than the model expects, relative to their surroundings. Time is linear in n.

    Parameters
    ----------
    n_locations
        How many distinct peaks and troughs to return.
    alpha
        The chance that any location is called significant when the model is true.
    kernel
        None tries three bandwidths and maps the one with the strongest evidence.

    The other arguments are those of `ksd_test`.

    Examples
    --------
    >>> import manifoldtests as mt
    >>> misfit = mt.criticize(mt.datasets.load("polar").points, mt.VonMisesFisher, rng=0)
    >>> misfit.locations.shape, bool(misfit.z[0] > 0)
    ((5, 3), True)
    """
    n_locations = integer(n_locations, "n_locations", least=1)
    n_resamples = integer(n_resamples, "n_resamples", least=1)
    if not 1 / (n_resamples + 1) <= number(alpha, "alpha") < 1:
        raise ValueError(f"alpha must be under 1 and at least 1/(1 + n_resamples), not {alpha:g}.")
    rule = _MAP_RULE if kernel is None else single_kernel_rule(kernel)
    generator = np.random.default_rng(rng)
    with own_threads(), showing_progress(progress):
        hypothesis = observe_and_fit(
            x, model, Recording(resolution, dependence, axial), generator, streamed=True
        )
        space, n = hypothesis.model.space, hypothesis.n
        operator = stein_operator(hypothesis.model, order=2, g=g)
        reference = reference_for(hypothesis, None, operator, generator)
        ladder = rule.ladder(space._embed(hypothesis.x[evenly(len(hypothesis.x))])[None])
        candidates, from_data = _candidates(hypothesis, reference, generator)

        features = LocationFeatures(operator, ladder.as_rule(), space._embed(candidates))
        multipliers = reference.multipliers(n, n_resamples, hypothesis.rate, generator)
        moments = reference.moments(features, multipliers)
        floors = _variance_floors(moments, reference, n, len(ladder.bandwidths))
        deviations = moments.deviations(n, floors.repeat(len(candidates)), reference.from_model)
        own = _own_terms(hypothesis, features, reference, moments, candidates[:from_data])
        totals = features.total(hypothesis.data) - own
        strengths = np.abs(totals - moments.shift) / deviations
        null = np.abs(moments.resampled / deviations).max(axis=1)
        pvalue = resampled_pvalue(strengths.max(), null)

        rung = int(strengths.argmax()) // len(candidates)
        z_at = MisfitMap(
            hypothesis.data, operator, BandwidthRule(ladder.rung(rung)), reference, floors[rung]
        )
        bandwidth = float(ladder.bandwidths[rung, 0])
        locations, z = find_peaks(z_at, space, candidates, bandwidth, n_locations, generator)
    threshold = map_threshold(
        null, alpha, pvalue <= alpha, float(abs(z[0])), float(strengths.max())
    )
    return Criticism(
        test="Model criticism",
        statistic=float(strengths.max()),
        pvalue=pvalue,
        null_distribution=null,
        n=n,
        model=hypothesis.model,
        kernel=ladder.rung(rung),
        method="linear",
        null="simulation" if reference.from_model else "wild",
        notes=tuple(hypothesis.notes),
        locations=locations,
        z=z,
        significant=np.abs(z) > threshold,
        alpha=float(alpha),
        threshold=threshold,
        _space=space,
        _map=z_at,
        _observed=hypothesis.observations.points,
        _labels=column_names(x),
    )


def _candidates(
    hypothesis: Hypothesis, reference: Reference, rng: np.random.Generator
) -> tuple[Array, int]:
    """Return places to look, and how many at their start are points of the data.

    Data points mark where an excess can be. Draws from the model mark where a hole can be.
    """
    space, x = hypothesis.model.space, hypothesis.x
    x = x if hypothesis.outliers is None else np.concatenate([x, hypothesis.outliers])
    rows = spread_out(space._embed(x), _CANDIDATES)
    others = reference.points
    if not reference.from_model:
        origins = rng.choice(x, 4000)
        spread = np.linalg.norm(space._embed(origins).std(axis=0)) / np.sqrt(space.dim)
        others = space._random_step(origins, np.full(len(origins), spread / 2), rng)
        others = np.concatenate([others[space._interior(others)], x[:1]])
    holes = others[spread_out(space._embed(others), _CANDIDATES)]
    return np.concatenate([x[rows], holes]), len(rows)


def _own_terms(
    hypothesis: Hypothesis,
    features: LocationFeatures,
    reference: Reference,
    moments: Moments,
    points: Array,
) -> Array:
    """Return each data point's part in the sum at its own place, which no null sample has.

    That includes its pull on the fit. With many parameters the pull is large, and left in, it
    would pass for a deficit around the point.
    """
    (values,) = features.map(points, lambda _, values: values)
    if hypothesis.fitted:
        assert isinstance(hypothesis.model, Family)
        values = values - reference.influence.scores_at(hypothesis.model, points) @ moments.slopes
    by_rung = values.reshape(len(points), -1, len(features.locations))
    return (by_rung * np.eye(len(points), len(features.locations))[:, None]).sum(axis=0).ravel()


def _variance_floors(moments: Moments, reference: Reference, n: int, n_rungs: int) -> Array:
    if not reference.from_model:
        return n * moments.variance.reshape(n_rungs, -1).max(axis=1) + 1e-300
    # Where the model is thin, one ordinary point would be many deviations. With a typical point's
    # square added to the variance, it counts for about one, and a cluster still for many.
    return np.quantile(moments.reach.reshape(n_rungs, -1), 0.9, axis=1) + 1e-300
