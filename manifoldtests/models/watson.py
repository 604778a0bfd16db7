"""The Watson distribution for axes."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from manifoldtests._checks import number
from manifoldtests._types import Array
from manifoldtests.models.base import Family, constant_rows, data_for_fit
from manifoldtests.models.bingham import principal_axes
from manifoldtests.models.numerics.optimize import step_up
from manifoldtests.models.numerics.quadratic import QuadraticIntegral, integrate_quadratic
from manifoldtests.models.numerics.sphere_samplers import sample_bingham
from manifoldtests.spaces.matrices import Structured
from manifoldtests.spaces.recognize import sphere_of
from manifoldtests.spaces.sphere import Sphere, direction, reflect_to


class Watson(Family):
    """∝ exp(κ (μᵀx)²) on the sphere: two poles ±μ if κ > 0, and a girdle about μ if κ < 0."""

    mu: Array
    kappa: float
    _argument_names = ("mu", "kappa")
    _is_axial = True
    _space_of = staticmethod(sphere_of)

    def __init__(self, mu: ArrayLike, kappa: float) -> None:
        unit = direction(mu, "mu")
        self._set(space=Sphere(len(unit) - 1), mu=unit, kappa=number(kappa, "kappa"))

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood, taking the likelier of the polar and the girdle form."""
        space = sphere_of(x)
        points = data_for_fit(x, space, cls, space.dim + 1)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        shares, axes = principal_axes(x, weights, cls)
        forms = {end: cls(axes[:, end], _concentration(len(axes), shares[end])) for end in (0, -1)}
        return forms[
            max(forms, key=lambda e: forms[e].kappa * shares[e] - forms[e]._log_constant())
        ]

    def _improved(self, x: Array, weights: Array) -> Self:
        shares, axes = principal_axes(x, weights, type(self))
        size, end = len(axes), 0 if self.kappa < 0 else -1
        share = shares[end]

        def likelihood(kappa: Array) -> tuple[float, Array]:
            integral = _integral(size, kappa[0])
            return kappa[0] * share - integral.log_constant, share - integral.squares[:1]

        deviation = np.sqrt(np.cov((x @ axes[:, end]) ** 2, aweights=weights, ddof=0))
        # A weak component may change between the polar and the girdle form.
        if abs(self.kappa) > size and deviation > 0:
            kappa = step_up(likelihood, np.array([self.kappa]), np.eye(1) / deviation)
            if kappa is not None:
                return type(self)(axes[:, end], kappa[0])
        return self._estimate(x, weights)

    def _log_density(self, x: Array) -> Array:
        return self.kappa * (x @ self.mu) ** 2

    def _log_constant(self) -> float:
        return _integral(len(self.mu), self.kappa).log_constant

    def _gradient(self, x: Array) -> Array:
        return 2 * self.kappa * np.outer(x @ self.mu, self.mu)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return reflect_to(self.mu, sample_bingham(self.kappa * np.eye(1, len(self.mu))[0], n, rng))

    @property
    def _n_parameters(self) -> int:
        return len(self.mu)

    def _statistics(self, x: Array) -> Array:
        return (x @ self.mu)[:, None] * x

    def _statistic_gradients(self, x: Array) -> Structured:
        heights = (x @ self.mu)[:, None] * np.ones_like(x)
        return Structured(heights, ((constant_rows(self.mu, len(x)), x),))

    def _moved(self, step: Array) -> Self:
        along = step @ self.mu
        kappa = self.kappa + along
        return type(self)(2 * kappa * self.mu + step - along * self.mu, kappa)


def _integral(size: int, kappa: float) -> QuadraticIntegral:
    return integrate_quadratic(kappa * np.eye(1, size)[0], np.zeros(size))


def _concentration(size: int, share: float) -> float:
    """Return the κ at which E (μᵀx)² is `share`."""

    def excess(stretched: float) -> float:
        squares = _integral(size, np.sinh(stretched)).squares
        return float(np.log(squares[0] / squares[1:].sum() * (1 - share) / share))

    return float(np.sinh(brentq(excess, -np.arcsinh(1 / share), np.arcsinh(size / (1 - share)))))
