"""Rotations, with parameters for each row. Residuals are turns about the body's own axes."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from manifoldtests._types import Array
from manifoldtests.models.base import flatten
from manifoldtests.per_row.laws.base import Law, at, by_rejection, refuse, times
from manifoldtests.per_row.laws.curved import normal_radii, unit
from manifoldtests.per_row.laws.normal import Covariances, NormalErrors
from manifoldtests.spaces.rotations import SO3

TURNS = tuple(f"turn about {axis}" for axis in "xyz")


def proper_factors(matrices: Array) -> tuple[Array, Array, Array]:
    """The singular value decomposition, with both factors rotations."""
    left, values, right = np.linalg.svd(matrices)
    for factor in (left, right.mT):
        signs = np.sign(np.linalg.det(factor))
        factor[:, :, 2] *= signs[:, None]
        values[:, 2] *= signs
    return left, values, right


def turns(rotations: Array) -> Array:
    return Rotation.from_matrix(rotations).as_rotvec()


class TangentGaussianRows(NormalErrors):
    def __init__(self, mean: Any, cov: Any) -> None:
        left, lengths, right = proper_factors(self._parameter(mean, "mean", (3, 3)))
        refuse(np.abs(lengths - 1) > 0.02, "mean is not a rotation")
        self.space, self.mean = SO3(), left @ right
        self.errors = Covariances(self._parameter(cov, "cov", (3, 3)))

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        return at(self.mean, rows) @ Rotation.from_rotvec(self.errors.sample(rows, rng)).as_matrix()

    def residuals(self, x: Array, rows: Array) -> Array:
        return self.errors.whitened(turns(at(self.mean, rows).mT @ x), rows)

    @property
    def centres(self) -> Array:
        return flatten(self.mean)

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return TURNS


class MatrixFisherRows(Law):
    """On its principal axes, the quaternion's density is exp(−Σ depthⱼ qⱼ²) (Prentice, 1986)."""

    def __init__(self, F: Any) -> None:
        self.space = SO3()
        self.left, strengths, self.right = proper_factors(self._parameter(F, "F", (3, 3)))
        self.depths = np.maximum(2 * (strengths.sum(axis=1, keepdims=True) - strengths), 0)
        # The best angular Gaussian envelope has Σ 1/(b + 2 depth) = 1, but any b up to 4 is valid.
        self.tuning = np.ones((len(strengths), 1))
        for _ in range(6):
            terms = 1 / (self.tuning + 2 * np.pad(self.depths, ((0, 0), (0, 1))))
            self.tuning += ((terms.sum(axis=1) - 1) / np.vecdot(terms, terms))[:, None]

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        def propose(some: Array) -> tuple[Array, Array]:
            precisions = at(self.tuning, some) + 2 * np.pad(at(self.depths, some), ((0, 0), (0, 1)))
            q = unit(rng.standard_normal(precisions.shape) / np.sqrt(precisions))
            ratio = np.vecdot(q**2, precisions) / 4
            return q, 2 * (1 - ratio + np.log(ratio))

        errors = Rotation.from_quat(by_rejection(propose, rows, rng)).as_matrix()
        return at(self.left, rows) @ errors @ at(self.right, rows)

    def residuals(self, x: Array, rows: Array) -> Array:
        depths, right = at(self.depths, rows), at(self.right, rows)
        vectors = turns(at(self.left, rows).mT @ x @ right.mT)
        depth = np.vecdot(unit(vectors) ** 2, depths)

        def log_density(t: Array) -> Array:
            squares = np.sin(t / 2) ** 2
            return np.log(squares) - depth[:, None] * squares

        radii = normal_radii(np.linalg.norm(vectors, axis=1), log_density, depth / 2, 3)
        rounded = unit(vectors * np.sqrt(depths + at(self.tuning, rows) / 2))
        return radii[:, None] * times(right.mT, rounded)

    @property
    def centres(self) -> Array:
        return flatten(self.left @ self.right)

    @property
    def widths(self) -> Array:
        return -np.log1p(self.depths).sum(axis=1)

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return TURNS
