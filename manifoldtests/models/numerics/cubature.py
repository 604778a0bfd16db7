"""Integrating any density in up to three dimensions, on cells that are halved where it varies.

Each cell has a product of Gauss-Legendre rules. As in Genz and Malik (1980), a cell is cut across
the axis along which the density is least like a polynomial.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.models.numerics.cubes import Cube

# For each dimension, the nodes along an axis, and the share of the integral that a cell's last two
# Legendre terms may hold. Gauss's rule is exact to twice their degree, so its error is far smaller.
_ORDERS = {1: 16, 2: 10, 3: 8}
_TOLERANCES = {1: 1e-5, 2: 1e-4, 3: 1e-3}
_MOST_NODES = {1: 5000, 2: 50_000, 3: 200_000}
_NARROWEST = 1e-12

# A peak may lie between the nodes of a cell that is this much lower than a point in or beside it.
_DIP = 4.0


class TooSharpError(ValueError):
    """No affordable set of nodes resolves the density."""


@cache
def _rule(dim: int) -> tuple[Array, Array, Array]:
    """Return nodes in the unit cube, their weights, and what gives the last two terms on a line."""
    nodes, weights = leggauss(order := _ORDERS[dim])
    index = np.indices((order,) * dim).reshape(dim, -1).T
    last = legvander(nodes, order - 1)[:, -2:] * np.sqrt(2 * order)
    return (nodes[index] + 1) / 2, np.prod(weights[index] / 2, axis=1), last


def log_densities_at(model: Model, points: Array) -> Array:
    with np.errstate(all="ignore"):
        logs = model._log_density(points)
    if not (logs < np.inf).all():
        raise ValueError(f"The log-density is NaN or +∞ at {points[~(logs < np.inf)][0]}.")
    return logs


@dataclass(frozen=True)
class Cells:
    cube: Cube
    landmarks: Array
    """Some of the data. They show where to look for peaks."""
    corners: Array
    widths: Array

    @classmethod
    def over(cls, cube: Cube, landmarks: Array) -> Self:
        dim = cube.space.dim
        corners = np.indices((2,) * dim).reshape(dim, -1).T / 2
        return cls(cube, landmarks, corners, np.full_like(corners, 0.5))

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        u = self.corners[:, None] + self.widths[:, None] * _rule(self.cube.space.dim)[0]
        return self.cube.points(u.reshape(-1, u.shape[-1]))

    def heights(self, model: Model) -> Array:
        """Return the log-density within the cube, with a row for each cell's nodes."""
        points, log_volumes = self.nodes
        return (log_densities_at(model, points) + log_volumes).reshape(len(self.corners), -1)

    def integral(self, model: Model) -> "Integral":
        """Integrate, on these cells and as many more as the model needs."""
        cells, dim = self, self.cube.space.dim
        weights, last = _rule(dim)[1:]
        marks = log_densities_at(model, self.landmarks) + self._landmark_places[1]
        most = _MOST_NODES[dim] // len(weights)
        while len(cells.corners) <= most and cells.widths.min() > _NARROWEST:
            heights, volumes = cells.heights(model), cells.widths.prod(axis=1)
            top = max(heights.max(), marks.max())
            masses = np.exp(heights - top) * weights * volumes[:, None]
            allowed = _TOLERANCES[dim] * masses.sum()
            if masses.ravel() @ cells._is_remote > 0.01 * masses.sum():
                raise ValueError("The density has no finite integral.")
            grid = masses.reshape(-1, *[len(last)] * dim)
            terms = (np.abs(np.moveaxis(grid, 1 + axis, -1) @ last) for axis in range(dim))
            errors = np.array([each.reshape(len(grid), -1).sum(axis=1) for each in terms])
            nearby = np.where(cells._is_beside, marks, -np.inf).max(axis=1)
            blind = nearby > heights.max(axis=1) + _DIP
            blind &= np.exp(nearby - top) * volumes > allowed
            if not (cut := blind | (errors.max(axis=0) > allowed)).any():
                total = masses.sum()
                return Integral(cells, cells.nodes[0], top + np.log(total), masses.ravel() / total)
            cells = cells._halved(cut, np.where(blind, cells.widths.argmax(1), errors.argmax(0)))
        raise TooSharpError("The density is too sharp to integrate.")

    @cached_property
    def _is_remote(self) -> Array:
        return self.cube.is_remote(self.nodes[0])

    @cached_property
    def _landmark_places(self) -> tuple[Array, Array]:
        places = self.cube.places(self.landmarks)
        return places, self.cube.points(places)[1]

    @cached_property
    def _is_beside(self) -> Array:
        """Whether each landmark is within half a width of each cell."""
        gaps = np.abs(self._landmark_places[0] - (self.corners + self.widths / 2)[:, None])
        gaps = np.where(self.cube.periodic, np.minimum(gaps, 1 - gaps), gaps)
        return (gaps / self.widths[:, None]).max(axis=2) <= 1

    def _halved(self, cut: Array, axes: Array) -> Self:
        halves = self.widths / 2 * np.eye(self.widths.shape[1])[axes] * cut[:, None]
        corners, widths = self.corners + halves, self.widths - halves
        return replace(
            self,
            corners=np.vstack([self.corners, corners[cut]]),
            widths=np.vstack([widths, widths[cut]]),
        )


@dataclass(frozen=True)
class Integral:
    cells: Cells | None
    points: Array
    log_constant: float
    shares: Array
    """Each point's share of the integral."""

    @property
    def is_strained(self) -> bool:
        """Whether a somewhat sharper density might be beyond the nodes."""
        return self.cells is None or len(self.points) > _MOST_NODES[self.cells.cube.space.dim] / 4
