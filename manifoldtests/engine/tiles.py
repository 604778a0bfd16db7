"""The exact engine: sums of a Stein kernel over all pairs, a tile at a time."""

from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.progress import tracked
from manifoldtests.engine.threads import ordered_map
from manifoldtests.operators.base import Sites

# A tile and its few temporaries should stay in the processor's cache.
TILE = 256

# A task is a run of tiles in one strip: long enough to amortise its set-up, short enough to stop.
_TILES_PER_TASK = 16

_RIDGE = 1e-12


@dataclass(frozen=True)
class Sums:
    """Sums of the matrix H of each rung and sample. Shapes begin (rungs, samples)."""

    row_sums: Array
    trace: Array
    squares: Array
    """The sum of the squared entries off the diagonal."""
    forms: Array
    """wᵀHw for each column w of the multipliers, for the first sample: (rungs, columns)."""

    @property
    def total(self) -> Array:
        return self.row_sums.sum(axis=-1)


@dataclass(frozen=True)
class FitCorrection:
    """The part of H that a change of the model's parameters can explain, C G⁻¹ Cᵀ.

    Taking it out leaves the features orthogonal to the family. The sum of what remains is the
    least discrepancy that a step within the family reaches, so it does not depend, to first order,
    on which estimate the model is. For exponential families that holds exactly.
    """

    cross: Array
    """C, of shape (rungs, samples, n, parameters)."""
    solved: Array
    """C G⁻¹."""

    def step(self) -> Array:
        """Return the change of parameters that minimises the discrepancy."""
        return -self.solved.sum(axis=-2)


def _blocks(n: int) -> list[slice]:
    count = -(-n // TILE)
    return [slice(n * index // count, n * (index + 1) // count) for index in range(count)]


def _tasks(n: int, upper_only: bool) -> list[tuple[slice, list[slice]]]:
    blocks = _blocks(n)
    return [
        (rows, blocks[start : start + _TILES_PER_TASK])
        for index, rows in enumerate(blocks)
        for start in range(index if upper_only else 0, len(blocks), _TILES_PER_TASK)
    ]


def fit_correction(sites: Sites) -> FitCorrection:
    def run(task: tuple[slice, list[slice]]) -> tuple[slice, Array, Array]:
        rows, strip = task
        block = sites.block(rows)
        cross = gram = np.zeros(())
        for columns in strip:
            crosses, grams = zip(*block.fit_tiles(sites.block(columns)), strict=True)
            cross, gram = cross + np.array(crosses), gram + np.array(grams)
        return rows, cross, gram

    tasks = _tasks(sites.n, upper_only=False)
    cross = gram = np.zeros(())
    for rows, block_cross, block_gram in tracked(ordered_map(run, tasks), len(tasks), "Fit"):
        if cross.ndim == 0:
            cross = np.zeros((*block_cross.shape[:2], sites.n, block_cross.shape[-1]))
        cross[:, :, rows] += block_cross
        gram = gram + block_gram
    return FitCorrection(cross, cross @ regularized_inverse(gram + gram.mT) * 2)


def regularized_inverse(gram: Array) -> Array:
    """Invert positive semi-definite matrices. Directions that are mere round-off do no harm."""
    diagonal = np.einsum("...jj->...j", gram)
    scales = np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max(axis=-1, keepdims=True) + 1e-300))
    outer = scales[..., :, None] * scales[..., None, :]
    return np.linalg.inv(gram / outer + _RIDGE * np.eye(gram.shape[-1])) / outer


def kernel_sums(
    sites: Sites, correction: FitCorrection | None = None, multipliers: Array | None = None
) -> Sums:
    """Visit the upper triangle of H once. `multipliers` has shape (n, columns)."""
    leading = sites.ladder.bandwidths.shape
    n_forms = 0 if multipliers is None else multipliers.shape[1]

    def empty_sums(n: int) -> Sums:
        forms = np.zeros((leading[0], n_forms))
        return Sums(np.zeros((*leading, n)), np.zeros(leading), np.zeros(leading), forms)

    def run(task: tuple[slice, list[slice]]) -> tuple[slice, slice, Array, Sums]:
        rows, strip = task
        block, span = sites.block(rows), slice(strip[0].start, strip[-1].stop)
        own_sums, part = np.zeros((*leading, block.n)), empty_sums(span.stop - span.start)
        # The products with the multipliers dominate the cost, and float32 halves it.
        weighted = np.empty((leading[0], block.n, part.row_sums.shape[-1] if n_forms else 0), "f4")
        for columns in strip:
            local = slice(columns.start - span.start, columns.stop - span.start)
            copies = 1 if columns == rows else 2
            for rung, tile in enumerate(block.kernel_tiles(sites.block(columns))):
                if correction is not None:
                    tile -= correction.solved[rung, :, rows] @ correction.cross[rung, :, columns].mT
                flat = tile.reshape(len(tile), -1)
                own_sums[rung] += tile.sum(axis=2)
                part.squares[rung] += copies * np.vecdot(flat, flat)
                if columns == rows:
                    diagonal = np.einsum("sii->si", tile)
                    part.trace[rung] += diagonal.sum(axis=1)
                    part.squares[rung] -= np.vecdot(diagonal, diagonal)
                else:
                    part.row_sums[rung, :, local] += tile.sum(axis=1)
                if n_forms:
                    np.multiply(tile[0], copies / scales[rung], out=weighted[rung, :, local])
        if multipliers is not None:
            products = weighted.reshape(-1, weighted.shape[-1]) @ multipliers[span].astype("f4")
            products = products.reshape(leading[0], block.n, n_forms)
            products *= multipliers[rows]
            part.forms[:] = products.sum(axis=1, dtype=float) * scales[:, None]
        return rows, span, own_sums, part

    scales = _typical_sizes(sites) if n_forms else np.ones(leading[0])
    tasks, sums = _tasks(sites.n, upper_only=True), empty_sums(sites.n)
    for rows, span, own_sums, part in tracked(ordered_map(run, tasks), len(tasks), "Kernel"):
        sums.row_sums[:, :, rows] += own_sums
        sums.row_sums[:, :, span] += part.row_sums
        sums.trace[:] += part.trace
        sums.squares[:] += part.squares
        sums.forms[:] += part.forms
    return sums


def _typical_sizes(sites: Sites) -> Array:
    """Return the size of each rung's entries, so that float32 holds them in any units."""
    corner = sites.block(slice(16))
    return np.array([np.abs(tile).max() or 1.0 for tile in corner.kernel_tiles(corner)])
