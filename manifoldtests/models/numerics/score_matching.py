"""Score matching (Hyvärinen, 2005; on manifolds, Mardia, Kent and Laha, 2016)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import Family
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.matrices import Dense, Matrices

# Up to here, a function's cost is mostly by the call.
_MOST_NUMBERS_AT_ONCE = 30_000


def along_fields(
    function: Callable[[Array], Array], space: Space, x: Array, size: float = 1e-4
) -> Iterator[Array]:
    """Yield the derivative of `function` along each of the space's fields, by differences.

    `size` is the step, as a share of the points' spread.
    """
    fields = space._frame(x).in_entries.dense()
    spread = np.linalg.norm(space._embed(x).std(axis=0)) or 1.0
    step = size * spread / max(np.abs(fields).max(), 1e-300)
    if fields.size <= _MOST_NUMBERS_AT_ONCE:
        shifts = step * fields.swapaxes(0, 1).reshape(-1, *x.shape)
        values = function(np.concatenate([*(x + shifts), *(x - shifts)]))
        ahead, behind = values.reshape(2, len(shifts), len(x), *values.shape[1:])
        yield from (ahead - behind) / (2 * step)
        return
    for field in fields.swapaxes(0, 1):
        shift = step * field.reshape(x.shape)
        yield (function(x + shift) - function(x - shift)) / (2 * step)


def slopes_and_laplacians(family: Family, x: Array) -> tuple[Array, Array]:
    """Return the statistics' (n, fields, p) slopes V_a·∇T, and the divergence of Σ V_a (V_a·∇T)."""
    return _slopes_and_laplacians(family._statistic_gradients, family.space, x)


def _slopes_and_laplacians(
    gradients: Callable[[Array], Matrices], space: Space, x: Array
) -> tuple[Array, Array]:
    def slopes_at(at: Array) -> Array:
        return space._frame(at).in_entries.compose(gradients(at)).dense()

    slopes = slopes_at(x)
    laplacians = np.einsum("na,nap->np", space._frame(x).divergence, slopes)
    for field, change in enumerate(along_fields(slopes_at, space, x)):
        laplacians += change[:, field]
    return slopes, laplacians


def estimating_functions(model: Family, x: Array) -> Array:
    """Return the (n, p) functions whose sum score matching sets to zero. Their mean is zero."""
    slopes, laplacians = slopes_and_laplacians(model, x)
    scores = model.space._frame(x).in_entries.times(model._gradient(x))
    return laplacians + np.einsum("na,nap->np", scores, slopes)


def match_scores(slopes: Array, laplacians: Array, shares: Array) -> Array:
    """Return the θ of exp(θ·T), from the (n, fields, p) slopes of T and its Laplacians.

    Directions that the data do not determine are left at zero.
    """
    design = (np.sqrt(shares)[:, None, None] * slopes).reshape(-1, slopes.shape[-1])
    scales = np.linalg.norm(design, axis=0)
    scales[scales == 0] = 1
    _, singular, directions = np.linalg.svd(design / scales, full_matrices=False)
    kept = singular > 1e-7 * singular[0]
    whitened = directions[kept] / singular[kept, None] / scales
    return -whitened.T @ (whitened @ (shares @ laplacians))


@dataclass(frozen=True)
class ScoreMatching:
    """Hyvärinen's objective for any family, scaled to be about a mean log-likelihood."""

    x: Array
    shares: Array

    def value(self, model: Family) -> float:
        scores, laplacians = _slopes_and_laplacians(
            lambda at: Dense(model._gradient(at)[:, :, None]), model.space, self.x
        )
        losses = np.square(scores).sum(axis=1) / 2 + laplacians
        return -self._scale(model.space) * float(self.shares @ losses[:, 0])

    def slope(self, model: Family) -> tuple[Array, Array]:
        """The curvature is that of Gauss and Newton, and is exact for an exponential family."""
        slopes, laplacians = slopes_and_laplacians(model, self.x)
        scores = model.space._frame(self.x).in_entries.times(model._gradient(self.x))
        weights = self._scale(model.space) * self.shares
        gradient = weights @ (laplacians + np.einsum("na,nap->np", scores, slopes))
        return -gradient, (np.sqrt(weights)[:, None, None] * slopes).reshape(-1, len(gradient))

    def _scale(self, space: Space) -> float:
        """The data's variance along one field, which takes the units out of a squared score."""
        fields = space._frame(self.x[:100]).in_embedding.dense()
        variances, lengths = space._embed(self.x).var(axis=0), np.square(fields).sum(axis=1).mean(0)
        if space._has_units:  # The narrowest column has the steepest score.
            return float((variances / lengths)[variances > 0].min())
        return float(variances.sum() / lengths.sum())
