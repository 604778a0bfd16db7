"""Maps from the unit cube onto a space, placed so that the data lie where the map is regular."""

from abc import ABC, abstractmethod

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.dirichlet import SMALLEST_PART
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.box import Box
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.rotations import SO3
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Torus


class Cube(ABC):
    space: Space
    periodic: Array
    """Whether each axis of the cube closes on itself."""

    @abstractmethod
    def points(self, u: Array) -> tuple[Array, Array]:
        """The points, and the log of the volume element in the measure of models' constants."""

    @abstractmethod
    def places(self, x: Array) -> Array:
        """The inverse of `points`."""

    def is_remote(self, x: Array) -> Array:
        """Whether each point lies where only a density with no finite integral has much mass."""
        return np.zeros(len(x), bool)


def cube_for(space: Space, x: Array) -> Cube | None:
    if isinstance(space, Torus | SO3) or type(space) is Sphere:
        return _Angles(space, x[0])
    if type(space) in (Euclidean, Box, Simplex):
        return _Tangents(space, x)
    return None


class _Angles(Cube):
    """The space's own chart, turned so that `centre` is far from its poles."""

    def __init__(self, space: Space, centre: Array) -> None:
        # The volume element is the product of the angles' sines to these powers.
        self.space, self._powers = space, np.zeros(space.dim)
        if not isinstance(space, Torus):
            self._powers += [0, 1, 0] if isinstance(space, SO3) else np.arange(space.dim)[::-1]
        self.periodic = self._powers == 0
        self._spans = np.where(self.periodic, 2 * np.pi, np.pi)
        self._log_scale = np.log(self._spans).sum() - np.log(8 * np.pi**2) * isinstance(space, SO3)
        middle = space._from_coordinates(self._spans[None] / 2)[0]
        if isinstance(space, SO3):
            self._turn = np.kron(centre @ middle.T, np.eye(3))
        elif isinstance(space, Sphere):
            left, _, right = np.linalg.svd(np.outer(centre, middle))
            self._turn = left @ right
        else:
            self._turn = np.eye(space.dim)

    def points(self, u: Array) -> tuple[Array, Array]:
        angles, polar = u * self._spans, ~self.periodic
        x = self.space._from_coordinates(angles)
        logs = np.log(np.maximum(np.sin(angles[:, polar]), 1e-300)) @ self._powers[polar]
        return (x.reshape(len(x), -1) @ self._turn.T).reshape(x.shape), logs + self._log_scale

    def places(self, x: Array) -> Array:
        turned = (x.reshape(len(x), -1) @ self._turn).reshape(x.shape)
        return self.space._to_coordinates(turned) % (2 * np.pi) / self._spans


class _Tangents(Cube):
    """Standardised coordinates as the tangents of angles, which brings infinity within reach."""

    def __init__(self, space: Space, x: Array) -> None:
        self.space, self.periodic = space, np.zeros(space.dim, bool)
        flat = space._to_coordinates(x)
        self._centre = np.median(flat, axis=0)
        # Heavy tails would set a variance by a few points, and squeeze the rest into one corner.
        gaps = np.clip(flat, *np.quantile(flat, [0.05, 0.95], axis=0)) - self._centre
        cov = 4 * gaps.T @ gaps / len(x)
        variances = np.where(np.diag(cov) > 0, np.diag(cov), 1.0)
        ends = np.outer([-np.inf, np.inf], np.ones(space.dim))
        if isinstance(space, Box):
            self._root = np.diag(np.sqrt(variances))
            ends = (np.array([space.lower, space.upper]) - self._centre) / np.sqrt(variances)
        else:
            self._root = np.linalg.cholesky(cov + 1e-9 * np.diag(variances))
        self._first, self._spans = np.arctan(ends[0]), np.ptp(np.arctan(ends), axis=0)

    def points(self, u: Array) -> tuple[Array, Array]:
        white = np.tan(self._first + u * self._spans)
        x = self.space._from_coordinates(self._centre + white @ self._root.T)
        logs = np.log((1 + white**2) * self._spans * np.diag(self._root)).sum(axis=1)
        if isinstance(self.space, Simplex):
            x = np.maximum(x, SMALLEST_PART)
            logs += np.log(x).sum(axis=1)
        return x, logs

    def places(self, x: Array) -> Array:
        return (np.arctan(self._white(x)) - self._first) / self._spans

    def is_remote(self, x: Array) -> Array:
        if isinstance(self.space, Simplex):
            return x.min(axis=1) <= SMALLEST_PART
        # Even Cauchy's tails hold under a millionth beyond this.
        return (np.abs(self._white(x)).max(axis=1) > 1e6) & (not self.space._bounded)

    def _white(self, x: Array) -> Array:
        return (self.space._to_coordinates(x) - self._centre) @ np.linalg.inv(self._root).T
