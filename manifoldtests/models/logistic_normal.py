"""The logistic normal distribution."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.models.dirichlet import SMALLEST_PART
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.spaces.matrices import Dense
from manifoldtests.spaces.recognize import simplex_of
from manifoldtests.spaces.simplex import Simplex


class LogisticNormal(Family):
    """Compositions whose log(xᵢ/x_last) are Gaussian (Aitchison and Shen, 1980).

    `mean` has one entry fewer than there are parts. The family does not depend on which is last.
    """

    mean: Array
    cov: Array
    _normal: Gaussian
    _argument_names = ("mean", "cov")
    _space_of = staticmethod(simplex_of)

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        normal = Gaussian(mean, cov)
        space = Simplex(len(normal.mean) + 1)
        self._set(space=space, mean=normal.mean, cov=normal.cov, _normal=normal)

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit to compositions by maximum likelihood."""
        space = simplex_of(x)
        points = data_for_fit(x, space, cls, space.dim * (space.dim + 3) // 2)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        normal = Gaussian._estimate(Simplex(x.shape[1])._to_coordinates(x), weights)
        return cls(normal.mean, normal.cov)

    def _log_density(self, x: Array) -> Array:
        return self._normal._log_density(self.space._to_coordinates(x)) - anp.log(x).sum(axis=1)

    def _log_constant(self) -> float:
        return self._normal._log_constant()

    def _gradient(self, x: Array) -> Array:
        return (_in_logs(self._normal._gradient(self.space._to_coordinates(x))) - 1) / x

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._from_ratios(self._normal._sample(n, rng))

    @property
    def _conditions_exactly(self) -> bool:
        return True

    def _with_fit_of(self, x: Array, samples: Array) -> Array:
        ratios = self.space._to_coordinates(samples.reshape(-1, x.shape[1]))
        matched = self._normal._with_fit_of(
            self.space._to_coordinates(x), ratios.reshape(*samples.shape[:2], -1)
        )
        return self._from_ratios(matched.reshape(ratios.shape)).reshape(samples.shape)

    def _from_ratios(self, log_ratios: Array) -> Array:
        return np.maximum(self.space._from_coordinates(log_ratios), SMALLEST_PART)

    @property
    def _n_parameters(self) -> int:
        return self._normal._n_parameters

    def _statistics(self, x: Array) -> Array:
        return self._normal._statistics(self.space._to_coordinates(x))

    def _statistic_gradients(self, x: Array) -> Dense:
        gradients = self._normal._statistic_gradients(self.space._to_coordinates(x))
        return Dense(_in_logs(gradients.dense()) / x[:, :, None])

    def _moved(self, step: Array) -> Self:
        normal = self._normal._moved(step)
        return type(self)(normal.mean, normal.cov)


def _in_logs(gradients: Array) -> Array:
    """Turn gradients in the log-ratios, along axis 1, into gradients in the parts' logarithms."""
    return np.concatenate([gradients, -gradients.sum(axis=1, keepdims=True)], axis=1)
