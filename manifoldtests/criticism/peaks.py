"""The search for a map's peaks, and the height at which they count."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.kernels.metric import inverse_root
from manifoldtests.kernels.radial import Kernel
from manifoldtests.spaces.base import Space

# In bandwidths. The Stein witness of a cluster has a ring of the opposite sign at about two.
_SEPARATION = 2.6
_SEARCH_STEPS = 14
_PROPOSALS = 12


@dataclass(frozen=True)
class Scan:
    """The first look for a misfit: at a few hundred places, with a few bandwidths."""

    map: Any
    """From points to z, which is positive where the data are denser than the model expects."""
    kernel: Kernel
    """That of the strongest evidence, which the map uses."""
    candidates: Array
    strongest: float
    null: Array
    null_name: str
    heights: Array | None = None
    """The map at the candidates, nearly, if the scan has found it on the way."""


def find_peaks(
    z_at: Callable[[Array], Array],
    space: Space,
    candidates: Array,
    kernel: Kernel,
    count: int,
    rng: np.random.Generator,
    heights: Array | None = None,
) -> tuple[Array, Array]:
    """Return distinct local peaks of |z|, strongest first, and their z."""
    bandwidth, origin = kernel.bandwidth or 1.0, space._embed(candidates[:1])

    def embed(points: Array) -> Array:
        return kernel._coordinates(space._embed(points) - origin)

    heights, embedded = z_at(candidates) if heights is None else heights, embed(candidates)
    count, separation = min(count, len(np.unique(embedded, axis=0))), _SEPARATION * bandwidth
    while len(chosen := _strongest_apart(embedded, heights, separation, count)) < count:
        separation *= 0.7
    peaks, z = candidates[chosen], heights[chosen]
    rows, sizes = np.arange(count), np.full(count, 0.5 * bandwidth / np.sqrt(space.dim))
    for _ in range(_SEARCH_STEPS):
        origins = np.repeat(peaks, _PROPOSALS, axis=0)
        trials = _steps(space, kernel, peaks, sizes, rng)
        outside = ~space._interior(trials)
        trials[outside] = origins[outside]
        gaps = np.linalg.norm(embed(trials)[:, None] - embed(peaks), axis=2)
        # A peak may push a weaker one aside, but may not climb onto a stronger one.
        crowded = ((gaps < 0.8 * separation) & (rows < np.repeat(rows, _PROPOSALS)[:, None])).any(
            axis=1
        )
        signed = np.where(crowded, -np.inf, z_at(trials) * np.repeat(np.sign(z), _PROPOSALS))
        best = signed.reshape(count, -1).argmax(axis=1) + rows * _PROPOSALS
        better = signed[best] > np.abs(z)
        peaks[better], z[better] = trials[best[better]], (signed[best] * np.sign(z))[better]
        sizes *= np.where(better, 0.85, 0.5)
    # In single precision a value depends a little on its batch. These are what the map will give.
    peaks = peaks[np.argsort(-np.abs(z), kind="stable")]
    return peaks, z_at(peaks)


def _steps(
    space: Space, kernel: Kernel, peaks: Array, sizes: Array, rng: np.random.Generator
) -> Array:
    """Propose points about each peak, at its size per coordinate in the kernel's metric."""
    origins, sizes = np.repeat(peaks, _PROPOSALS, axis=0), np.repeat(sizes, _PROPOSALS)
    if np.ndim(getattr(kernel, "whitening", 1)) < 2:
        scale = (kernel._round().bandwidth or 1.0) / (kernel.bandwidth or 1.0)
        return space._random_step(origins, sizes * scale, rng)
    frame = space._frame(peaks)
    fields = kernel._coordinates(frame.in_embedding.dense())
    moves = inverse_root(fields @ fields.mT).mT @ frame.in_entries.dense()
    steps = rng.standard_normal((len(peaks), _PROPOSALS, moves.shape[1])) @ moves
    return space._retract(origins + (sizes * steps.reshape(origins.shape).T).T)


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
