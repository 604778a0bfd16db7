"""What the families built on a normal distribution share. Parameters may have a leading axis.

A covariance is held as its whitening W, for which W·cov·Wᵀ = I.
"""

from functools import cache
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from manifoldtests._checks import symmetric_matrix
from manifoldtests._types import Array

# A wrapped density leaves out the terms whose squared distance exceeds the least by this much,
# which are under 1e-13 of the sum.
NEGLIGIBLE_SQUARE = 60.0

# Wrapped, this is uniform to thirty digits. Anything wider is a mistake of units.
_WIDEST = 12.0


def whitening_of(cov: Any, name: str, size: int) -> tuple[Array, Array]:
    """Return a user's covariance, checked, and its lower-triangular whitening."""
    matrix = symmetric_matrix(cov, name, size)
    try:
        return matrix, np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite.") from None


def covariance_of(whitening: Array) -> Array:
    root = np.linalg.inv(whitening)
    return root @ root.T


def starting_covariance(vectors: Array, shares: Array, family: type) -> Array:
    """Return the weighted mean of v vᵀ, and refuse one that is singular."""
    cov = (vectors.T * shares) @ vectors
    values = np.linalg.eigvalsh(cov)
    if not values[0] > 1e-15 * values[-1]:
        raise ValueError(
            f"{family.__name__} cannot be fitted: the points do not spread in every direction. "
            "They are too few, or lie on one circle or turn about one axis. Model those as angles."
        )
    return cov


def refuse_too_wide(cov: Array, name: str) -> None:
    if not (widest := np.sqrt(np.diag(cov).max())) <= _WIDEST:
        raise ValueError(
            f"{name} gives a standard deviation of {widest:.4g} radians, or several whole turns. "
            "If it is in degrees, convert it."
        )


def times(matrix: Any, vectors: Any) -> Any:
    return anp.sum(matrix * vectors[..., None, :], axis=-1)


def stretch(step: Any, size: int) -> Any:
    """Return a lower-triangular matrix with a positive diagonal, which is I at a step of 0."""
    lower = anp.reshape(anp.dot(step, _placements(size)), (*step.shape[:-1], size, size))
    return lower + np.eye(size) * (anp.exp(lower * np.eye(size)) - lower)


@cache
def _placements(size: int) -> Array:
    return np.eye(size**2)[np.tri(size, dtype=bool).ravel()]


def log_peak(triangular: Any) -> Any:
    """Return the normal log-density at its mean, given a triangular whitening."""
    diagonal = anp.sum(triangular * np.eye(triangular.shape[-1]), axis=-1)
    return anp.sum(anp.log(diagonal / np.sqrt(2 * np.pi)), axis=-1)


def log_sum(logs: Any) -> Any:
    """Return the log of the sum of exponentials along the last axis."""
    top = getval(logs).max(axis=-1)
    return top + anp.log(anp.sum(anp.exp(logs - top[..., None]), axis=-1))
