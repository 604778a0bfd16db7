"""Normal errors, with a covariance for each row."""

from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.per_row.laws.base import Law, at, refuse, times
from manifoldtests.spaces.euclidean import Euclidean


class Covariances:
    """Symmetric roots, which turn no axis. They are taken in the columns' own units."""

    def __init__(self, cov: Array) -> None:
        variances = np.einsum("nii->ni", cov)
        refuse(variances <= 0, "cov is not positive definite")
        sizes = np.sqrt(variances[:, None] * variances[:, :, None])
        refuse(np.abs(cov - cov.mT) > 1e-4 * sizes, "cov is not symmetric")
        self.units = np.exp(np.log(variances).mean(axis=0) / 2)
        values, vectors = np.linalg.eigh(cov / np.outer(self.units, self.units))
        refuse(values[:, 0] <= 1e-15 * values[:, -1], "cov is not positive definite")
        self._values, self._vectors = values, vectors
        self.widths = np.log(values).mean(axis=1)

    def _to_power(self, power: float, vectors: Array, rows: Array) -> Array:
        axes = at(self._vectors, rows)
        return times(axes, times(axes.mT, vectors) * at(self._values, rows) ** power)

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((len(rows), len(self.units)))
        return self._to_power(0.5, noise, rows) * self.units

    def whitened(self, errors: Array, rows: Array) -> Array:
        return self._to_power(-0.5, errors / self.units, rows)


class NormalErrors(Law):
    errors: Covariances

    @property
    def widths(self) -> Array:
        return self.errors.widths

    def _mean_and_cov(self, mean: Any, cov: Any) -> tuple[Array, Array]:
        if np.ndim(cov) <= 1 and np.shape(mean)[1:] in ((), (1,)):  # One variance for each row.
            mean, cov = self._parameter(mean, "mean", ()), self._parameter(cov, "cov", ())
            return mean[:, None], cov[:, None, None]
        mean = self._parameter(mean, "mean", (None,))
        return mean, self._parameter(cov, "cov", (mean.shape[1],) * 2)


class GaussianRows(NormalErrors):
    def __init__(self, mean: Any, cov: Any) -> None:
        self.mean, cov = self._mean_and_cov(mean, cov)
        self.space, self.errors = Euclidean(self.mean.shape[1]), Covariances(cov)

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        return at(self.mean, rows) + self.errors.sample(rows, rng)

    def residuals(self, x: Array, rows: Array) -> Array:
        return self.errors.whitened(x - at(self.mean, rows), rows)

    @property
    def centres(self) -> Array:
        return self.mean / np.maximum(self.mean.std(axis=0), self.errors.units)

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return columns
