"""Angles and directions, with parameters for each row."""

from typing import Any

import numpy as np
from scipy.special import erf, erfinv

from manifoldtests._types import Array
from manifoldtests.models.numerics.sphere_samplers import sample_versines
from manifoldtests.per_row.laws.base import Law, at, by_rejection, refuse, times
from manifoldtests.per_row.laws.curved import (
    angles_and_sides,
    carried,
    mean_direction,
    normal_radii,
    unit,
)
from manifoldtests.spaces.sphere import Sphere, normalize, place_around
from manifoldtests.spaces.torus import Circle, warn_of_degrees, wrap


def fisher_radii(angles: Array, kappa: Array, dim: int) -> Array:
    def log_density(t: Array) -> Array:
        area = (dim - 1) * np.log(np.sin(t)) if dim > 1 else 0
        return area - 2 * kappa[:, None] * np.sin(t / 2) ** 2

    return normal_radii(angles, log_density, kappa, dim)


class _Concentrated(Law):
    kappa: Array

    def _set_kappa(self, kappa: Any) -> None:
        self.kappa = self._parameter(kappa, "kappa", ())
        refuse(self.kappa < 0, "kappa is negative")

    @property
    def widths(self) -> Array:
        return -self.kappa

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        named = {1: ("angle",), 2: ("azimuth", "elevation")}
        return named.get(self.space.dim) or super().axis_names(columns)


class VonMisesRows(_Concentrated):
    def __init__(self, mu: Any, kappa: Any) -> None:
        self.space, self.mu = Circle(), self._parameter(mu, "mu", ())
        self._set_kappa(kappa)
        warn_of_degrees(self.mu, "The values of mu")

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        return wrap(at(self.mu, rows) + rng.vonmises(0, at(self.kappa, rows)))

    def residuals(self, x: Array, rows: Array) -> Array:
        turns = wrap(x - at(self.mu, rows))
        return (np.sign(turns) * fisher_radii(np.abs(turns), at(self.kappa, rows), 1))[:, None]

    @property
    def centres(self) -> Array:
        return self.space._embed(self.mu)


class FisherRows(_Concentrated):
    def __init__(self, mu: Any, kappa: Any) -> None:
        vectors = self._parameter(mu, "mu", (None,))
        if vectors.shape[1] < 2:
            raise ValueError("mu must have two or more entries. For angles, use VonMises.")
        refuse(np.abs(vectors).max(axis=1) == 0, "mu is the zero vector")
        self.space, self.mu = Sphere(vectors.shape[1] - 1), normalize(vectors)
        self._pole = mean_direction(self.mu)
        self._set_kappa(kappa)

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        centres = at(self.mu, rows)
        versines = sample_versines(centres.shape[1], at(self.kappa, rows), rng)
        return place_around(centres, versines, rng.standard_normal(centres.shape))

    def residuals(self, x: Array, rows: Array) -> Array:
        angles, sides = angles_and_sides(x, centres := at(self.mu, rows))
        radii = fisher_radii(angles, at(self.kappa, rows), self.space.dim)
        return radii[:, None] * carried(sides, centres, self._pole)

    @property
    def centres(self) -> Array:
        return self.mu


class KentRows(_Concentrated):
    def __init__(self, kappa: Any, beta: Any, axes: Any) -> None:
        self._set_kappa(kappa)
        self.space, self.beta = Sphere(2), self._parameter(beta, "beta", ())
        refuse(self.beta < 0, "beta is negative")
        left, lengths, right = np.linalg.svd(self._parameter(axes, "axes", (3, 3)))
        refuse(np.abs(lengths - 1) > 0.02, "The columns of axes are not orthonormal")
        self.axes = left @ right
        self._pole = mean_direction(self.centres)

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        """On an equal-area net the density factorises (Kent, Ganeiber and Mardia, 2018)."""

        def propose(some: Array) -> tuple[Array, Array]:
            kappa, beta = np.maximum(at(self.kappa, some), 1e-9), at(self.beta, some)
            # Along the major axis a normal envelope touches the quartic at its own variance.
            slope = 2 * kappa - 4 * beta
            root = np.hypot(slope, 4 * np.sqrt(beta))
            touch = np.where(
                slope > 0, 1 / (root + np.abs(slope)), (root - slope) / (16 * beta + 1e-300)
            )
            scales = np.sqrt(np.column_stack([0.5 / touch, 2 * kappa]))
            u = erfinv(rng.uniform(-1, 1, scales.shape) * erf(scales)) / scales
            major, minor = np.square(u).T
            log_chances = -4 * beta * ((major - touch) ** 2 + minor * (1 - minor))
            return u, np.where(major + minor < 1, log_chances, -np.inf)

        u = by_rejection(propose, rows, rng)
        squares = np.vecdot(u, u)[:, None]
        return times(
            at(self.axes, rows), np.hstack([1 - 2 * squares, 2 * u * np.sqrt(1 - squares)])
        )

    def residuals(self, x: Array, rows: Array) -> Array:
        kappa, beta, axes = (at(each, rows) for each in (self.kappa, self.beta, self.axes))
        angles, sides = angles_and_sides(x, axes[:, :, 0])
        sides = times(axes[:, :, 1:].mT, sides)
        pull = beta * (sides[:, 0] ** 2 - sides[:, 1] ** 2)

        def log_density(t: Array) -> Array:
            sines = np.sin(t)
            return (
                np.log(sines) + pull[:, None] * sines**2 - 2 * kappa[:, None] * np.sin(t / 2) ** 2
            )

        radii = normal_radii(angles, log_density, kappa - 2 * pull, 2)
        precisions = np.maximum(kappa[:, None] + np.outer(beta, [-2, 2]), 0)
        rounded = unit(sides * np.sqrt(precisions + 1 + 2 * np.sqrt(beta)[:, None]))
        return radii[:, None] * carried(times(axes[:, :, 1:], rounded), axes[:, :, 0], self._pole)

    @property
    def centres(self) -> Array:
        return self.axes[:, :, 0]
