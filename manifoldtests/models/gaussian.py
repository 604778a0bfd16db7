"""The Gaussian distribution."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import parameter, real_array, symmetric_matrix
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.matrices import Dense


class Gaussian(Family):
    """The normal distribution with the given mean and covariance. In one dimension, two numbers."""

    mean: Array
    cov: Array
    _root: Array
    _whitening: Array
    _argument_names = ("mean", "cov")

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        centre = parameter(np.atleast_1d(mean), "mean", (None,))
        matrix = symmetric_matrix(np.atleast_2d(cov), "cov", len(centre))
        try:
            root = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise ValueError("cov must be positive definite.") from None
        self._set(space=Euclidean(len(centre)), mean=centre, cov=matrix)
        self._set(_root=root, _whitening=np.linalg.inv(root))

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood."""
        shape = real_array(x, "The data").shape
        space = Euclidean(max(shape[1], 1) if len(shape) > 1 else 1)
        points = data_for_fit(x, space, cls, space.dim * (space.dim + 3) // 2)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        cov = np.atleast_2d(np.cov(x.T, aweights=weights, bias=True))
        scales = np.sqrt(np.diag(cov))
        if not scales.all() or np.linalg.eigvalsh(cov / np.outer(scales, scales))[0] < 1e-13:
            raise ValueError(
                f"{cls.__name__} cannot be fitted: the covariance of the {len(x)} points is "
                "singular. There are too few points, or a column is constant or follows from "
                "the others; leave it out."
            )
        return cls(np.average(x, axis=0, weights=weights), cov)

    def _whiten(self, x: Array) -> Array:
        return (x - self.mean) @ self._whitening.T

    def _log_density(self, x: Array) -> Array:
        return -np.square(self._whiten(x)).sum(axis=1) / 2

    def _log_constant(self) -> float:
        return float(np.log(np.sqrt(2 * np.pi) * np.diag(self._root)).sum())

    def _gradient(self, x: Array) -> Array:
        return -self._whiten(x) @ self._whitening

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.mean + rng.standard_normal((n, len(self.mean))) @ self._root.T

    @property
    def _n_parameters(self) -> int:
        return len(self.mean) * (len(self.mean) + 3) // 2

    def _statistics(self, x: Array) -> Array:
        z, (rows, columns) = self._whiten(x), np.triu_indices(len(self.mean))
        return np.hstack([z, z[:, rows] * z[:, columns]])

    def _statistic_gradients(self, x: Array) -> Dense:
        z, (rows, columns) = self._whiten(x)[:, None, :], np.triu_indices(len(self.mean))
        slopes = self._whitening.T
        products = z[..., rows] * slopes[:, columns] + z[..., columns] * slopes[:, rows]
        linear = np.broadcast_to(slopes, (len(x), *slopes.shape))
        return Dense(np.concatenate([linear, products], axis=2))

    def _moved(self, step: Array) -> Self:
        size = len(self.mean)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = step[size:]
        relative = np.linalg.inv(np.eye(size) - upper - upper.T)
        mean = self.mean + self._root @ relative @ step[:size]
        return type(self)(mean, self._root @ relative @ self._root.T)
