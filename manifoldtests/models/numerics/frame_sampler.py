"""Proposals for the matrix Fisher distribution, column by column (Hoff, 2009)."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.bessel import log_mean_exponential
from manifoldtests.models.numerics.sphere_samplers import sample_versines
from manifoldtests.spaces.sphere import place_around


def propose_frames(
    m: int, strengths: Array, n: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Propose for ∝ exp Σ sⱼ X_jj, and return the (n, m, k) frames with their log-chances.

    Each column is von Mises-Fisher in the complement of those before it. Its constant there is at
    most what it would be with no earlier columns in the way, and the ratio is the chance to accept.
    Square frames are rotations: the last column is then determined, and its sⱼ may be negative.
    """
    frames, log_chances = np.zeros((n, m, len(strengths))), np.zeros(n)
    for j, strength in enumerate(strengths):
        earlier = frames[:, :, :j]
        target = _off(earlier, np.tile(np.eye(m)[j], (n, 1)))
        noise = _off(earlier, rng.standard_normal((n, m)))
        if j == m - 1:
            frames[:, :, j] = noise / np.linalg.norm(noise, axis=1, keepdims=True)
            frames[:, :, j] *= np.sign(np.linalg.det(frames))[:, None]
            log_chances += strength * frames[:, j, j] - abs(strength)
            break
        lengths = np.linalg.norm(target, axis=1)
        versines = sample_versines(m - j, strength * lengths, rng)
        frames[:, :, j] = place_around(target / lengths[:, None], versines, noise)
        log_chances += strength * (lengths - 1) + log_mean_exponential(m - j, strength * lengths)
        log_chances -= log_mean_exponential(m - j, strength)
    return frames, log_chances


def _off(columns: Array, vectors: Array) -> Array:
    """Remove the parts along `columns`. Twice, as once leaves round-off in a short remainder."""
    for _ in range(2):
        vectors = vectors - np.einsum(
            "nij,nj->ni", columns, np.einsum("nij,ni->nj", columns, vectors)
        )
    return vectors
