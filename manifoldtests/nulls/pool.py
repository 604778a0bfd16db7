"""The null distribution of a sum of features, from draws that stand for the model.

A fit sets the sum of the family's scores. So the features are taken less their regression on the
scores, as in Neyman's C(α) test, and where the points are few for the parameters, each resample is
also steered to the data's sum of scores (after Barber and Janson, 2022). In an exponential family
that sum is sufficient, and a sample given it does not depend on the fit's error.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from manifoldtests._types import Array

# A resample adds up at most this many rows. For larger samples, each row is a sum of draws.
_MOST_ROWS = 400
_FEWEST_POOLED_ROWS = 4000

# From this many points for each parameter on, the regression is enough.
UNSTEERED_POINTS_PER_PARAMETER = 40

# The share of the scores' variance that steering leaves, and how often it visits each row.
_LEFT = 0.1
_SWEEPS = 16


def draws_per_row(n: int, n_draws: int) -> int:
    return max(min(-(-n // _MOST_ROWS), n_draws // _FEWEST_POOLED_ROWS), 1)


@dataclass(frozen=True)
class Pool:
    """Each row is a sum over `size` draws, less its mean."""

    size: int
    means: tuple[Array, Array]
    """Of one draw's features, and of its scores."""
    residuals: Array
    scores: Array
    slopes: Array
    bend: Array
    """How far a sum's mean rises from a sample whose scores sum to zero to an ordinary one."""

    @classmethod
    def of(cls, features: Array, scores: Array, size: int) -> Self:
        means = features.mean(axis=0, dtype=float), scores.mean(axis=0, dtype=float)
        features -= means[0].astype(np.float32)
        scores = scores - means[1].astype(np.float32)
        slopes = np.linalg.solve(scores.T.astype(float) @ scores, scores.T @ features)
        if slopes.size:
            features -= scores @ slopes.astype(np.float32)
        # The first term of Edgeworth's series for the mean given the scores.
        bend = np.vecdot(scores, scores) @ features / (2 * size * len(scores))
        return cls(size, (means[0] / size, means[1] / size), features, scores, slopes, bend)

    def centred(self, features: Array, scores: Array, n: Array | int) -> tuple[Array, Array]:
        """Return sums over n points each as the pool's rows are: residuals, and scores."""
        scores = scores - n * self.means[1]
        return features - n * self.means[0] - scores @ self.slopes, scores

    def inflation(self, n: int) -> float:
        """The factor by which the pool's own error widens the null of a sum over n points."""
        rows, fitted = self.scores.shape
        return float(np.sqrt((1 + n / (rows * self.size)) * rows / (rows - fitted - 1)))

    def resample(
        self, n: int, target: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the sums of samples of n whose scores sum to `target`, and the rows of each."""
        length, fitted = min(round(n / self.size), _MOST_ROWS), len(target)
        scale = np.sqrt(n / (length * self.size))
        rows = rng.integers(len(self.scores), size=(length, count))
        if n < UNSTEERED_POINTS_PER_PARAMETER * fitted:
            unit = np.float32(np.sqrt(self.size))
            _steer(rows, self.scores / unit, target / (scale * unit), rng)
        starts = np.arange(0, rows.size + 1, length)
        chosen = csr_array(
            (np.full(rows.size, scale, np.float32), rows.T.ravel(), starts),
            (count, len(self.scores)),
        )
        sums, scores = chosen @ self.residuals, chosen @ self.scores
        gaps = (np.vecdot(scores, scores) - target @ target) / (n * max(fitted, 1))
        return (sums - np.maximum(gaps, -1)[:, None] * self.bend) * self.inflation(n), rows


def _steer(rows: Array, scores: Array, target: Array, rng: np.random.Generator) -> None:
    """Change the (length, resamples) rows by Metropolis steps, until their scores near `target`."""
    (length, count), fitted = rows.shape, len(target)
    tolerance = max(_LEFT * length, fitted / 4)
    # Blocks of this many rows are exchanged about a third of the time.
    blocks = np.array_split(np.arange(length), -(-length // max(int(2 * tolerance / fitted), 1)))
    sums = [scores[rows[block]].sum(axis=0) for block in blocks]
    gaps = (np.sum(sums, axis=0) - target).astype(np.float32)
    for sweep in range(_SWEEPS):
        # A tolerance that narrows slowly lets the others make room for a point in the tails.
        variance = tolerance * (length / tolerance) ** max(1 - 2 * (sweep + 1) / _SWEEPS, 0)
        proposals = rng.integers(len(scores), size=rows.shape)
        slacks = 2 * variance * rng.standard_exponential((len(blocks), count))
        for block, current, slack in zip(blocks, sums, slacks, strict=True):
            span = slice(block[0], block[-1] + 1)
            change = scores.take(proposals[span], axis=0).sum(axis=0) - current
            accepted = np.einsum("ij,ij->i", change, 2 * gaps + change) < slack
            change *= accepted[:, None]
            gaps += change
            current += change
            np.copyto(rows[span], proposals[span], where=accepted)
