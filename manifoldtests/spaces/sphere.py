"""Directions: the unit sphere in any dimension."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from manifoldtests._checks import integer, parameter, refuse_rows
from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.spaces.base import ROUND_OFF, Diffusion, Frame, Space
from manifoldtests.spaces.matrices import Structured

# Three components saved with two decimals are off by at most 0.009.
_LENGTH_TOLERANCE = 0.01


def normalize(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def log_sphere_area(size: int) -> float:
    """Return the log of the area of the unit sphere in R^size."""
    return float(np.log(2) + size / 2 * np.log(np.pi) - gammaln(size / 2))


def direction(value: ArrayLike, name: str) -> Array:
    """Return a parameter that is a direction, scaled to unit length."""
    vector = parameter(value, name, (None,))
    length = np.linalg.norm(vector)
    if len(vector) < 2 or length == 0:
        raise ValueError(f"{name} must be a non-zero vector of two or more entries, not {vector}.")
    return vector if abs(length - 1) < 1e-15 else vector / length


def from_azimuth_elevation(angles: Array) -> Array:
    """Return unit vectors in R³ from (n, 2) radians, such as longitude and latitude."""
    azimuth, elevation = angles.T
    level = np.cos(elevation)
    x = np.empty((len(angles), 3))
    np.multiply(level, np.cos(azimuth), out=x[:, 0])
    np.multiply(level, np.sin(azimuth), out=x[:, 1])
    np.sin(elevation, out=x[:, 2])
    return x


def to_azimuth_elevation(x: Array) -> Array:
    level = np.hypot(x[:, 0], x[:, 1])
    return np.column_stack([np.arctan2(x[:, 1], x[:, 0]), np.arctan2(x[:, 2], level)])


def place_around(centres: Array, versines: Array, noise: Array) -> Array:
    """Return unit vectors at the given 1 − cos from `centres`, on the sides that `noise` picks."""
    sides = normalize(noise - centres * np.vecdot(noise, centres)[:, None])
    t = versines[:, None]
    return normalize((1 - t) * centres + np.sqrt(t * (2 - t)) * sides)


def reflect_to(target: Array, x: Array) -> Array:
    """Apply the isometry that exchanges the first axis and `target`. It is its own inverse."""
    sign = 1.0 if target[0] >= 0 else -1.0
    normal = target + sign * np.eye(1, len(target))[0]
    return sign * (2 * anp.outer(anp.dot(x, normal), normal) / (normal @ normal) - x)


def restore_unit_length(vectors: Array, noun: str) -> Array:
    """Rescale rows that are of unit length but for rounding, and refuse the rest."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    errors = np.abs(lengths - 1)
    refuse_rows(
        errors > _LENGTH_TOLERANCE,
        f"The {noun} are not of unit length (off by up to {errors.max():.3g})",
        "Convert angles, such as declination and inclination, with "
        + option("convention", in_python="io.to_points")
        + ". For vectors whose directions alone matter, divide each row by its norm.",
    )
    return vectors / np.where(errors > ROUND_OFF, lengths, 1)


class Sphere(Space):
    """Unit vectors in R^(dim + 1), of shape (n, dim + 1).

    The coordinates are spherical: dim − 1 colatitudes in [0, π], the first measured from the first
    axis, and then the longitude. On the 2-sphere, x = (cos θ, sin θ cos φ, sin θ sin φ).
    """

    _argument_names: ClassVar[tuple[str, ...]] = ("dim",)
    _homogeneous = True

    def __init__(self, dim: int = 2) -> None:
        dim = integer(dim, "dim", least=1)
        self._set(dim=dim, _point_shape=(dim + 1,))

    @property
    def _log_volume(self) -> float:
        return log_sphere_area(self.dim + 1)

    def _repair(self, x: Array) -> Array:
        return restore_unit_length(x, "vectors")

    def _from_coordinates(self, theta: Array) -> Array:
        radius, entries = 1.0, []
        for axis in range(self.dim):
            entries.append(radius * anp.cos(theta[:, axis]))
            radius = radius * anp.sin(theta[:, axis])
        return anp.stack([*entries, radius], axis=1)

    def _to_coordinates(self, x: Array) -> Array:
        tail_lengths = np.sqrt(np.cumsum(x[:, ::-1] ** 2, axis=1))[:, ::-1]
        colatitudes = np.arctan2(tail_lengths[:, 1:-1], x[:, :-2])
        return np.column_stack([colatitudes, np.arctan2(x[:, -1], x[:, -2])])

    def _distance(self, x: Array, y: Array) -> Array:
        # Unlike arccos(x·y), this is accurate for close points and for antipodes.
        return 2 * np.arctan2(np.linalg.norm(x - y, axis=1), np.linalg.norm(x + y, axis=1))

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        return normalize(rng.standard_normal((n, self.dim + 1)))

    def _retract(self, x: Array) -> Array:
        return normalize(x)

    def _tangent(self, x: Array, vectors: Array) -> Array:
        return self._projector(x).times(vectors)

    def _frame(self, x: Array) -> Frame:
        return Frame(self._projector(x), self._projector(x), -self.dim * x)

    def _diffusion(self, x: Array) -> Diffusion:
        return Diffusion(self._projector(x), self._projector(x), -self.dim * x)

    def _random_step(self, x: Array, size: Array, rng: np.random.Generator) -> Array:
        return normalize(x + size[:, None] * rng.standard_normal(x.shape))

    @staticmethod
    def _projector(x: Array) -> Structured:
        return Structured(np.ones_like(x), ((-x, x),))
