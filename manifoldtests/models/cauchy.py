"""The Cauchy distributions on the circle and on spheres."""

from abc import abstractmethod
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import number
from manifoldtests._types import Array
from manifoldtests.models.closed_form import ClosedFormFamily
from manifoldtests.models.von_mises import in_range_of
from manifoldtests.models.von_mises_fisher import polar
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.recognize import sphere_of
from manifoldtests.spaces.sphere import Sphere, direction, normalize
from manifoldtests.spaces.torus import Circle, warn_of_degrees


def _checked_rho(value: float) -> float:
    rho = number(value, "rho", least=0)
    if rho >= 1:
        raise ValueError(f"rho must be below 1, where the model is a single point, but is {rho:g}.")
    return rho


class _Cauchy(ClosedFormFamily):
    """∝ |x − φ|^(−2 dim) for a pole φ = ρ μ inside the unit ball."""

    rho: float
    _pole: Array
    _argument_names = ("mu", "rho")

    @classmethod
    @abstractmethod
    def _from_pole(cls, pole: Array) -> Self:
        """The member with that pole."""

    @staticmethod
    def _count_parameters(space: Space) -> int:
        return space.dim + 1

    def _formula(self, x: Any, parameters: Any) -> Any:
        room = 1 - anp.sum(parameters**2, axis=-1)
        squares = anp.sum((self.space._embed(x) - parameters) ** 2, axis=-1)
        return self.space.dim * anp.log(room / squares) - self.space._log_volume

    def _parameters(self, step: Any) -> Any:
        return self._pole + (1 - self.rho**2) / 2 * step

    def _with(self, parameters: Any) -> Self:
        return self._from_pole(parameters)

    def _unit_vectors(self, n: int, rng: np.random.Generator) -> Array:
        """The model is the image of the uniform one under a Möbius map."""
        shifted = normalize(rng.standard_normal((n, len(self._pole)))) + self._pole
        scales = (1 - self.rho**2) / np.vecdot(shifted, shifted)
        return normalize(self._pole + scales[:, None] * shifted)

    @classmethod
    def _start(cls, x: Array, shares: Array) -> Self:
        # The likelihood has one maximum, so any start will do.
        return cls._from_pole((1 - 1e-12) * shares @ cls._space_of(x)._embed(x))


class WrappedCauchy(_Cauchy):
    """∝ 1/(1 + ρ² − 2ρ cos(x − μ)) on the circle: a sharp peak with heavy tails.

    `mu` is in radians, and `rho`, from 0 to below 1, is the mean resultant length.
    """

    mu: float
    _space_of = staticmethod(lambda x: Circle())

    def __init__(self, mu: float, rho: float) -> None:
        self._set(space=Circle(), mu=number(mu, "mu"), rho=_checked_rho(rho))
        self._set(_pole=self.rho * np.array([np.cos(self.mu), np.sin(self.mu)]))
        warn_of_degrees(self.mu, "The values of mu")

    @classmethod
    def _from_pole(cls, pole: Array) -> Self:
        return cls(np.arctan2(pole[1], pole[0]), np.hypot(*pole))

    def _written_like(self, x: Array) -> Self:
        return type(self)(float(in_range_of(x, np.array(self.mu))), self.rho)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        cosines, sines = self._unit_vectors(n, rng).T
        return np.arctan2(sines, cosines)


class SphericalCauchy(_Cauchy):
    """∝ (1 + ρ² − 2ρ μᵀx)^(−dim) on the sphere (Kato and McCullagh, 2020).

    `mu` is scaled to unit length, and `rho` runs from 0, which is uniform, to below 1.
    """

    mu: Array
    _space_of = staticmethod(sphere_of)

    def __init__(self, mu: ArrayLike, rho: float) -> None:
        unit = direction(mu, "mu")
        self._set(space=Sphere(len(unit) - 1), mu=unit, rho=_checked_rho(rho))
        self._set(_pole=self.rho * unit)

    @classmethod
    def _from_pole(cls, pole: Array) -> Self:
        return cls(*polar(pole))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._unit_vectors(n, rng)
