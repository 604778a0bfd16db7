"""Regression of angles and directions: the centre turns at a steady rate, and κ is shared.

On the circle this is Gould's (1969) model, and on a sphere the geodesic one of Fletcher (2013).
"""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from manifoldtests._types import Array
from manifoldtests.models.numerics.bessel import concentration, log_mean_exponential
from manifoldtests.per_row.covariates import Design
from manifoldtests.per_row.laws.curved import mean_direction, tangent_axes, unit
from manifoldtests.per_row.links import Link, refuse_exact_fit
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.sphere import log_sphere_area
from manifoldtests.spaces.torus import Circle, wrap

# A centre that goes round and round is found from the middle rows outwards, by these shares.
_GROWING = (0.1, 0.25, 0.55, 1.0)
_MOST_ROWS_IN_SEARCH = 3000

# A fast turn can fit noise. It must gain this much log-likelihood over the slow one.
_LEAD = 6

_STEP = 1e-6


class GeodesicLink(Link):
    """`theta[0]` moves the centre off `pole`, and the other rows are its rates of turn."""

    def __init__(self, space: Space, x: Array, z: Array) -> None:
        self.space, points = space, space._embed(x)
        (n, size), some = points.shape, slice(None, None, -(-len(x) // _MOST_ROWS_IN_SEARCH))
        tried = [self._search(points[some], z[some], shares) for shares in ((1.0,), _GROWING)]
        slow, fast = (self._top(size, len(z[some]), found[0])[1] for found in tried)
        _, self.pole, self.theta = tried[int(fast > slow + _LEAD)]
        versine = self._climb(points, z)
        refuse_exact_fit(versine * 1e-9)
        self.kappa, self.log_likelihood = self._top(size, n, versine)
        self.n_parameters = self.theta.size + 1
        slopes = self._slopes(z).reshape(self.theta.size, -1)
        self.information = self.kappa * (1 - versine) * slopes @ slopes.T

    @staticmethod
    def _top(size: int, n: int, versine: float) -> tuple[float, float]:
        """Return κ and the log-likelihood, given the mean of 1 − cos about the centres."""
        kappa = concentration(size, max(1 - versine, 0))
        constant = log_sphere_area(size) + float(log_mean_exponential(size, kappa))
        return kappa, -n * (kappa * versine + constant)

    def _search(self, x: Array, z: Array, shares: tuple[float, ...]) -> tuple[float, Array, Array]:
        order = np.argsort(np.vecdot(z, z), kind="stable")
        counts = [max(round(share * len(x)), 3 * z.shape[1]) for share in shares]
        self.pole = mean_direction(x[order[: counts[0]]])
        self.theta = np.zeros((z.shape[1], x.shape[1] - 1))
        versines = [self._climb(x[order[:count]], z[order[:count]]) for count in counts]
        return versines[-1], self.pole, self.theta

    def _climb(self, x: Array, z: Array) -> float:
        """With one κ, the likeliest centres are the nearest in least squares."""

        def errors(flat: Array) -> Array:
            return (self._centres(flat.reshape(self.theta.shape), z) - x).ravel()

        found = least_squares(errors, self.theta.ravel(), method="lm", x_scale=1.0, ftol=1e-12)
        self.pole, rates = self._frame(found.x.reshape(self.theta.shape))
        self.theta = np.vstack([0 * self.pole, rates]) @ tangent_axes(self.pole).T
        return found.cost / len(x)

    def _frame(self, theta: Array) -> tuple[Array, Array]:
        """Return the centre at the covariates' mean, and the rates of turn as tangents there."""
        tangents = theta @ tangent_axes(self.pole)
        middle = unit(self.pole + tangents[0])
        halfway = unit(middle + self.pole)
        return middle, tangents[1:] - 2 * np.outer(tangents[1:] @ halfway, halfway)

    def _centres(self, theta: Array, z: Array) -> Array:
        middle, rates = self._frame(theta)
        moves = z[:, 1:] @ rates
        angles = np.linalg.norm(moves, axis=1, keepdims=True)
        return np.cos(angles) * middle + np.sinc(angles / np.pi) * moves

    def _slopes(self, z: Array) -> Array:
        steps = _STEP * np.eye(self.theta.size).reshape(-1, *self.theta.shape)
        ends = [self._centres(self.theta + s, z) - self._centres(self.theta - s, z) for s in steps]
        return np.array(ends) / (2 * _STEP)

    def parameters(self, z: Array, sharper: float = 1.0) -> dict[str, Any]:
        mu = self._centres(self.theta, z)
        mu = np.arctan2(mu[:, 1], mu[:, 0]) if isinstance(self.space, Circle) else mu
        return {"mu": mu, "kappa": self.kappa * sharper}

    def scores(self, x: Array, z: Array) -> Array:
        errors = self.space._embed(x) - self._centres(self.theta, z)
        turning = np.einsum("pni,ni->np", self._slopes(z), errors)
        return self.kappa * np.column_stack([turning, np.vecdot(errors, errors)])

    def coefficients(self, theta: Array, design: Design) -> Array:
        if not isinstance(self.space, Circle):
            middle, rates = self._frame(theta)
            return np.vstack([middle, rates / design.scales[:, None]])
        found = design.in_own_units(theta)[:, 0]
        at_zero = design.in_own_units(self.theta)[0, 0]
        # Wrapped about the fit's own value, so that it stays smooth for the standard error.
        found[0] += wrap(np.arctan2(self.pole[1], self.pole[0]) + at_zero) - at_zero
        return found
