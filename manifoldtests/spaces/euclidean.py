"""Flat space."""

from typing import ClassVar

import numpy as np

from manifoldtests._checks import integer
from manifoldtests._types import Array
from manifoldtests.spaces.base import Diffusion, Frame, Space
from manifoldtests.spaces.matrices import identity


class Euclidean(Space):
    """R^dim, with Cartesian coordinates. Points are (n, dim), or (n,) in one dimension."""

    _argument_names: ClassVar[tuple[str, ...]] = ("dim",)
    _has_units = True

    def __init__(self, dim: int) -> None:
        dim = integer(dim, "dim", least=1)
        self._set(dim=dim, _point_shape=(dim,))

    @property
    def _bounded(self) -> bool:
        return False

    def _from_coordinates(self, theta: Array) -> Array:
        return theta * 1.0

    def _to_coordinates(self, x: Array) -> Array:
        return x.copy()

    def _distance(self, x: Array, y: Array) -> Array:
        return np.linalg.norm(x - y, axis=1)

    def _frame(self, x: Array) -> Frame:
        axes = identity(len(x), self.dim)
        return Frame(axes, axes, np.zeros_like(x))

    def _diffusion(self, x: Array) -> Diffusion:
        axes = identity(len(x), self.dim)
        return Diffusion(axes, axes, np.zeros_like(x))

    def _random_step(self, x: Array, size: Array, rng: np.random.Generator) -> Array:
        return x + size[:, None] * rng.standard_normal(x.shape)
