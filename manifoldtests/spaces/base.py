"""What every space provides.

A space knows geometry and nothing of statistics. To add one, subclass `Space` and write its
abstract methods. Methods with a leading underscore are the contract inside the package: they
take batches that `validate` has already passed, and they check nothing.

A point has two descriptions. Its *entries* are what users pass: angles, vectors or matrices.
Densities are differentiated in those. Its *embedding* is the flat vector that kernels see.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import prod
from typing import Any, ClassVar

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._autodiff import row_jacobians
from manifoldtests._checks import integer, real_array, refuse_rows
from manifoldtests._immutable import Immutable
from manifoldtests._types import Array, Seed
from manifoldtests.spaces.matrices import Dense, Matrices

# Points nearer than this are left as they are, so that validating twice changes nothing.
ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Frame:
    """Vector fields V_a with no flux through the boundary, one to a row, and their divergences."""

    in_entries: Matrices
    in_embedding: Matrices
    divergence: Array


@dataclass(frozen=True)
class Diffusion:
    """The operator f ↦ div(q G ∇f)/q, written in the embedding as tr(P ∇²f) + d·∇f.

    P is `matrix`, and d = `drift` + `lift` · (the gradient of log q in the entries).
    """

    matrix: Matrices
    lift: Matrices
    drift: Array


class Space(Immutable, ABC):
    """A set that data lie in, with its geometry."""

    dim: int
    """The number of coordinates that a point needs."""

    _point_shape: tuple[int, ...]

    # Whether isometries of the embedding carry any point to any other, as on a sphere.
    _homogeneous: ClassVar[bool] = False

    # Whether each coordinate has a unit of its own, which is the user's choice.
    _has_units: ClassVar[bool] = False

    def validate(self, x: Any) -> Array:
        """Return `x` as a float64 batch of points, or raise an error that names the rows at fault.

        Points that are off the space only by the rounding of a saved file are projected onto it.
        """
        return self._repair(self._as_batch(x))

    def embed(self, x: ArrayLike) -> Array:
        """Return the (n, D) vectors between which kernels measure distance."""
        return self._embed(self.validate(x))

    def distance(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the distance from each row of `x` to that of `y`. Either may be a single point."""
        first, second = self._as_points(x), self._as_points(y)
        if len(first) != len(second) and 1 not in (len(first), len(second)):
            raise ValueError(
                f"x has {len(first)} points and y has {len(second)}. Distances are taken row by "
                "row, so pass equally many, or a single point."
            )
        distances = self._distance(*np.broadcast_arrays(first, second))
        return distances[0] if self._is_single_point(x) and self._is_single_point(y) else distances

    def sample_uniform(self, n: int, rng: Seed = None) -> Array:
        """Return `n` points drawn uniformly with respect to the space's volume."""
        if not self._bounded:
            raise ValueError(f"{self} is unbounded, so it has no uniform distribution.")
        return self._sample_uniform(integer(n, "n", least=0), np.random.default_rng(rng))

    def to_coordinates(self, x: ArrayLike) -> Array:
        """Return the (n, dim) coordinates of points in the space's chart."""
        return self._to_coordinates(self.validate(x))

    def from_coordinates(self, theta: ArrayLike) -> Array:
        """Return the points with the given (n, dim) coordinates."""
        return self._from_coordinates(self._as_coordinates(theta))

    def metric_tensor(self, theta: ArrayLike) -> Array:
        """Return the (n, dim, dim) metric G at the given coordinates."""
        return self._metric_tensor(self._as_coordinates(theta))

    def jacobian(self, theta: ArrayLike) -> Array:
        """Return the volume element √det G at the given coordinates."""
        return np.exp(self._log_jacobian(self._as_coordinates(theta)))

    @abstractmethod
    def _from_coordinates(self, theta: Array) -> Array:
        """The chart, written with autograd.numpy: the metric is obtained by differentiating it."""

    @abstractmethod
    def _to_coordinates(self, x: Array) -> Array:
        """The inverse of the chart."""

    @abstractmethod
    def _distance(self, x: Array, y: Array) -> Array:
        """Row-wise distances between batches of equal length."""

    @abstractmethod
    def _frame(self, x: Array) -> Frame:
        """The fields of the first-order Stein operator."""

    @abstractmethod
    def _diffusion(self, x: Array) -> Diffusion:
        """The geometric part of the second-order Stein operator."""

    @abstractmethod
    def _random_step(self, x: Array, size: Array, rng: np.random.Generator) -> Array:
        """Move each point about its `size` per coordinate, as likely from x to y as back."""

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        """Uniform draws. Bounded spaces must provide them."""
        raise NotImplementedError

    def _repair(self, x: Array) -> Array:
        """Project rounded points onto the space and refuse the rest, leaving `x` untouched."""
        return x

    def _embed(self, x: Array) -> Array:
        """The embedding, written with autograd.numpy."""
        return anp.reshape(x, (len(x), prod(self._point_shape)))

    def _tangent(self, x: Array, vectors: Array) -> Array:
        """Project vectors, shaped like the points, onto the tangent spaces."""
        return vectors

    def _projectors(self, x: Array) -> Array:
        """The (n, D, D) projectors onto the embedding's tangent spaces. A domain needs its own."""
        return self._diffusion(x).matrix.dense()

    def _retract(self, x: Array) -> Array:
        """Return the points of the space nearest to entries that a straight step took off it."""
        return x

    @property
    def _cover(self) -> "Space":
        """The space in which the points are written down: this one, unless it has a symmetry."""
        return self

    def _canonical(self, x: Array) -> Array:
        """The same points, written in one way whichever of their equivalents was given."""
        return x

    def _interior(self, x: Array) -> Array:
        """Whether each proposed point lies in the space. Only a boundary can make it not."""
        return np.ones(len(x), bool)

    def _step_log_volume(self, x: Array) -> Array:
        """The log of volume per unit of the measure in which `_random_step` is symmetric."""
        return np.zeros(len(x))

    def _other_log_volume(self, x: Array) -> Array | None:
        """If the coordinates' meaning was guessed, the log of the other's volume over this one."""
        return None

    @property
    def _has_reversible_steps(self) -> bool:
        return True

    @property
    def _log_volume(self) -> float:
        """The whole space's volume, in the measure that models' normalising constants use."""
        return 0.0

    @property
    def _bounded(self) -> bool:
        return True

    @property
    def _is_connected(self) -> bool:
        return True

    @property
    def _embedding_rank(self) -> int:
        """The dimension of the linear span of the embedded space."""
        return prod(self._point_shape)

    @property
    def _frame_size(self) -> int:
        """About how many numbers `_frame` holds for each point."""
        return prod(self._point_shape)

    @property
    def _chart_is_singular(self) -> bool:
        """Whether the volume element vanishes somewhere, as at the poles of a sphere."""
        return self._homogeneous and self.dim > 1

    def _chart_frame(self, x: Array) -> Frame:
        """The coordinate fields ∂/∂θ_a, whose divergences are ∂_a log J."""
        theta = self._to_coordinates(x)
        with np.errstate(all="ignore"):
            refuse_rows(
                ~np.isfinite(self._log_jacobian(theta)),
                f"The chart of {self} is singular",
                "Use frame='intrinsic', which has no singular points.",
            )
        in_entries = row_jacobians(self._from_coordinates, theta)
        in_embedding = row_jacobians(lambda t: self._embed(self._from_coordinates(t)), theta)
        divergence = row_jacobians(self._log_jacobian, theta)[:, 0]
        return Frame(Dense(in_entries.mT), Dense(in_embedding.mT), divergence)

    def _metric_tensor(self, theta: Array) -> Array:
        tangents = row_jacobians(self._from_coordinates, theta)
        return anp.einsum("nia,nib->nab", tangents, tangents)

    def _log_jacobian(self, theta: Array) -> Array:
        return anp.linalg.slogdet(self._metric_tensor(theta))[1] / 2

    def _is_single_point(self, x: Any) -> bool:
        shape = x.as_matrix().shape if hasattr(x, "as_matrix") else np.shape(x)
        return shape == self._point_shape

    def _as_points(self, x: Any) -> Array:
        """Return a validated copy of a batch, or of a single point as a batch of one."""
        return self.validate([x] if self._is_single_point(x) else x).copy()

    def _as_batch(self, x: Any) -> Array:
        """Return `x` as a finite, non-empty float array of the right shape."""
        batch = real_array(x, "The data")
        if batch.size == 0:
            raise ValueError("The data are empty. Pass at least one point.")
        if prod(self._point_shape) == 1 and batch.ndim > 0 and batch.shape[1:] in ((), (1,)):
            batch = batch.reshape(len(batch), *self._point_shape)
        if batch.ndim == 0 or batch.shape[1:] != self._point_shape:
            wanted = str(("n", *self._point_shape)).replace("'", "")
            raise ValueError(
                f"Points of {self} must have shape {wanted}, one point to a row, but the data "
                f"have shape {batch.shape}. Transpose, reshape or convert them, or choose a "
                "model on their space."
            )
        refuse_non_finite(batch)
        return batch

    def _as_coordinates(self, theta: ArrayLike) -> Array:
        batch = real_array(theta, "theta")
        if self.dim == 1 and batch.ndim == 1:
            batch = batch[:, None]
        if batch.ndim != 2 or batch.shape[1] != self.dim:
            raise ValueError(
                f"Coordinates of {self} must have shape (n, {self.dim}), not {batch.shape}."
            )
        return batch


def refuse_non_finite(batch: Array) -> None:
    refuse_rows(np.isnan(batch), "The data are NaN (missing)", "Remove or fill those rows.")
    refuse_rows(np.isinf(batch), "The data are infinite", "Remove or correct those rows.")
