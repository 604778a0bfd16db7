"""Orthonormal frames: the Stiefel manifold."""

from typing import ClassVar

import autograd.numpy as anp
import numpy as np
from scipy.linalg import expm

from manifoldtests._autodiff import row_jacobians
from manifoldtests._checks import integer, refuse_rows
from manifoldtests._types import Array
from manifoldtests.spaces.base import ROUND_OFF, Diffusion, Frame, Space
from manifoldtests.spaces.givens import from_givens, to_givens
from manifoldtests.spaces.matrices import Dense

# Entries saved with two decimals put XᵀX off by at most 0.018 in three dimensions.
_ORTHONORMALITY_TOLERANCE = 0.02


def nearest_orthonormal(x: Array) -> Array:
    left, _, right = np.linalg.svd(x, full_matrices=False)
    return left @ right


def restore_orthonormality(x: Array) -> Array:
    """Replace matrices that are orthonormal but for rounding by the nearest that are."""
    errors = np.abs(x.mT @ x - np.eye(x.shape[2])).max(axis=(1, 2))
    refuse_rows(
        errors > _ORTHONORMALITY_TOLERANCE,
        f"The matrices are not orthonormal (XᵀX is off by up to {errors.max():.3g})",
        "Check the order of the entries, or replace each matrix U S Vᵀ by U Vᵀ.",
    )
    repaired, rounded = x.copy(), errors > ROUND_OFF
    repaired[rounded] = nearest_orthonormal(x[rounded])
    return repaired


def rotation_angle(rotations: Array) -> Array:
    """Return the root sum of squares of the angles by which each rotation turns its planes."""
    return np.linalg.norm(np.angle(np.linalg.eigvals(rotations)), axis=1) / np.sqrt(2)


class OrthonormalColumns(Space):
    """What Stiefel manifolds and rotation groups share.

    Lengths are in the canonical metric tr Δᵀ(I − XXᵀ/2)Δ, in which a turn by θ has length θ. Its
    volume is a constant multiple of the embedding's, so the choice does not affect any test.
    """

    _homogeneous = True

    def _metric_tensor(self, theta: Array) -> Array:
        shape = (len(theta), *self._point_shape, self.dim)
        tangents = anp.reshape(row_jacobians(self._from_coordinates, theta), shape)
        vertical = anp.einsum("nij,nika->njka", self._from_coordinates(theta), tangents)
        whole = anp.einsum("nija,nijb->nab", tangents, tangents)
        return whole - anp.einsum("nija,nijb->nab", vertical, vertical) / 2

    def _repair(self, x: Array) -> Array:
        return restore_orthonormality(x)

    def _from_coordinates(self, theta: Array) -> Array:
        return from_givens(theta, *self._point_shape)

    def _to_coordinates(self, x: Array) -> Array:
        return to_givens(x)

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        q, r = np.linalg.qr(rng.standard_normal((n, *self._point_shape)))
        return q * np.sign(np.einsum("nii->ni", r))[:, None, :]

    def _retract(self, x: Array) -> Array:
        return nearest_orthonormal(x)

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

    @property
    def _frame_size(self) -> int:
        return super()._frame_size * self.dim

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

    `distance` is found by Zimmermann's (2017) iteration. Between far-apart frames, the geodesic
    that it finds may not be the shortest.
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
        # Complete Y to the rotation nearest to the identity, in a basis that begins with X.
        k, bases = self.k, [np.linalg.svd(frames)[0][:, :, self.k :] for frames in (x, y)]
        turn = np.concatenate([x, bases[0]], axis=2).mT @ np.concatenate([y, bases[1]], axis=2)
        left, _, right = np.linalg.svd(turn[:, k:, k:])
        left[:, :, -1] *= np.sign(np.linalg.det(turn) * np.linalg.det(left @ right))[:, None]
        turn[:, :, k:] = turn[:, :, k:] @ (left @ right).mT
        for _ in range(200):
            cosines, axes = np.linalg.eigh((turn + turn.mT) / 2)
            stretch = 1 / np.maximum(np.sinc(np.arccos(np.clip(cosines, -1, 1)) / np.pi), 1e-8)
            idle = ((axes * stretch[:, None]) @ axes.mT @ (turn - turn.mT) / 2)[:, k:, k:]
            if np.abs(idle).max() < 1e-9:
                break
            turn[:, :, k:] = turn[:, :, k:] @ expm((idle.mT - idle) / 2)
        return rotation_angle(turn)

    def _frame(self, x: Array) -> Frame:
        projector = self._projector(x)
        return Frame(projector, projector, self._mean_curvature(x))
