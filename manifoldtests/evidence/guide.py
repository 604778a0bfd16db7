"""A first set of draws from the model, which decides what the data will be compared on.

The null comes from other draws. Taken from these, it would flatter the features that they chose.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist

from manifoldtests._types import Array
from manifoldtests.kernels.groups import groups_of
from manifoldtests.kernels.metric import whitened, whitening
from manifoldtests.models.base import Family, Model
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import Grid

_PAIRED_DRAWS = 250
_OFF_THE_SPACE = 0.1

# In bandwidths. There a squared distance, expanded into products, is still good to about 0.01.
_FARTHEST_IN_SINGLE_PRECISION = 200


@dataclass(frozen=True)
class View:
    """What the parts may know of some points."""

    white: Array
    """The embedded points, in the model's metric."""
    heights: Array
    """Their log-densities."""
    scores: Array
    """The derivatives of those in the fitted parameters, uncorrelated and of unit variance."""
    points: Array
    shared: dict[object, Array] = field(default_factory=dict)
    """What one part has computed and another may use."""


@dataclass(frozen=True)
class Metric:
    """From points to coordinates in which the model spreads alike in every direction."""

    space: Space
    centre: Array
    whitening: Array

    def __call__(self, x: Array) -> Array:
        return whitened((self.space._embed(x) - self.centre)[None], self.whitening[None])[0]


def bumps(white: Array, centres: Array, bandwidth: float, dtype: type = float) -> Array:
    """Return the Gaussian kernel of each point with each centre."""
    x, z = _extended(white / bandwidth), _extended(centres / bandwidth)
    precise = dtype if -z[:, -2].min() < _FARTHEST_IN_SINGLE_PRECISION**2 / 2 else float
    z[:, [-2, -1]] = z[:, [-1, -2]]
    exponents: Array = x.astype(precise) @ z.T.astype(precise)
    # The lower bound keeps subnormal numbers from slowing the sums.
    return np.exp(exponents.clip(-40, 0, out=exponents), out=exponents).astype(dtype, copy=False)


def _extended(x: Array) -> Array:
    """Append −|x|²/2 and 1. The bound keeps a wild outlier within single precision."""
    extended = np.ones((len(x), x.shape[1] + 2))
    extended[:, :-2] = x.clip(-1e9, 1e9, out=x)
    extended[:, -2] = np.einsum("ij,ij->i", x, x) / -2
    return extended


class Guide:
    """With a `grid`, it sees every point as rounded, so where a datum was redrawn has no say."""

    def __init__(self, model: Model, fitted: bool, draws: Array, grid: Grid | None = None) -> None:
        self.model, self.dim, self.draws, self._grid = model, model.space.dim, draws, grid
        self._family = model if fitted and isinstance(model, Family) else None
        self._groups = groups = groups_of(model.space, draws)
        maps = whitening(model.space, draws[None], full=len(draws) > 4 * self.dim, groups=groups)
        embedded, stretch = model.space._embed(draws), maps[0]
        if stretch.ndim == 2 and not (model.space._has_units or groups.any()):
            # The directions off a curved space count a little, or its far side would look near.
            values, vectors = np.linalg.eigh(stretch @ stretch.T)
            floor = _OFF_THE_SPACE * self.dim / embedded.var(axis=0).sum()
            stretch = vectors * np.sqrt(np.maximum(values, floor)) @ vectors.T
        self.metric = Metric(model.space, embedded.mean(axis=0), stretch)
        # A concentrated model's scores differ only in their last digits. Centring them well, and
        # ignoring directions that are mere round-off, keeps that from passing for a signal.
        scores = self._statistics(self.seen(draws))
        self._mean_score = scores.mean(axis=0)
        scores = scores - self._mean_score
        scores -= scores.mean(axis=0)
        scales = np.maximum(np.abs(scores).max(axis=0), 1e-300)
        _, singular, directions = np.linalg.svd(scores / scales, full_matrices=False)
        kept = singular > 1e-7 * singular[:1]
        self._to_unit = (directions[kept] / singular[kept, None] / scales).T * len(draws) ** 0.5

    def seen(self, x: Array) -> Array:
        return x if self._grid is None else self._grid.rounded(x)

    def view(self, x: Array) -> View:
        x = self.seen(x)
        scores = (self._statistics(x) - self._mean_score) @ self._to_unit
        return View(self.metric(x), self.model._log_density(x), scores, x)

    @cached_property
    def own(self) -> View:
        return self.view(self.draws)

    @cached_property
    def modes(self) -> Array:
        """The centres of the model's separate groups, in its metric."""
        groups = self._groups
        return np.array([self.own.white[groups == k].mean(axis=0) for k in np.unique(groups)])

    @cached_property
    def n_modes(self) -> float:
        """How many modes of equal weight those are worth to a kernel, which may see two as one."""
        shares = np.bincount(self._groups) / len(self._groups)
        return float(1 / (shares @ bumps(self.modes, self.modes, 2 * self.distance(0.5)) @ shares))

    def distance(self, quantile: float) -> float:
        """Return a quantile of the distances within modes."""
        return float(self._distances[int(quantile * len(self._distances))])

    def unexplained(self, features: Array) -> Array:
        """Return features of these draws, less their mean and what a fit would explain."""
        centred, scores = features - features.mean(axis=0), self.own.scores.astype(features.dtype)
        return centred - scores @ (scores.T @ centred / len(scores))

    @cached_property
    def _distances(self) -> Array:
        white, groups = self.metric(self.draws[:_PAIRED_DRAWS]), self._groups[:_PAIRED_DRAWS]
        distances = np.sort(np.concatenate([pdist(white[groups == k]) for k in np.unique(groups)]))
        # Sparse compositions meet at the corners, to the last digit.
        return np.maximum(distances, 1e-3 * distances.mean())

    def _statistics(self, x: Array) -> Array:
        return np.zeros((len(x), 0)) if self._family is None else self._family._statistics(x)
