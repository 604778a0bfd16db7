"""A matrix M(x) at every point, stored densely or as a diagonal plus a few outer products.

Stein kernels need only a few contractions of such matrices over pairs of points. The structured
form gives them without ever building a D × D matrix for each point, which is what makes spheres
of hundreds of dimensions affordable. Throughout, r = x − y is own point minus other point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from manifoldtests._types import Array
from manifoldtests.spaces.pairs import Pairs, join

# Up to this size the dense formulas make fewer passes over a tile.
_LARGEST_DENSE = 4


@dataclass(frozen=True)
class Dense:
    """Matrices as an array of shape (..., rows, columns)."""

    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[-2], self.values.shape[-1]

    def map(self, function: Callable[[Array], Array]) -> "Dense":
        """Apply a function that acts on the leading (point) axes only."""
        return Dense(function(self.values))

    def dense(self) -> Array:
        return self.values

    def transposed(self) -> "Dense":
        return Dense(self.values.mT)

    def times(self, vectors: Array) -> Array:
        return np.einsum("...ad,...d->...a", self.values, vectors)

    def compose(self, right: "Matrices") -> "Matrices":
        return Dense(self.values @ right.dense())

    def trace(self) -> Array:
        return np.einsum("...aa->...", self.values)

    def inner(self, other: "Matrices", pairs: Pairs) -> Array:
        """Return tr M(x) M(y)ᵀ."""
        return pairs.dot(self.values, other.dense())

    def contract(self, at_other: Array, pairs: Pairs) -> Array:
        """Return w(y)·M(x) r."""
        flat = self.values.reshape(*self.values.shape[:2], -1)
        outer = np.einsum("...a,...d->...ad", at_other, pairs.other)
        return pairs.dot(
            join(self.times(pairs.own), -flat), join(at_other, outer.reshape(*outer.shape[:2], -1))
        )

    def smoothed_times(self, weights: Array, at_rows: Array, pairs: Pairs) -> Array:
        """Return Σ_y weights(x, y) M(y) w(x), for these matrices at the columns of a tile."""
        smoothed = weights @ self.values.reshape(*self.values.shape[:2], -1)
        return Dense(smoothed.reshape(*weights.shape[:2], *self.shape)).times(at_rows)

    def quadratic(self, pairs: Pairs) -> Array:
        """Return rᵀ M(x) r."""
        return pairs.along(self.transposed().times(pairs.own)) - self.contract(pairs.other, pairs)

    def cross(self, other: "Matrices", pairs: Pairs) -> Array:
        """Return M(x) r · M(y) r."""
        theirs = other.dense()
        total = pairs.along(-self.values[:, :, 0]) * pairs.swapped.along(theirs[:, :, 0])
        for row in range(1, self.shape[0]):
            total -= pairs.along(self.values[:, :, row]) * pairs.swapped.along(theirs[:, :, row])
        return total


@dataclass(frozen=True)
class Structured:
    """Square matrices diag(d) + Σ u vᵀ, with the (u, v) in `outers` and all of shape (..., D)."""

    diagonal: Array
    outers: tuple[tuple[Array, Array], ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.diagonal.shape[-1], self.diagonal.shape[-1]

    def map(self, function: Callable[[Array], Array]) -> "Structured":
        outers = tuple((function(u), function(v)) for u, v in self.outers)
        return Structured(function(self.diagonal), outers)

    def dense(self) -> Array:
        size = self.shape[0]
        values = np.zeros((*self.diagonal.shape[:-1], size * size))
        values[..., :: size + 1] = self.diagonal
        values = values.reshape(*self.diagonal.shape, size)
        for u, v in self.outers:
            values += np.einsum("...i,...j->...ij", u, v)
        return values

    def transposed(self) -> "Structured":
        return Structured(self.diagonal, tuple((v, u) for u, v in self.outers))

    def times(self, vectors: Array) -> Array:
        result = self.diagonal * vectors
        for u, v in self.outers:
            result += u * np.vecdot(v, vectors)[..., None]
        return result

    def compose(self, right: "Matrices") -> "Matrices":
        if isinstance(right, Dense):
            columns = self.map(lambda array: array[..., None, :]).times(right.values.mT)
            return Dense(columns.mT)
        outers = [(u, v * right.diagonal) for u, v in self.outers]
        outers += [(self.times(u), v) for u, v in right.outers]
        return Structured(self.diagonal * right.diagonal, tuple(outers))

    def trace(self) -> Array:
        return self.diagonal.sum(axis=-1) + sum(np.vecdot(u, v) for u, v in self.outers)

    def inner(self, other: "Matrices", pairs: Pairs) -> Array:
        assert isinstance(other, Structured)
        total = pairs.dot(self.diagonal, other.diagonal + sum(u * v for u, v in other.outers))
        for u, v in self.outers:
            total += pairs.dot(u * v, other.diagonal)
            for their_u, their_v in other.outers:
                total += pairs.dot(u, their_u) * pairs.dot(v, their_v)
        return total

    def contract(self, at_other: Array, pairs: Pairs) -> Array:
        total = pairs.dot(
            join(self.diagonal * pairs.own, -self.diagonal), join(at_other, at_other * pairs.other)
        )
        for u, v in self.outers:
            total += pairs.dot(u, at_other) * pairs.along(v)
        return total

    def smoothed_times(self, weights: Array, at_rows: Array, pairs: Pairs) -> Array:
        total = (weights @ self.diagonal) * at_rows
        for u, v in self.outers:
            total += (weights * pairs.dot(at_rows, v)) @ u
        return total

    def quadratic(self, pairs: Pairs) -> Array:
        return pairs.along(self.transposed().times(pairs.own)) - self.contract(pairs.other, pairs)

    def cross(self, other: "Matrices", pairs: Pairs) -> Array:
        assert isinstance(other, Structured)
        x, y, mine, theirs = pairs.own, pairs.other, self.diagonal, other.diagonal
        total = pairs.dot(
            join(mine * x**2, -2 * mine * x, mine), join(theirs, theirs * y, theirs * y**2)
        )
        for u, v in self.outers:
            total -= pairs.along(v) * Structured(theirs).contract(u, pairs.swapped)
        for u, v in other.outers:
            total -= pairs.swapped.along(v) * self.contract(u, pairs)
        return total


Matrices: TypeAlias = Dense | Structured


def identity(n: int, size: int) -> Structured:
    return Structured(np.ones((n, size)))


def fastest(matrices: Matrices) -> Matrices:
    """Return the same matrices in the form whose tiles are cheapest."""
    return Dense(matrices.dense()) if max(matrices.shape) <= _LARGEST_DENSE else matrices
