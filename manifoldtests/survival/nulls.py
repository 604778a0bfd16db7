"""The null distributions of the tests of censored times."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.tiles import kernel_sums
from manifoldtests.kernels.bandwidths import Ladder
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.multipliers import wild_multipliers
from manifoldtests.nulls.simulation import simulate
from manifoldtests.survival import operators
from manifoldtests.survival.families import FittedFamily
from manifoldtests.survival.hazards import Hazard
from manifoldtests.survival.times import kaplan_meier


def multipliers_for(
    hazard: Hazard, times: Array, events: Array, operator: str, count: int, rng: np.random.Generator
) -> Array:
    """Signs, less their regression on the likelihood's scores, whose sum the fit made zero."""
    signs = wild_multipliers(len(times), count, rng)
    of_log_hazard, of_cumulative = hazard.sensitivities(times)
    scores = (
        np.where(events[:, None] == 1, of_log_hazard, 0)
        - (operator != "proportional") * of_cumulative
    )
    if not scores.size:
        return signs
    basis = np.linalg.qr(scores)[0]
    return (signs - basis @ (basis.T @ signs)).astype(np.float32)


def simulated_totals(
    hazard: Hazard,
    cumulative: Array,
    events: Array,
    ladder: Ladder,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Simulate on the scale of the cumulative hazard, where the model's times are exponential.

    A censored subject keeps its censoring time. Any other draws one beyond its event, from the
    Kaplan-Meier estimate of the censoring (Davison and Hinkley's conditional bootstrap).
    """
    n, (steps, uncensored) = len(events), kaplan_meier(cumulative, 1 - events)
    reached = uncensored[np.searchsorted(steps, cumulative)]

    def draw(size: int, rng: np.random.Generator) -> Array:
        later = np.searchsorted(-uncensored, -reached * rng.random((size // n, n)))
        limits = np.where(events == 1, np.append(steps, np.inf)[later], cumulative)
        lives = rng.standard_exponential(limits.shape)
        # The data had an event, so a sample with none is given one in its longest follow-up.
        rows = np.flatnonzero((lives > limits).all(axis=1))
        longest = limits[rows].argmax(axis=1)
        lives[rows, longest] = limits[rows, longest] * rng.random(len(rows))
        return np.stack([np.minimum(lives, limits), lives <= limits], axis=-1)

    def totals(samples: Array) -> Array:
        lived, ended = samples[..., 0], samples[..., 1]
        if isinstance(hazard, FittedFamily):
            z = hazard.family.inverse(np.maximum(lived, 1e-300))
            a, b = hazard.family.fit(z, ended)
            lived = hazard.family.cumulative(a[:, None] + b[:, None] * z)
        shared = Ladder(ladder.kernel, np.tile(ladder.bandwidths, len(samples)))
        return kernel_sums(operators.uniform_martingale(lived, ended).sites(shared)).total

    batch = max(2**17 // n**2, 1)
    return simulate(
        Sampler(draw, True), (n, 2), count, rng, batch=batch, prepare=np.asarray, evaluate=totals
    )
