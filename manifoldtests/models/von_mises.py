"""The von Mises distribution on the circle."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from manifoldtests._checks import number
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.models.numerics.bessel import concentration, log_mean_exponential
from manifoldtests.spaces.torus import Circle, warn_of_degrees, wrap


def in_range_of(data: Array, angles: Array) -> Array:
    """Return angles in [0, 2π) if the data have no negative one, and else in [−π, π]."""
    return wrap(angles) if data.min() < 0 else angles % (2 * np.pi)


class VonMises(Family):
    """∝ exp(κ cos(x − μ)) on the circle, with μ in radians."""

    mu: float
    kappa: float
    _argument_names = ("mu", "kappa")
    _space_of = staticmethod(lambda x: Circle())

    def __init__(self, mu: float, kappa: float) -> None:
        self._set(space=Circle(), mu=number(mu, "mu"), kappa=number(kappa, "kappa", least=0))
        warn_of_degrees(self.mu, "The values of mu")

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit to angles in radians by maximum likelihood."""
        angles = data_for_fit(x, Circle(), cls, 2)
        return cls._estimate(angles, None)._fitted_to(angles)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        resultant = np.average(np.exp(1j * x), weights=weights)
        return cls(
            float(in_range_of(x, np.array(np.angle(resultant)))), concentration(2, abs(resultant))
        )

    def _log_density(self, x: Array) -> Array:
        return self.kappa * anp.cos(x - self.mu)

    def _log_constant(self) -> float:
        return float(np.log(2 * np.pi) + self.kappa + log_mean_exponential(2, self.kappa))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return wrap(self.mu + rng.vonmises(0, self.kappa, n))

    @property
    def _n_parameters(self) -> int:
        return 2

    def _statistics(self, x: Array) -> Array:
        return anp.stack([anp.cos(x - self.mu), anp.sin(x - self.mu)], axis=1)

    def _moved(self, step: Array) -> Self:
        natural = self.kappa + step[0] + 1j * step[1]
        return type(self)(self.mu + np.angle(natural), abs(natural))
