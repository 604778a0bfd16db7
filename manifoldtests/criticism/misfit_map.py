"""The signed map of misfit, and the search for its peaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.locations import LocationFeatures
from manifoldtests.engine.threads import own_threads
from manifoldtests.kernels.bandwidths import BandwidthRule
from manifoldtests.nulls.linear import Reference
from manifoldtests.operators.base import SteinOperator
from manifoldtests.spaces.base import Space

# In bandwidths. The witness of a cluster has a ring of the opposite sign at about two.
_SEPARATION = 2.6
_SEARCH_STEPS = 14
_PROPOSALS = 12


@dataclass(frozen=True)
class MisfitMap:
    """z(v) = −Σ L k(xᵢ, v), over its deviation under the model.

    A sample deviation would not do: where there are no data it is zero, and the map looks certain.
    """

    data: Blocks
    operator: SteinOperator
    rule: BandwidthRule
    reference: Reference
    floor: float
    """Added to the variance of the sum. Without draws from the model, it is the whole variance."""

    def __call__(self, points: Array) -> Array:
        embedded = self.operator.model.space._embed(points)
        with own_threads():
            return np.concatenate(
                [self._at(embedded[i : i + 1000]) for i in range(0, len(points), 1000)]
            )

    def _at(self, embedded: Array) -> Array:
        features = LocationFeatures(self.operator, self.rule, embedded)
        moments = self.reference.moments(features)
        deviations = moments.deviations(self.data.n, self.floor, self.reference.from_model)
        return (moments.shift - features.total(self.data)) / deviations


def find_peaks(
    z_at: Callable[[Array], Array],
    space: Space,
    candidates: Array,
    bandwidth: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return distinct local peaks of |z|, strongest first, and their z."""
    heights, embedded = z_at(candidates), space._embed(candidates)
    count, separation = min(count, len(np.unique(embedded, axis=0))), _SEPARATION * bandwidth
    while len(chosen := _strongest_apart(embedded, heights, separation, count)) < count:
        separation *= 0.7
    peaks, z = candidates[chosen], heights[chosen]
    rows, sizes = np.arange(count), np.full(count, 0.5 * bandwidth / np.sqrt(space.dim))
    for _ in range(_SEARCH_STEPS):
        origins = np.repeat(peaks, _PROPOSALS, axis=0)
        trials = space._random_step(origins, np.repeat(sizes, _PROPOSALS), rng)
        outside = ~space._interior(trials)
        trials[outside] = origins[outside]
        gaps = np.linalg.norm(space._embed(trials)[:, None] - space._embed(peaks), axis=2)
        # A peak may push a weaker one aside, but may not climb onto a stronger one.
        crowded = ((gaps < 0.8 * separation) & (rows < np.repeat(rows, _PROPOSALS)[:, None])).any(
            axis=1
        )
        signed = np.where(crowded, -np.inf, z_at(trials) * np.repeat(np.sign(z), _PROPOSALS))
        best = signed.reshape(count, -1).argmax(axis=1) + rows * _PROPOSALS
        better = signed[best] > np.abs(z)
        peaks[better], z[better] = trials[best[better]], (signed[best] * np.sign(z))[better]
        sizes *= np.where(better, 0.85, 0.5)
    order = np.argsort(-np.abs(z), kind="stable")
    return peaks[order], z[order]


def _strongest_apart(embedded: Array, z: Array, separation: float, count: int) -> list[int]:
    chosen: list[int] = []
    strengths = np.abs(z)
    while len(chosen) < count and strengths.max() >= 0:
        chosen.append(int(strengths.argmax()))
        strengths[np.linalg.norm(embedded - embedded[chosen[-1]], axis=1) <= separation] = -1
    return chosen


def map_threshold(null: Array, alpha: float, rejected: bool, peak: float, tested: float) -> float:
    """Return the |z| beyond which the map is significant, in agreement with the p-value.

    The null holds maxima over the candidates. Climbing from a candidate to its peak gains a little
    on true models too, so the critical value is raised by what the strongest one gained.
    """
    critical = float(np.sort(null)[-int(alpha * (len(null) + 1) + 1e-9)])
    if not rejected:
        return max(critical + max(peak - tested, 0), peak)
    # A peak on a data point also gains that point's own term, which is about 1.
    return min(critical + 1, (critical + peak) / 2, float(np.nextafter(peak, 0)))
