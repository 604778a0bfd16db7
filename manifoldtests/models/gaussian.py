"""The Gaussian distribution."""

from functools import cached_property, partial
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import parameter, symmetric_matrix
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.models.numerics.rejection import Proposal, best_proposal, rejection_sample
from manifoldtests.models.numerics.truncated_normal import boxed_proposals
from manifoldtests.models.numerics.truncation import fit_truncated, truncated_log_constant
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.embedded import as_space
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.matrices import Dense
from manifoldtests.spaces.recognize import euclidean_of


class Gaussian(Family):
    """The normal distribution, truncated to `space` if that is a ball, box or polygon.

    `mean` and `cov` are those before truncation. In one dimension they may be two numbers.
    """

    mean: Array
    cov: Array
    _root: Array
    _whitening: Array
    _space_of = staticmethod(euclidean_of)

    def __init__(self, mean: ArrayLike, cov: ArrayLike, space: Space | None = None) -> None:
        centre = parameter(np.atleast_1d(mean), "mean", (None,))
        matrix = symmetric_matrix(np.atleast_2d(cov), "cov", len(centre))
        try:
            root = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise ValueError("cov must be positive definite.") from None
        space = Euclidean(len(centre)) if space is None else _flat(space)
        if space.dim != len(centre):
            raise ValueError(
                f"mean has {len(centre)} entries, but {space} has {space.dim} dimensions."
            )
        self._set(space=space, mean=centre, cov=matrix, _root=root, _whitening=np.linalg.inv(root))

    def _arguments(self) -> dict[str, Any]:
        confined = {"space": self.space} if isinstance(self.space, FlatDomain) else {}
        return {"mean": self.mean, "cov": self.cov, **confined}

    @classmethod
    def fit(cls, x: Any, *, space: Space | None = None) -> Self:
        """Fit by maximum likelihood: the truncated likelihood, if `space` is a domain."""
        space = euclidean_of(x) if space is None else _flat(space)
        points = data_for_fit(x, space, cls, space.dim * (space.dim + 3) // 2)
        model, remark = cls._estimate(points, None), None
        if isinstance(space, FlatDomain):
            model, remark = fit_truncated(model, points, space)
        return cls(model.mean, model.cov, space)._fitted_to(points, remark=remark, space=space)

    def _fit_options(self) -> dict[str, Any]:
        return {"space": self.space}

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        cov = np.atleast_2d(np.cov(x.T, aweights=weights, bias=True))
        scales = np.sqrt(np.diag(cov))
        if not scales.all() or np.linalg.eigvalsh(cov / np.outer(scales, scales))[0] < 1e-13:
            raise ValueError(
                f"{cls.__name__} cannot be fitted: the covariance of the {len(x)} points is "
                "singular. There are too few points, or a column is constant or follows from "
                "the others; leave it out."
            )
        return cls(np.average(x, axis=0, weights=weights), cov)

    def _whiten(self, x: Array) -> Array:
        return (x - self.mean) @ self._whitening.T

    def _log_density(self, x: Array) -> Array:
        return -anp.sum(self._whiten(x) ** 2, axis=1) / 2

    def _log_constant(self) -> float:
        if isinstance(self.space, FlatDomain):
            return truncated_log_constant(self, self.space)
        return float(np.log(np.sqrt(2 * np.pi) * np.diag(self._root)).sum())

    def _gradient(self, x: Array) -> Array:
        return -self._whiten(x) @ self._whitening

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if isinstance(self.space, FlatDomain):
            return rejection_sample(partial(self._proposal, rng), n, rng)
        return self.mean + rng.standard_normal((n, len(self.mean))) @ self._root.T

    @property
    def _conditions_exactly(self) -> bool:
        return not isinstance(self.space, FlatDomain)

    def _with_fit_of(self, x: Array, samples: Array) -> Array:
        if not self._conditions_exactly:
            return samples
        try:
            fit = self._estimate(x, None)
        except ValueError:  # Half of the data, after a split, may be too few to fit.
            return samples
        # A sample whitened by its own mean and covariance is independent of both.
        frames, triangles = np.linalg.qr(samples - samples.mean(axis=1, keepdims=True))
        white = frames * np.sign(np.einsum("sii->si", triangles))[:, None] * samples.shape[1] ** 0.5
        return fit.mean + white @ fit._root.T

    @cached_property
    def _proposal(self) -> Proposal:
        assert isinstance(self.space, FlatDomain)
        space, flat = self.space, best_proposal(boxed_proposals(self.mean, self._root, self.space))
        return partial(_by_volume, flat, space)

    def _barrier(self) -> tuple[float, Array, Array]:
        """The log-determinant of the precision."""
        rows, columns = np.triu_indices(len(self.mean))
        on_diagonal, linear = rows == columns, np.zeros(len(self.mean))
        slope, curvature = (
            np.append(linear, -2 * on_diagonal),
            np.append(linear, 2 + 2 * on_diagonal),
        )
        return -2 * float(np.log(np.diag(self._root)).sum()), slope, curvature

    @property
    def _n_parameters(self) -> int:
        return len(self.mean) * (len(self.mean) + 3) // 2

    def _statistics(self, x: Array) -> Array:
        z, (rows, columns) = self._whiten(x), np.triu_indices(len(self.mean))
        return anp.concatenate([z, z[:, rows] * z[:, columns]], axis=1)

    def _statistic_gradients(self, x: Array) -> Dense:
        z, (rows, columns) = self._whiten(x)[:, None, :], np.triu_indices(len(self.mean))
        slopes = self._whitening.T
        products = z[..., rows] * slopes[:, columns] + z[..., columns] * slopes[:, rows]
        linear = np.broadcast_to(slopes, (len(x), *slopes.shape))
        return Dense(np.concatenate([linear, products], axis=2))

    def _moved(self, step: Array) -> Self:
        size = len(self.mean)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = step[size:]
        relative = np.linalg.inv(np.eye(size) - upper - upper.T)
        mean = self.mean + self._root @ relative @ step[:size]
        return type(self)(mean, self._root @ relative @ self._root.T, self.space)


def _by_volume(
    flat: Proposal, space: FlatDomain, rng: np.random.Generator, n: int
) -> tuple[Array, Array]:
    x, log_chances = flat(rng, n)
    return x, log_chances + space._relative_log_volume(x)


def _flat(space: Any) -> Space:
    space = as_space(space)
    if not isinstance(space, Euclidean):
        raise TypeError(
            f"A Gaussian's space must be Euclidean, a ball, box or polygon, not {space!r}."
        )
    return space
