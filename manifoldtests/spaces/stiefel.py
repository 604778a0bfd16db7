"""Orthonormal frames: the Stiefel manifold."""

from typing import ClassVar

import numpy as np

from manifoldtests._checks import integer, refuse_rows
from manifoldtests._types import Array
from manifoldtests.spaces.base import ROUND_OFF, Diffusion, Frame, Space
from manifoldtests.spaces.givens import from_givens, to_givens
from manifoldtests.spaces.matrices import Dense

# Entries saved with two decimals put XᵀX off by at most 0.018 in three dimensions.
_ORTHONORMALITY_TOLERANCE = 0.02


def restore_orthonormality(x: Array) -> Array:
    """Replace matrices that are orthonormal but for rounding by the nearest that are."""
    errors = np.abs(x.mT @ x - np.eye(x.shape[2])).max(axis=(1, 2))
    refuse_rows(
        errors > _ORTHONORMALITY_TOLERANCE,
        f"The matrices are not orthonormal (XᵀX is off by up to {errors.max():.3g})",
        "Check the order of the entries, or replace each matrix U S Vᵀ by U Vᵀ.",
    )
    repaired, rounded = x.copy(), errors > ROUND_OFF
    left, _, right = np.linalg.svd(x[rounded], full_matrices=False)
    repaired[rounded] = left @ right
    return repaired


class OrthonormalColumns(Space):
    """What Stiefel manifolds and rotation groups share. The metric is that of the entries."""

    _homogeneous = True

    def _repair(self, x: Array) -> Array:
        return restore_orthonormality(x)

    def _from_coordinates(self, theta: Array) -> Array:
        return from_givens(theta, *self._point_shape)

    def _to_coordinates(self, x: Array) -> Array:
        return to_givens(x)

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        q, r = np.linalg.qr(rng.standard_normal((n, *self._point_shape)))
        return q * np.sign(np.einsum("nii->ni", r))[:, None, :]

    def _tangent(self, x: Array, vectors: Array) -> Array:
        overlap = x.mT @ vectors
        return vectors - x @ (overlap + overlap.mT) / 2

    def _diffusion(self, x: Array) -> Diffusion:
        projector = self._projector(x)
        return Diffusion(projector, projector, self._mean_curvature(x))

    def _random_step(self, x: Array, size: Array, rng: np.random.Generator) -> Array:
        # The Cayley transforms of S and −S are inverse rotations, and are equally likely.
        m = x.shape[1]
        noise = size[:, None, None] * rng.standard_normal((len(x), m, m)) / 4
        skew = noise - noise.mT
        return np.linalg.solve(np.eye(m) - skew, x + skew @ x)

    def _projector(self, x: Array) -> Dense:
        size = x[0].size
        units = np.eye(size).reshape(size, *self._point_shape)
        return Dense(self._tangent(x[:, None], units).reshape(len(x), size, size))

    def _mean_curvature(self, x: Array) -> Array:
        """The Laplacian of the entries, which is also the divergence of their gradients."""
        m, k = self._point_shape
        return -(m - (k + 1) / 2) * self._embed(x)


class Stiefel(OrthonormalColumns):
    """Matrices of shape (n, m, k) with orthonormal columns, k < m. Coordinates are Givens angles.

    Geodesics have no closed form here, so `distance` is the chord, the Frobenius norm of X − Y.
    """

    m: int
    k: int
    _argument_names: ClassVar[tuple[str, ...]] = ("m", "k")

    def __init__(self, m: int, k: int) -> None:
        m, k = integer(m, "m", least=2), integer(k, "k", least=1)
        if k >= m:
            raise ValueError(
                f"Stiefel(m, k) needs k < m, but m = {m} and k = {k}. "
                "For square matrices use SpecialOrthogonal(m)."
            )
        self._set(m=m, k=k, dim=m * k - k * (k + 1) // 2, _point_shape=(m, k))

    def _distance(self, x: Array, y: Array) -> Array:
        return np.linalg.norm(x - y, axis=(1, 2))

    def _frame(self, x: Array) -> Frame:
        projector = self._projector(x)
        return Frame(projector, projector, self._mean_curvature(x))
