"""The wrapped normal distribution, on the circle and on tori."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from numpy.typing import ArrayLike

from manifoldtests._checks import number, parameter, positive, real_array
from manifoldtests._types import Array
from manifoldtests.models.base import flatten
from manifoldtests.models.closed_form import ClosedFormFamily
from manifoldtests.models.numerics.normal_parts import (
    covariance_of,
    log_peak,
    log_sum,
    refuse_too_wide,
    stretch,
    whitening_of,
)
from manifoldtests.models.numerics.windings import windings
from manifoldtests.models.von_mises import in_range_of
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.torus import Circle, Torus, warn_of_degrees, wrap


def _angles_of(x: Any) -> Torus:
    dim = max((*real_array(x, "The data").shape[1:2], 1))
    return Circle() if dim == 1 else Torus(dim)


class WrappedNormal(ClosedFormFamily):
    """A normal variable taken modulo 2π, in radians.

    On the circle `mu` is a number and `sigma` the standard deviation. On a torus `mu` is a vector
    and `sigma` the covariance matrix. Both are those before wrapping.
    """

    mu: Any
    sigma: Any
    _whitening: Array
    _argument_names = ("mu", "sigma")
    _space_of = staticmethod(_angles_of)

    def __init__(self, mu: ArrayLike, sigma: ArrayLike) -> None:
        if np.ndim(mu) == 0:
            self._set(space=Circle(), mu=number(mu, "mu"), sigma=positive(sigma, "sigma"))
            cov, whitening = whitening_of([[self.sigma**2]], "sigma", 1)
        else:
            centre = parameter(mu, "mu", (None,))
            cov, whitening = whitening_of(sigma, "sigma, the covariance matrix,", len(centre))
            self._set(space=Torus(len(centre)), mu=centre, sigma=cov)
        refuse_too_wide(cov, "sigma")
        warn_of_degrees(self.mu, "The values of mu")
        self._set(_whitening=whitening)

    @staticmethod
    def _count_parameters(space: Space) -> int:
        return space.dim * (space.dim + 3) // 2

    def _formula(self, x: Any, parameters: Any) -> Any:
        mu, whitening = parameters
        gaps = anp.reshape(x, (len(x), self.space.dim)) - mu
        unwrapped = gaps[:, None] + windings(getval(gaps), getval(whitening))
        white = anp.matmul(unwrapped, anp.swapaxes(whitening, -1, -2))
        return log_peak(whitening) + log_sum(-anp.sum(white**2, axis=-1) / 2)

    def _parameters(self, step: Any) -> Any:
        dim = self.space.dim
        mu = self.mu + anp.dot(step[..., :dim], np.linalg.inv(self._whitening).T)
        return mu, anp.matmul(stretch(step[..., dim:], dim), self._whitening)

    def _with(self, parameters: Any) -> Self:
        mu, whitening = parameters
        sigma: Any = covariance_of(whitening)
        refuse_too_wide(sigma, "sigma")
        if isinstance(self.space, Circle):
            mu, sigma = float(mu[0]), float(np.sqrt(sigma[0, 0]))
        return self._unchecked(space=self.space, mu=mu, sigma=sigma, _whitening=whitening)

    def _written_like(self, x: Array) -> Self:
        return self._with((in_range_of(x, np.atleast_1d(self.mu)), self._whitening))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        gaps = rng.standard_normal((n, self.space.dim)) @ np.linalg.inv(self._whitening).T
        return wrap(self.mu + gaps).reshape(n, *self.space._point_shape)

    @classmethod
    def _start(cls, x: Array, shares: Array) -> Self:
        """Match the mean resultant lengths of the angles, and of their sums or differences."""
        angles = flatten(x)
        mu, variances = _moments(angles, shares)
        if not variances.min() > 1e-28:
            raise ValueError("WrappedNormal cannot be fitted: an angle is constant. Leave it out.")
        if x.ndim == 1:
            return cls(mu[0], np.sqrt(variances[0]))
        sums, differences = (
            np.array([_moments(angles + sign * a[:, None], shares)[1] for a in angles.T])
            for sign in (1, -1)
        )
        # The narrower of the two is measured better.
        both, scales = np.add.outer(variances, variances), np.sqrt(np.outer(variances, variances))
        cov = np.where(differences < sums, both - differences, sums - both) / 2
        values, axes = np.linalg.eigh(cov / scales)
        return cls(mu, (axes * np.where(values > 1e-10, values, 0.05)) @ axes.T * scales)


def _moments(angles: Array, shares: Array) -> tuple[Array, Array]:
    """Return each column's mean direction, and −2 log of its mean resultant length."""
    mu = np.angle(shares @ np.exp(1j * angles))
    shortfall = shares @ (2 * np.sin((angles - mu) / 2) ** 2)
    return mu, -2 * np.log1p(-np.minimum(shortfall, 1 - 1e-4))
