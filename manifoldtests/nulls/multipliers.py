"""Random multipliers w, for which wᵀHw imitates the null distribution of the sum of H."""

import numpy as np

from manifoldtests._checks import refuse_too_large
from manifoldtests._types import Array

# The rate at which independent signs change from row to row.
INDEPENDENT = 0.5


def refuse_too_many(n: int, n_resamples: int, bytes_each: int = 1) -> None:
    what = f"{n_resamples:,} resamples of {n:,} rows"
    refuse_too_large(n * n_resamples * bytes_each, what, "Give fewer as n_resamples.")


def wild_multipliers(
    n: int, n_resamples: int, rng: np.random.Generator, rate: float = INDEPENDENT
) -> Array:
    """Return signs, one byte each, that change from row to row with probability `rate`.

    At 0.5 they are independent. Below it they follow a Markov chain, and so keep the dependence
    between nearby rows (Chwialkowski, Sejdinovic and Gretton, 2014).
    """
    refuse_too_many(n, n_resamples)
    if rate < INDEPENDENT:
        signs = np.empty((n, n_resamples), np.int8)
        for start in range(0, n, 4096):
            block = signs[start : start + 4096]
            block[:] = np.where(rng.random(block.shape, np.float32) < rate, np.int8(-1), np.int8(1))
        signs[0] = wild_multipliers(1, n_resamples, rng)[0]
        return np.cumprod(signs, axis=0, out=signs)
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
    refuse_too_many(n, n_resamples, 4)
    return rng.standard_normal((n, n_resamples), dtype=np.float32)


def cluster_multipliers(count: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return six weights after Webb (2023), with two thirds of his spread in size.

    With 10 clusters, plain signs gave the default test a level of 8%, and his own weights gave one
    kernel 2.6%.
    """
    refuse_too_many(count, n_resamples, 4)
    sizes = np.sqrt([2 / 3, 1, 4 / 3], dtype=np.float32)
    return np.append(sizes, -sizes)[rng.integers(6, size=(count, n_resamples), dtype=np.int8)]


def draw_multipliers(
    null: str, n: int, n_resamples: int, rng: np.random.Generator, rate: float = INDEPENDENT
) -> Array:
    if null == "spectral":
        return spectral_multipliers(n, n_resamples, rng)
    return wild_multipliers(n, n_resamples, rng, rate)


def permuted_signs(n_positive: int, n: int, n_resamples: int, rng: np.random.Generator) -> Array:
    """Return (n, resamples) signs that deal the rows into two groups of fixed sizes."""
    refuse_too_many(n, n_resamples, 4)
    signs = np.where(np.arange(n) < n_positive, 1, -1).astype(np.int8)
    return rng.permuted(np.tile(signs, (n_resamples, 1)), axis=1).T
