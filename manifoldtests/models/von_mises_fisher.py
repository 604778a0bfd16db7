"""The von Mises-Fisher distribution on the sphere."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import number
from manifoldtests._types import Array
from manifoldtests.models.base import Family, constant_rows, data_for_fit
from manifoldtests.models.numerics.bessel import (
    concentration,
    log_mean_exponential,
)
from manifoldtests.models.numerics.sphere_samplers import sample_versines
from manifoldtests.spaces.matrices import Structured, identity
from manifoldtests.spaces.recognize import sphere_of
from manifoldtests.spaces.sphere import Sphere, direction, log_sphere_area, place_around


def polar(vector: Array) -> tuple[Array, float]:
    """Return a vector's direction and length. The zero vector points along the first axis."""
    length = float(np.linalg.norm(vector))
    return (vector / length if length > 0 else np.eye(1, len(vector))[0]), length


class VonMisesFisher(Family):
    """∝ exp(κ μᵀx) on the sphere: Fisher's distribution. `mu` is scaled to unit length."""

    mu: Array
    kappa: float
    _argument_names = ("mu", "kappa")
    _space_of = staticmethod(sphere_of)

    def __init__(self, mu: ArrayLike, kappa: float) -> None:
        unit = direction(mu, "mu")
        self._set(space=Sphere(len(unit) - 1), mu=unit, kappa=number(kappa, "kappa", least=0))

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit to unit vectors by maximum likelihood."""
        space = sphere_of(x)
        points = data_for_fit(x, space, cls, space.dim + 1)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        mu, length = polar(np.average(x, axis=0, weights=weights))
        return cls(mu, concentration(len(mu), length))

    def _log_density(self, x: Array) -> Array:
        return self.kappa * (x @ self.mu)

    def _log_constant(self) -> float:
        size = len(self.mu)
        return log_sphere_area(size) + self.kappa + float(log_mean_exponential(size, self.kappa))

    def _gradient(self, x: Array) -> Array:
        return constant_rows(self.kappa * self.mu, len(x))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        versines = sample_versines(len(self.mu), np.full(n, self.kappa), rng)
        return place_around(self.mu, versines, rng.standard_normal((n, len(self.mu))))

    @property
    def _n_parameters(self) -> int:
        return len(self.mu)

    def _statistics(self, x: Array) -> Array:
        return x

    def _statistic_gradients(self, x: Array) -> Structured:
        return identity(*x.shape)

    def _moved(self, step: Array) -> Self:
        return type(self)(*polar(self.kappa * self.mu + step))
