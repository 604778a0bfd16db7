"""Random multipliers w, for which wᵀHw imitates the null distribution of the sum of H."""

import numpy as np

from manifoldtests._types import Array


def wild_multipliers(n: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return independent signs, one byte each (Chwialkowski, Strathmann and Gretton, 2016)."""
    packed = rng.integers(256, size=(n, -(-n_resamples // 8)), dtype=np.uint8)
    signs = np.unpackbits(packed, axis=1, count=n_resamples).view(np.int8)
    signs *= 2
    signs -= 1
    return signs


def spectral_multipliers(n: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return standard normal multipliers.

    For these, wᵀHw is distributed exactly as Σ λⱼ Zⱼ² over the eigenvalues of H: the spectral null
    of Gretton et al. (2009), with no matrix held or decomposed, and jointly over a ladder.
    """
    return rng.standard_normal((n, n_resamples), dtype=np.float32)
