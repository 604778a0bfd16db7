"""Correcting a bootstrap's mean and spread by a few simulated samples.

After a fit, a bootstrap is right only to first order in the fit's error. The rest grows with the
parameters and falls as 1/n, and has either sign: left alone, it rejects most samples of 110 from a
ten-dimensional Gaussian, and hardly any from a Bingham distribution. A full simulation would take
a thousand passes over all pairs, but two moments take only a few dozen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from manifoldtests._types import Array
from manifoldtests.models.base import Family


@dataclass(frozen=True)
class Rescaling:
    scores: Array
    """The `standard_scores` of samples from the model, of shape (statistics, samples)."""
    share: float
    """The samples' size over the data's, and so the part of their error that the data have."""

    def apply(self, resampled: Array, rng: np.random.Generator) -> Array:
        """Move and stretch each row of (statistics, resamples)."""
        shift, stretch = (moment[:, None] for moment in self._moments(self.scores))
        # The moments are estimates. As in Student's t, each resample bears an error like theirs.
        count = self.scores.shape[1]
        picks = rng.integers(count, size=(resampled.shape[1], count))
        centre = self.scores.mean(axis=1, keepdims=True)
        pool = centre + (self.scores - centre) * np.sqrt(count / (count - 1))
        other_shift, other_stretch = self._moments(pool[:, picks])
        mean, spread = resampled.mean(axis=1, keepdims=True), resampled.std(axis=1, keepdims=True)
        shape = _with_upper_tail((resampled - mean) / np.maximum(spread, 1e-300))
        pivots = (stretch * shape + shift - other_shift) / np.maximum(other_stretch, 1e-300)
        return mean + spread * (shift + stretch * pivots)

    def _moments(self, scores: Array) -> tuple[Array, Array]:
        stretch = 1 + self.share * (scores.std(axis=-1, ddof=1) - 1)
        return self.share * scores.mean(axis=-1), stretch


def _with_upper_tail(standardized: Array) -> Array:
    """Replace each row that is skewed to the left by normal scores in the same order.

    In many dimensions a narrow kernel's matrix is nearly a projection, and sign flips can then only
    lower its sum. The statistic has no such ceiling.
    """
    ranks = standardized.argsort(axis=1).argsort(axis=1)
    normal = ndtri((ranks + 0.5) / standardized.shape[1])
    return np.where(np.sum(standardized**3, axis=1, keepdims=True) < 0, normal, standardized)


def has_many_parameters(model: Family, n: int) -> bool:
    """Whether the bootstrap's mean may be off by a sixth of its standard deviation.

    Gaussians are the worst family measured, and they are off by about 1.5 parameters^1.25 / n.
    """
    return bool(model._n_parameters**1.25 > n / 9)
