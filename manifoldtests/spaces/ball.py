"""Balls and discs."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from manifoldtests._checks import integer, parameter, positive
from manifoldtests._types import Array
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.sphere import normalize


class Ball(FlatDomain):
    """The points of R^dim within `radius` of `center`, which is the origin by default."""

    center: Array
    radius: float
    _argument_names: ClassVar[tuple[str, ...]] = ("dim", "center", "radius")

    def __init__(self, dim: int, center: ArrayLike | None = None, radius: float = 1.0) -> None:
        super().__init__(integer(dim, "dim", least=1))
        centre = np.zeros(dim) if center is None else parameter(center, "center", (dim,))
        radius = positive(radius, "radius")
        self._set(center=centre, radius=radius, _size=radius)

    @property
    def _log_volume(self) -> float:
        return float(self.dim * np.log(np.sqrt(np.pi) * self.radius) - gammaln(self.dim / 2 + 1))

    def _weights(self, x: Array) -> tuple[Array, Array]:
        scaled = (x - self.center) / self.radius
        return 1 - np.vecdot(scaled, scaled)[:, None], -2 * scaled / self.radius

    def _depth(self, x: Array) -> tuple[Array, Array]:
        lengths = np.linalg.norm(x - self.center, axis=1)
        return self.radius - lengths, (self.center - x) / np.maximum(lengths, 1e-300)[:, None]

    def _reach(self, directions: Array) -> Array:
        return directions @ self.center + self.radius * np.linalg.norm(directions, axis=1)

    def _boundary_probes(self) -> tuple[Array, Array]:
        outward = self.radius * normalize(np.random.default_rng(0).normal(size=(512, self.dim)))
        return self.center + outward, -outward

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        radii = self.radius * rng.random((n, 1)) ** (1 / self.dim)
        return self.center + radii * normalize(rng.standard_normal((n, self.dim)))

    def _named_weights(self) -> dict[str, Callable[..., Any]]:
        def power(x: Any, p: float = 2.0) -> Any:
            squares = (((x - self.center) / self.radius) ** 2).sum(axis=1)
            # The tiny term gives a point at the very centre a slope of 0, and not NaN.
            return 1 - (squares + 1e-300) ** (positive(p, "The power") / 2)

        return {**super()._named_weights(), "power": power}


class Disc(Ball):
    """The points of the plane within `radius` of `center`."""

    _argument_names = ("center", "radius")

    def __init__(self, center: ArrayLike = (0, 0), radius: float = 1.0) -> None:
        super().__init__(2, center, radius)
