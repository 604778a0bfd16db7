"""Residuals of a model that is known only by a few draws for each row.

If the model is right, a row's point and its draws are exchangeable. So all of them are treated
alike, and a resample takes any one from each row. That is exact, however few the draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.evidence.draws import Resampler, SumsOver
from manifoldtests.kernels.metric import inverse_root
from manifoldtests.models.base import flatten
from manifoldtests.per_row.laws.compositions import Contrasts
from manifoldtests.per_row.laws.curved import angles_and_sides, carried, mean_direction, unit
from manifoldtests.per_row.laws.rotations import TURNS, proper_factors, turns
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Torus, wrap

# A resample chooses for at most this many runs of rows, each as a whole.
_MOST_RUNS = 400

Namer = Callable[[tuple[str, ...]], tuple[str, ...]]


@dataclass(frozen=True)
class Ensemble:
    residuals: Array
    """Of shape (rows, members, dim)."""
    centres: Array
    widths: Array
    axis_names: Namer

    @classmethod
    def of(cls, space: Space, members: Array) -> "Ensemble":
        errors, centres, names = _displacements(space._cover, members)
        errors = errors - errors.mean(axis=1, keepdims=True)
        count, dim = errors.shape[1:]
        variances = np.ma.masked_equal(np.square(errors).mean(axis=1), 0)
        errors /= np.sqrt(np.ma.median(variances, axis=0).filled(1))
        scatters = errors.mT @ errors
        sizes = np.maximum(np.einsum("nii->n", scatters), 1e-150)[:, None, None]
        # A few draws hardly show a row's shape, so it leans on the mean shape of all the rows.
        usual = sizes * (scatters / sizes).mean(axis=0)
        covariances = (scatters + usual * (dim + 2) / count) / (count + dim + 2)
        return cls(errors @ inverse_root(covariances), centres, sizes.ravel(), names)


def _displacements(space: Space, members: Array) -> tuple[Array, Array, Namer]:
    """Return (rows, members, dim) displacements in shared axes, the centres and the names."""
    shape = (*members.shape[:2], -1)
    if isinstance(space, Torus):
        phases = np.exp(1j * members.reshape(shape))
        centres = np.angle(phases.sum(axis=1))
        errors = wrap(np.angle(phases) - centres[:, None])
        return errors, np.hstack([np.cos(centres), np.sin(centres)]), tuple
    if isinstance(space, Sphere):
        centres = unit(members.sum(axis=1))
        angles, sides = angles_and_sides(members, centres[:, None])
        errors = angles[..., None] * carried(sides, centres[:, None], mean_direction(centres))
        named = ("azimuth", "elevation") if space.dim == 2 else _numbered(space.dim)
        return errors, centres, partial(_always, named)
    if space._point_shape == (3, 3):
        left, _, right = proper_factors(members.sum(axis=1))
        relative = (left @ right).mT[:, None] @ members
        errors = turns(relative.reshape(-1, 3, 3)).reshape(shape)
        return errors, flatten(left @ right), partial(_always, TURNS)
    if isinstance(space, Simplex):
        contrasts = Contrasts(np.log(members).mean(axis=(0, 1)))
        ratios = np.log(members) @ contrasts.rows.T
        return ratios, ratios.mean(axis=1), contrasts.names
    embedded = space._embed(members.reshape(-1, *members.shape[2:])).reshape(shape)
    centres = embedded.mean(axis=1)
    if isinstance(space, Euclidean):
        return embedded, centres / np.maximum(embedded.std(axis=(0, 1)), 1e-300), tuple
    errors = embedded - centres[:, None]
    axes = np.linalg.eigh((errors.mT @ errors).sum(axis=0))[1][:, -space.dim :]
    return errors @ axes, centres, partial(_always, _numbered(space.dim))


def _numbered(dim: int) -> tuple[str, ...]:
    return tuple(f"axis {index + 1}" for index in range(dim))


def _always(names: tuple[str, ...], columns: tuple[str, ...]) -> tuple[str, ...]:
    return names


def one_from_each_row(copies: Array, sums_over: SumsOver, rng: np.random.Generator) -> Resampler:
    """`copies` is (members, rows, ...), and the data are its first."""
    length = -(-copies.shape[1] // _MOST_RUNS)
    sums = np.stack([sums_over(Blocks(copy), length)[0] for copy in copies], axis=1)
    sums -= sums.mean(axis=1, keepdims=True)
    (runs, members), flat = sums.shape[:2], sums.reshape(-1, sums.shape[2])

    def resample(count: int) -> tuple[Array, Array]:
        picks = np.pad(rng.integers(members, size=(count, runs)), ((1, 0), (0, 0)))
        columns, starts = picks + members * np.arange(runs), runs * np.arange(count + 2)
        ones = np.ones(columns.size, flat.dtype)
        chosen = csr_array((ones, columns.ravel(), starts), (count + 1, len(flat)))
        return (chosen @ flat).astype(float), np.zeros(count)

    return resample
